/**
 * All that the frozen tests know of the present source. When the source moves, change this file and not them.
 * Their imports of `nestile` follow the `paths` of tsconfig.json.
 */
import { spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { buildSync } from 'esbuild';

const root = fileURLToPath(new URL('../..', import.meta.url));
const readJson = (name) => JSON.parse(readFileSync(join(root, name), 'utf8'));

export const { version } = readJson('package.json');

/** What TypeScript needs, besides a user's own options, to find the package's types. */
export const typeResolution = {
  paths: Object.fromEntries(
    Object.entries(readJson('tsconfig.json').compilerOptions.paths).map(([name, [path]]) => [
      name,
      [join(root, path)],
    ]),
  ),
  allowImportingTsExtensions: true,
  typeRoots: [join(root, 'node_modules/@types')],
  types: ['node'],
};

/** Runs the `nestile` command in this process, which is quick. It gives `{ status, stdout, stderr }`. */
export async function runCommand(args) {
  const { nestile } = await import('../support/cli.ts');
  return nestile(args);
}

/** The same in a new process, with `env` added to its environment. */
export function spawnCommand(args, env) {
  return spawnProgram(join(root, 'cli/main.ts'), args, env);
}

/** Runs a file that imports the package by name, in a new process. A bundle starts much sooner than tsx does. */
export function spawnProgram(file, args, env) {
  const folder = mkdtempSync(join(tmpdir(), 'nestile-program-'));
  try {
    const outfile = join(folder, 'program.mjs');
    symlinkSync(join(root, 'node_modules'), join(folder, 'node_modules'), 'junction');
    buildSync({
      entryPoints: [file],
      outfile,
      bundle: true,
      format: 'esm',
      platform: 'node',
      packages: 'external',
      tsconfig: join(root, 'tsconfig.json'),
    });
    return spawnSync(process.execPath, [outfile, ...args], {
      env: { ...process.env, ...env },
      encoding: 'utf8',
      timeout: 100_000,
    });
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
