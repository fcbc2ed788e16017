import { availableParallelism } from 'node:os';
import { afterEach, expect, it, vi } from 'vitest';

const ALL = ['jit', 'native', 'wasm', 'js', 'gpu.js', 'webgpu'];

/** Detection happens once, so each test takes a fresh copy of the modules. */
async function detect() {
  vi.resetModules();
  return (await import('../../runtime/api/machine.ts')).detectMachine();
}

afterEach(() => vi.unstubAllEnvs());

it('describes this machine, and accounts for every backend', async () => {
  const { cache, threads, backends, unavailable, sources } = await detect();
  expect(cache.line < cache.l1 && cache.l1 <= cache.l2 && cache.l2 <= cache.l3).toBe(true);
  expect(threads >= 1 && threads <= availableParallelism()).toBe(true);
  expect(backends.slice(0, 4)).toEqual(['jit', 'native', 'wasm', 'js']);
  expect([...backends, ...Object.keys(unavailable)].sort()).toEqual(ALL.toSorted());
  expect(Object.keys(sources)).toEqual([...Object.keys(cache), 'threads']);
});

it('says why a backend does not work, and how to enable it', async () => {
  vi.stubEnv('CC', 'no-such-compiler');
  vi.stubEnv('NESTILE_MAX_ISA', 'none');
  const { backends, unavailable } = await detect();
  expect(backends.slice(0, 2)).toEqual(['wasm', 'js']);
  expect(unavailable.native).toMatch(/'no-such-compiler' was not found. Install GCC or Clang/);
  expect(unavailable.jit).toMatch(/NESTILE_MAX_ISA is 'none'/);
});
