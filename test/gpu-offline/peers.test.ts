/** Each case is a process with stand-ins for the packages, since Node's own caches are part of what is tested. */
import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { buildSync } from 'esbuild';
import { afterAll, expect, it } from 'vitest';

const scratch = mkdtempSync(join(tmpdir(), 'nestile-peers-'));
afterAll(() => rmSync(scratch, { recursive: true }));

const client = join(scratch, 'client.mjs');
buildSync({
  entryPoints: [fileURLToPath(new URL('peers-client.ts', import.meta.url))],
  outfile: client,
  bundle: true,
  format: 'esm',
  platform: 'node',
  banner: { js: "const require = (await import('node:module')).createRequire(import.meta.url);" },
});

const DEVICE = `{ limits: {}, lost: new Promise(() => {}), createBindGroupLayout() {}, createBuffer() {} }`;
const ADAPTER = `{ info: { description: 'Stand-in' }, limits: {}, requestDevice: async () => (${DEVICE}) }`;
const FAIL_ONCE = `if (!globalThis.failed) { globalThis.failed = true; throw new Error('Too many open files'); }`;

const webgpu = (version, { onLoad = '', adapter = ADAPTER } = {}) => ({
  manifest: { name: 'webgpu', version, type: 'module' },
  source: `${onLoad}
    let created = 0;
    export function create() {
      const instance = created++;
      return { requestAdapter: async () => (${adapter}) };
    }`,
});

const gpuJs = (version, onLoad = '') => ({
  manifest: { name: 'gpu.js', version },
  source: `${onLoad}
    module.exports = {
      GPU: class { context = { getParameter: () => 'Stand-in' }; createKernel() {} },
      WebGPUContext: { acquire: async () => ({ adapter: ${ADAPTER}, device: ${DEVICE} }) },
      HeadlessGLKernel: { isSupported: true, features: { isFloatRead: true, isTextureFloat: true } },
    };`,
});

function tryTwice(packages, ...args) {
  const modules = mkdtempSync(join(scratch, 'modules-'));
  for (const { manifest, source } of packages) {
    const folder = join(modules, manifest.name);
    mkdirSync(join(folder, 'src'), { recursive: true });
    writeFileSync(join(folder, 'package.json'), JSON.stringify({ main: 'src/main.js', ...manifest }));
    writeFileSync(
      join(folder, 'src/main.js'),
      `(globalThis.loaded ??= []).push('${manifest.name}');${source}`,
    );
  }
  const command = ['-c', 'ulimit -n 128 && exec "$@"', 'sh', process.execPath, client, ...args];
  const env = { NODE_PATH: modules, CC: 'no-such-compiler' };
  return JSON.parse(execFileSync('/bin/sh', command, { env, encoding: 'utf8' }));
}

it.each([
  ['webgpu', webgpu('0.2.9'), /0\.2\.9, and 0\.6\.2 or later/],
  ['webgpu', webgpu('0.6.0'), /0\.6\.0, and 0\.6\.2 or later/],
  ['gpu.js', gpuJs('2.16.0'), /2\.16\.0, and 2\.24\.1 or later/],
])('neither loads nor lists an old %s', (backend, old, versions) => {
  const { first, loaded } = tryTwice([old], backend);
  expect([first.listed, loaded]).toEqual([false, []]);
  expect(first.unavailable).toMatch(versions);
  expect(first.opened).toBe(`BACKEND_UNAVAILABLE: ${first.unavailable}`);
});

it.each(['0.6.2', '0.10.0', '1.0.0'])('opens webgpu %s', (version) => {
  expect(tryTwice([webgpu(version)], 'webgpu').first).toEqual({ listed: true, opened: 'Stand-in' });
});

it('lets gpu.js use WebGL beside an old webgpu', () => {
  const { first, loaded } = tryTwice([gpuJs('2.24.1'), webgpu('0.2.9')], 'gpu.js');
  expect([first, loaded]).toEqual([{ listed: true, opened: 'WebGL mode, Stand-in' }, ['gpu.js']]);
});

it('tells a damaged package from a missing one', () => {
  const damaged = { manifest: { name: 'webgpu', version: '0.6.2', main: 'gone.js' }, source: '' };
  expect(tryTwice([damaged], 'webgpu').first.opened).toMatch(/does not load.*gone\.js/);
});

it.each(['webgpu', 'gpu.js'])('names EMFILE, and then finds %s', (backend) => {
  const { first, second } = tryTwice([gpuJs('2.24.1'), webgpu('0.6.2')], backend, 'starve');
  expect(first.opened).toMatch(/^BACKEND_UNAVAILABLE.*EMFILE/);
  expect(first.opened).not.toContain('install');
  expect(first.unavailable).toContain('EMFILE');
  expect(second).toEqual({ listed: true, opened: expect.stringContaining('Stand-in') });
});

it.each([
  ['webgpu', [webgpu('0.6.2', { onLoad: FAIL_ONCE })], 'Stand-in'],
  ['gpu.js', [gpuJs('2.24.1', FAIL_ONCE)], 'WebGL mode, Stand-in'],
  ['gpu.js', [gpuJs('2.24.1'), webgpu('0.6.2', { onLoad: FAIL_ONCE })], 'WebGPU mode, Stand-in'],
])('opens %s after a shortage while a package loads', (backend, packages, device) => {
  const { first, second } = tryTwice(packages, backend);
  expect(first.opened).toMatch(/^BACKEND_UNAVAILABLE.*Too many open files.*Try again/);
  expect(second.opened).toBe(device);
});

it('looks for drivers afresh after finding no adapter', () => {
  const { first, second } = tryTwice(
    [webgpu('0.6.2', { adapter: `instance > 0 ? ${ADAPTER} : null` })],
    'webgpu',
  );
  expect([first.opened, second.opened]).toEqual([expect.stringContaining('no adapter'), 'Stand-in']);
});
