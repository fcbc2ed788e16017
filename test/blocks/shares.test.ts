import { expect, test } from 'vitest';
import { parseSpec } from '../../src/nest/parse.ts';
import { splitNest } from '../../src/plan/index.ts';
import { plannedParts } from '../../src/schedule/memory/shares.ts';
import { MockMedium } from '../support/mock-store.ts';

function partsOf({ i, j, k }, ranks) {
  const [a, b] = [
    [i, k],
    [k, j],
  ].map((shape) => new MockMedium().emptyStore(shape, 'float64'));
  const spec = { inputs: { a: [a, 'i,k'], b: [b, 'k,j'] }, outputs: { c: { index: 'i,j' } } };
  const nest = parseSpec(spec, undefined, Infinity);
  const parts = plannedParts(nest, ranks);
  return Object.fromEntries(nest.loops.map(({ name }, loop) => [name, parts[loop]]));
}

test.each([
  [{ i: 256, j: 256, k: 100_001 }, 8, { i: 1, j: 1, k: 8 }],
  [{ i: 10_000_000, j: 1024, k: 1024 }, 1024, { i: 1024, j: 1, k: 1 }],
])('the long loop of %j is cut, though %i ranks do not divide it', (loops, ranks, parts) => {
  expect(partsOf(loops, ranks)).toEqual(parts);
});

test.each([2, 6, 8, 1024])(
  "%i ranks touch no more than splitNest's words, for 1% more work at most",
  (ranks) => {
    for (const loops of [
      { i: 5000, j: 5000, k: 5000 },
      { i: 99_999, j: 301, k: 77 },
      { i: 13, j: 1000, k: 54_321 },
    ]) {
      const arrays = { a: ['i', 'k'], b: ['k', 'j'], c: ['i', 'j'] };
      const { words, iterations } = splitNest({ loops, arrays }, ranks);
      const parts = partsOf(loops, ranks);
      const [i, j, k] = ['i', 'j', 'k'].map((loop) => Math.ceil(loops[loop] / parts[loop]));
      expect(i * k + k * j + i * j).toBeLessThanOrEqual(words);
      expect(i * j * k).toBeLessThanOrEqual(1.01 * iterations);
    }
  },
);
