/** The packed package under the test runners, bundlers and runtimes that Node's users have. */
import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { transformSync } from 'esbuild';
import { beforeAll, describe, expect, it } from 'vitest';
import { scratchFolders } from '../../support/scratch.ts';
import { outputsOf } from '../support/programs.ts';
import { BUNDLERS, findings, project, TOOLS } from './support.ts';

const { folder, write } = project();
const newFolder = scratchFolders();
const AS_NODE = findings('jit', 2, 'compiled');

/** A runtime's package only points to that of its platform. */
const binary = (scope, path) => join(TOOLS, scope, readdirSync(join(TOOLS, scope)).sort()[0], path);

/** It prints its findings, and nothing else. */
function findingsOf(command, ...args) {
  const { stdout, stderr } = outputsOf(folder, command, args, {
    DENO_NO_UPDATE_CHECK: '1',
    DO_NOT_TRACK: '1',
  });
  expect(stderr).toBe('');
  return JSON.parse(stdout);
}

beforeAll(() => {
  write(
    'main.js',
    `import { check } from './checks.js'; check().then((found) => console.log(JSON.stringify(found)));`,
  );
});

describe('a runtime', () => {
  it('Node', () => expect(findingsOf('node', 'main.js')).toEqual(AS_NODE));

  it("Node's permission model", () => {
    const flag = process.allowedNodeEnvironmentFlags.has('--permission')
      ? '--permission'
      : '--experimental-permission';
    const flags = [flag, `--allow-fs-read=${folder}/*`, '--allow-worker', '--no-warnings'];
    expect(findingsOf('node', ...flags, 'main.js')).toEqual(findings('wasm', 2, 'called'));
  });

  it('Bun', () =>
    expect(findingsOf(binary('@oven', 'bin/bun'), '--no-install', 'main.js')).toEqual(
      findings('jit', 2, 'called'),
    ));

  it.each([
    ['no permissions', '--no-prompt', findings('wasm', 1, 'called')],
    ['all permissions', '--allow-all', findings('jit', 2, 'called')],
  ])('Deno with %s', (_, flag, expected) =>
    expect(findingsOf(binary('@deno', 'deno'), 'run', '--cached-only', flag, 'main.js')).toEqual(expected),
  );
});

describe('a test runner with coverage', () => {
  const test = `test('nestile', async () => expect(await check()).toEqual(${JSON.stringify(AS_NODE)}), 60_000);`;
  const isCounted = /checks\.c?js +\| +[1-9]/;

  it.each(['node', 'jsdom'])('Jest in %s', (environment) => {
    const source = readFileSync(join(folder, 'checks.js'), 'utf8');
    write('checks.cjs', transformSync(source, { format: 'cjs' }).code);
    write('jest.test.cjs', `const { check } = require('./checks.cjs');\n${test}`);
    const flags = ['--coverage', '--no-cache', '--env', join(TOOLS, `jest-environment-${environment}`)];
    expect(outputsOf(folder, join(TOOLS, '.bin/jest'), [...flags, 'jest.test.cjs']).stdout).toMatch(
      isCounted,
    );
  });

  it('Vitest', () => {
    write('vite.test.js', `import { check } from './checks.js';\n${test}`);
    const flags = ['--globals', '--coverage', '--coverage.provider=istanbul'];
    expect(outputsOf(folder, join(TOOLS, '.bin/vitest'), ['run', ...flags, 'vite.test.js']).stdout).toMatch(
      isCounted,
    );
  });
});

it.each(Object.keys(BUNDLERS))('%s bundles it for Node with no warning', async (name) => {
  const out = join(folder, name, name === 'webpack' ? 'bundle.cjs' : 'bundle.js');
  expect(await BUNDLERS[name](join(folder, 'main.js'), out, 'node')).toEqual([]);
  expect(findingsOf('node', out)).toEqual(AS_NODE);
  // koffi is looked for from where the bundle runs, and not from where it was built.
  const away = newFolder();
  cpSync(dirname(out), away, { recursive: true });
  writeFileSync(join(away, 'package.json'), '{ "type": "module" }');
  expect(findingsOf('node', join(away, basename(out)))).toEqual(findings('wasm', 2, 'compiled'));
});
