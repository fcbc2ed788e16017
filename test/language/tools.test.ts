/** Callbacks after real build tools have rewritten them, and in the places where Node can run them. */
import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { buildSync, transformSync } from 'esbuild';
import { describe, expect, it } from 'vitest';
import { compileNest, runUntiled } from '../../runtime/index.ts';
import { scratchFolders } from '../support/scratch.ts';
import * as imported from './fixtures/callbacks.ts';
import { numbersOf, standardSpec } from './specs.ts';
import { compile, CPU_BACKENDS, foldsOf } from './support.ts';

const require = createRequire(import.meta.url);
const newFolder = scratchFolders();
const pathOf = (name) => fileURLToPath(new URL(name, import.meta.url));
const ENTRY = pathOf('fixtures/callbacks.ts');

function write(text, name, folder = newFolder()) {
  writeFileSync(join(folder, name), text);
  return join(folder, name);
}

function bundle(entry, options) {
  return buildSync({ entryPoints: [entry], bundle: true, write: false, platform: 'node', ...options })
    .outputFiles[0].text;
}

/** Rewrites each module of the fixtures on its own, and returns the path of the first. */
function rewriteModules(rewrite, extension) {
  const folder = newFolder();
  return ['callbacks', 'helpers', 'index'].map((name) => {
    const source = readFileSync(pathOf(`fixtures/${name}.ts`), 'utf8').replaceAll(".ts'", `.${extension}'`);
    return write(rewrite(source), `${name}.${extension}`, folder);
  })[0];
}

const loadModules = (rewrite) => require(rewriteModules(rewrite, 'cjs'));
const loadScript = (text) => require(write(text, 'bundle.cjs'));

function typescript(source) {
  const compilerOptions = { module: 'commonjs', target: 'es2020' };
  return require('typescript').transpileModule(source, { compilerOptions }).outputText;
}

const TOOLS = {
  Vitest: () => imported,
  'esbuild, minified': () => loadScript(bundle(ENTRY, { minify: true })),
  'esbuild, with keepNames': () => loadScript(bundle(ENTRY, { keepNames: true })),
  'esbuild, minified with keepNames': () => loadScript(bundle(ENTRY, { minify: true, keepNames: true })),
  'esbuild, to CommonJS': () => loadModules((source) => transformSync(source, { format: 'cjs' }).code),
  terser: () =>
    loadScript(
      require('terser').minify_sync(bundle(ENTRY), { toplevel: true, compress: { passes: 2 } }).code,
    ),
  'tsc, to CommonJS': () => loadModules(typescript),
  Istanbul: () => {
    const { createInstrumenter } = require('istanbul-lib-instrument');
    const instrumenter = createInstrumenter({ coverageVariable: 'fixtureCoverage' });
    return loadScript(instrumenter.instrumentSync(bundle(ENTRY), 'bundle.cjs'));
  },
};

function expectOriginalValues(name, compiled) {
  const expected = runUntiled(standardSpec(), imported.callbacks[name]);
  expect(numbersOf(compiled.run()), `${name} on ${compiled.backend}`).toEqual(numbersOf(expected));
}

describe.each(Object.keys(TOOLS))('after %s', (tool) => {
  it('each callback compiles and gives the same values on every backend', () => {
    const { callbacks } = TOOLS[tool]();
    for (const [name, fn] of Object.entries(callbacks)) {
      expect(compile(fn).fallback).toBeUndefined();
      for (const backend of CPU_BACKENDS)
        expectOriginalValues(name, compileNest(standardSpec(), fn, { backend }));
    }
    expect(foldsOf(compile(callbacks.loop).body)).toHaveLength(1);
  });

  it('an exported variable is read afresh', () => {
    const { callbacks, setSlope } = TOOLS[tool]();
    const compiled = compile(callbacks.imports);
    setSlope(0.5);
    const numbers = compiled.captured();
    setSlope(0.25);
    expect(new Set(numbers)).toEqual(new Set([0.5]));
  });
});

describe('in a process of its own', () => {
  const client = write(bundle(pathOf('client.ts'), { format: 'esm' }), 'client.mjs');
  const run = (flags, ...args) =>
    JSON.parse(
      execFileSync(process.execPath, [...flags, '--no-warnings', client, ...args], { encoding: 'utf8' }),
    );
  const keys = () => Object.values(imported.callbacks).map((fn) => compile(fn).body.key);
  const keysOf = (outcomes) => outcomes.map(([key, outcome]) => key ?? outcome);

  it('ES modules compile', () => {
    const outcomes = run(
      [],
      'module',
      rewriteModules((source) => source, 'mjs'),
    );
    expect(keysOf(outcomes)).toEqual(keys());
  });

  it('modules loaded by tsx compile', () => {
    expect(keysOf(run(['--import', 'tsx'], 'module', ENTRY))).toEqual(keys());
  });

  it('a worker thread reads captured values', () => {
    expect(run([], 'worker')).toEqual([[3], []]);
  });

  it('without the inspector, only a callback with captured values falls back', () => {
    const flag = process.allowedNodeEnvironmentFlags.has('--permission')
      ? '--permission'
      : '--experimental-permission';
    expect(run([flag, '--allow-fs-read=*'], 'captured')).toEqual([
      expect.stringMatching(/`k` .* inspector/),
      [],
    ]);
  });

  it('the inspector opens no port and leaves no global', () => {
    expect(run([], 'traces')).toEqual({ newGlobals: 0, port: null });
  });

  it('memory stays flat over a million fresh closures', () => {
    expect(run(['--expose-gc', '--no-compilation-cache'], 'growth')).toBeLessThan(1e6);
  });
});
