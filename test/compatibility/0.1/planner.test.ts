/** Each export of `nestile/plan`, on matrix products, whose answers are known in closed form. */
import {
  closedForm,
  formatClosedForm,
  hblExponent,
  limitingLoops,
  optimalFamily,
  simulateCache,
  smallLoopExponent,
  solveTiling,
  splitNest,
} from 'nestile/plan';
import { expect, test } from 'vitest';
import { near } from './helpers.ts';
import { expectTiling } from './tiling.ts';

const arrays = { C: ['i', 'j'], A: ['i', 'k'], B: ['k', 'j'] };
const SQUARE = { loops: { i: 4096, j: 4096, k: 4096 }, arrays, M: 1024 };
/** The bound of j is M to the power 0.3. */
const SKINNY = { loops: { i: 4096, j: 8, k: 4096 }, arrays, M: 1024 };

const nearEach = (record) => Object.fromEntries(Object.entries(record).map(([name, x]) => [name, near(x)]));

test('solveTiling proves a bound of about 2N / √M for a large product', () => {
  const tiling = solveTiling(SQUARE);
  expectTiling(SQUARE, tiling, 1.5);
  expect(tiling.lambda).toEqual(nearEach({ i: 0.5, j: 0.5, k: 0.5 }));
  expect(tiling.proof).toBeDefined();
  expect(tiling.lowerBound / ((2 * 4096 ** 3) / 32)).toBeCloseTo(1, 1);
  expect(tiling.traffic).toBeLessThan(1.25 * tiling.lowerBound);
  // Every iteration reads one element each of A and B, and C comes in once.
  expect(tiling.untiledTraffic).toBe(2 * 4096 ** 3 + 4096 ** 2);
});

test('solveTiling uses a small bound', () => {
  const tiling = solveTiling(SKINNY);
  expectTiling(SKINNY, tiling, 1.3);
  expect(tiling.dual.s).toEqual(nearEach({ C: 0, A: 1, B: 0 }));
  expect(tiling.dual.zeta).toEqual(nearEach({ i: 0, j: 1, k: 0 }));
});

test('solveTiling brings a nest that fits in once, and an empty one not at all', () => {
  const spec = { loops: { i: 2, j: 4, k: 8 }, arrays, M: 1024 };
  const tiling = solveTiling(spec);
  expectTiling(spec, tiling, 0.6);
  expect(tiling).toMatchObject({ traffic: 56, untiledTraffic: 56, lowerBound: 56 });
  expect(tiling.proof).toBeUndefined();
  expect(solveTiling({ ...spec, loops: { i: 0, j: 4, k: 8 } }).traffic).toBe(0);
});

test('solveTiling takes outputs, and makes rows of whole lines', () => {
  const spec = { ...SQUARE, outputs: ['C'], line: 8 };
  const tiling = solveTiling(spec);
  expectTiling(spec, tiling, 1.5);
  expect([tiling.tile.j % 8, tiling.tile.k % 8]).toEqual([0, 0]);
});

test('closedForm has the five pieces of a product', () => {
  const pieces = closedForm(arrays).map(({ constant, beta }) => [constant, beta.i, beta.j, beta.k]);
  const expected = [
    [1.5, 0, 0, 0],
    [1, 1, 0, 0],
    [1, 0, 1, 0],
    [1, 0, 0, 1],
    [0, 1, 1, 1],
  ];
  expect(pieces).toHaveLength(5);
  expect(pieces).toEqual(expect.arrayContaining(near(expected)));
});

test('formatClosedForm writes them out', () => {
  expect(formatClosedForm(closedForm(arrays))).toBe('min(3/2, 1 + β_i, 1 + β_j, 1 + β_k, β_i + β_j + β_k)');
});

test('hblExponent and smallLoopExponent give their weights', () => {
  expect(hblExponent(arrays)).toMatchObject({ exponent: near(1.5), s: nearEach({ C: 0.5, A: 0.5, B: 0.5 }) });
  expect(smallLoopExponent(SKINNY, []).exponent).toEqual(near(1.5));
  expect(smallLoopExponent(SKINNY, ['j'])).toMatchObject({
    exponent: near(1.3),
    s: nearEach({ C: 0, A: 1, B: 0 }),
    zeta: nearEach({ i: 0, j: 1, k: 0 }),
  });
});

test('limitingLoops names the small loops', () => {
  expect(limitingLoops(SQUARE)).toEqual([]);
  expect(limitingLoops(SKINNY)).toEqual(['j']);
});

test('optimalFamily gives the corners of the optimal set', () => {
  const corners = optimalFamily(SKINNY);
  expect(corners).toHaveLength(2);
  expect(corners).toContainEqual(nearEach({ i: 0.3, j: 0.3, k: 0.7 }));
  expect(corners).toContainEqual(nearEach({ i: 0.7, j: 0.3, k: 0.3 }));
});

test('splitNest cuts a cube into cubes', () => {
  expect(splitNest({ loops: { i: 64, j: 64, k: 64 }, arrays }, 8)).toMatchObject({
    parts: { i: 2, j: 2, k: 2 },
    processors: 8,
    share: { i: 32, j: 32, k: 32 },
    iterations: 32 ** 3,
    words: 3 * 32 ** 2,
  });
});

test('simulateCache counts the words of a schedule, of plain loops, and of whole lines', () => {
  const spec = { loops: { i: 32, j: 32, k: 32 }, arrays, M: 128 };
  // The block of C stays, while A and B come in once for each of the 4 tiles of j and of i.
  expect(simulateCache(spec, { tile: { i: 8, j: 8, k: 1 }, order: ['i', 'j', 'k'] })).toBe(
    (1 + 4 + 4) * 32 ** 2,
  );
  // A row of A stays, and B comes in for each row.
  expect(simulateCache(spec)).toBe(2 * 32 ** 2 + 32 ** 3);
  // Down the columns, every element costs a line.
  expect(simulateCache({ loops: { j: 32, i: 32 }, arrays: { A: ['i', 'j'] }, M: 64, line: 8 })).toBe(
    8 * 32 ** 2,
  );
});
