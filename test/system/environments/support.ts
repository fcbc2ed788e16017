/** A project that has the packed package, and the tools of `test/environments`. */
import { cpSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { basename, dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { afterAll, beforeAll, inject } from 'vitest';
import { installInto, ROOT } from '../support/programs.ts';

export const TOOLS = join(ROOT, 'test/environments/node_modules');
export const requireTool = createRequire(join(TOOLS, 'index.js'));

/** What `checks.js` finds, where the best backend, the threads and a captured value fare as given. */
export const findings = (backend, threads, captured) => ({
  math: ['compiled', [-1, 3, 0]],
  helper: ['compiled', [8, 18, 0]],
  row: ['compiled', [13, 13, 13]],
  shadowed: Array(3).fill([4, 9, 7]),
  knn: [1],
  careful: 10,
  layer: [0, 1, 1.5],
  gravity: 2,
  products: Array(4).fill(300 ** 3),
  exponent: 1.5,
  sharesErrors: true,
  host: { backend, threads, captured: `${captured},-12,27,0` },
  hasWasm: true,
});

export function project() {
  const folder = mkdtempSync(join(tmpdir(), 'nestile-environment-'));
  const write = (name, text) => (writeFileSync(join(folder, name), text), join(folder, name));
  beforeAll(() => {
    installInto(folder, inject('tarball'), '--ignore-scripts');
    cpSync(new URL('checks.js', import.meta.url), join(folder, 'checks.js'));
  });
  afterAll(() => rmSync(folder, { recursive: true, force: true }));
  return { folder, write };
}

/** Each bundles an entry for `node` or for a `browser`, minified, to `out`, and gives its warnings but for hints on size. */
export const BUNDLERS = {
  async esbuild(entry, out, platform) {
    const { build } = await import('esbuild');
    const options = { bundle: true, minify: true, format: 'esm', logLevel: 'silent' };
    return (await build({ entryPoints: [entry], outfile: out, platform, ...options })).warnings;
  },

  async webpack(entry, out, platform) {
    const stats = await promisify(requireTool('webpack'))({
      mode: 'production',
      entry,
      target: platform === 'node' ? 'node' : 'web',
      output: { path: dirname(out), filename: basename(out) },
      performance: false,
    });
    const { errors, warnings } = stats.toJson('errors-warnings');
    return [...errors, ...warnings].map(({ message }) => message);
  },

  async Vite(entry, out, platform) {
    const { build, createLogger } = await import(pathToFileURL(requireTool.resolve('vite')).href);
    const warnings = [];
    const note = (message) => warnings.push(message);
    await build({
      root: dirname(entry),
      configFile: false,
      customLogger: { ...createLogger('silent'), warn: note, warnOnce: note },
      ssr: { noExternal: true },
      build: {
        ssr: platform === 'node',
        minify: true,
        chunkSizeWarningLimit: Infinity,
        outDir: dirname(out),
        rolldownOptions: { input: entry, output: { entryFileNames: basename(out) } },
      },
    });
    return warnings;
  },
};
