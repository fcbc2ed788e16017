import { afterEach, expect, it, vi } from 'vitest';
import { compileNest } from '../../runtime/index.ts';
import { filled, multiply, productSpec } from '../support/arrays.ts';

const CACHE = { l1: 32768, l2: 2 ** 19, l3: 2 ** 23 };
const product = (m, n, k, options) =>
  compileNest(productSpec(filled([m, k], 1), filled([k, n], 1)), multiply, {
    backend: 'wasm',
    threads: 1,
    ...options,
  });

afterEach(() => {
  vi.unstubAllEnvs();
  vi.restoreAllMocks();
});

it('fits each level, and follows the cache sizes', () => {
  const [small, large] = [1, 8].map(
    (scale) => product(2000, 2000, 2000, { cache: { ...CACHE, l2: scale * 2 ** 17 } }).plan,
  );
  for (const { footprint, capacity } of [...small.levels, ...large.levels])
    expect(footprint).toBeLessThanOrEqual(capacity);
  const [tight, roomy] = [small, large].map(({ levels }) => levels.find(({ name }) => name === 'L2'));
  expect(roomy.footprint).toBeGreaterThan(3 * tight.footprint);
  expect(roomy.traffic).toBeLessThan(tight.traffic);
});

it('plans for M words, for a given tile, and for no tile', () => {
  const level = product(500, 500, 500, { M: 3000 }).plan.levels.at(-1);
  expect(level).toMatchObject({ name: 'M', capacity: 3000 });
  expect(level.footprint).toBeLessThanOrEqual(3000);
  expect(product(500, 500, 500, { tile: { i: 7, j: 33, k: 900 } }).plan.tile).toEqual({
    i: 7,
    j: 33,
    k: 500,
  });
  expect(product(900, 800, 700, { tile: false }).plan.tile).toEqual({ i: 900, j: 800, k: 700 });
});

it('fuses contiguous loops, and takes its own tile back', () => {
  const spec = {
    inputs: { a: [filled([2, 30, 30, 256], 1), 'n,h,w,c'], b: [filled([64, 256], 1), 'k,c'] },
    outputs: { y: { index: 'n,h,w,k' } },
  };
  const { plan } = compileNest(spec, multiply, { backend: 'wasm' });
  expect(plan.loops).toEqual({ 'n*h*w': 1800, c: 256, k: 64 });
  expect(compileNest(spec, multiply, { backend: 'wasm', tile: plan.tile }).plan.tile).toEqual(plan.tile);
});

it('compiles for a layout, not for a size', () => {
  expect(product(600, 640, 100).source).toBe(product(720, 320, 130).source);
});

it('gives threads rectangles, and shares a reduction only for a small output', () => {
  expect(product(1000, 1000, 1000, { threads: 4 }).plan.split).toEqual({ i: 2, j: 2, k: 1 });
  expect(product(2, 2, 100_000, { threads: 4 }).plan.split).toEqual({ i: 1, j: 1, k: 4 });
  expect(product(16, 16, 16, { threads: undefined }).plan.threads).toBe(1);
});

it('explains a plan', () => {
  const square = product(1000, 1000, 1000, { cache: CACHE, threads: 2 }).explain();
  for (const line of [
    /backend +wasm, in f32/,
    /vector loop +j, 4 lanes/,
    /register tile +i=\d/,
    /packed +b/,
    /threads +2, . in 2 parts/,
  ]) {
    expect(square).toMatch(line);
  }
  expect(square).toMatch(/L2 +i=\d+ k=\d+ j=\d+ .* \d\.\d\d×/);
  expect(square).toMatch(/Small bounds: none.*\nLimited by compute/);
  expect(product(4096, 2, 4096, { cache: CACHE }).explain()).toMatch(/Small bounds: j\./);
  const copy = { inputs: { a: [filled([2 ** 23], 1), 'i'] }, outputs: { y: { index: 'i' } } };
  expect(compileNest(copy, ({ a }) => a, { backend: 'native', cache: CACHE }).explain()).toMatch(
    /Limited by memory/,
  );
});

it('prints each stage under NESTILE_DEBUG', () => {
  vi.stubEnv('NESTILE_DEBUG', '1');
  const write = vi.spyOn(process.stderr, 'write').mockImplementation(() => true);
  compileNest(productSpec(filled([3, 3], 1), filled([3, 3], 1)), ({ a, b }) => a / b, { backend: 'wasm' });
  const stages = write.mock.calls.map(([text]) => /^== nestile: (.*) ==/.exec(text)[1]);
  expect(stages).toEqual(['body', 'normalised nest', 'schedule', 'wasm code']);
  expect(write.mock.calls[0][0]).toMatch(/= div %\d %\d/);
});
