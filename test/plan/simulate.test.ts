import { describe, expect, it } from 'vitest';
import { range } from '../../src/nest/lists.ts';
import { simulateCache, solveTiling } from '../../src/plan/index.ts';
import { LruCache } from '../../src/plan/lru.ts';
import { seededRandom } from '../support/random.ts';
import { MATMUL, randomSpec } from '../support/tiling.ts';

const smallSpecs = range(50).map((seed) => {
  const random = seededRandom(seed);
  const loops = random.int(2, 4);
  return randomSpec(random, { loops, arrays: random.int(2, 4), longest: [90, 24, 10][loops - 2] });
});

describe('the cache', () => {
  it('misses as a list ordered by last use does', () => {
    const random = seededRandom(1);
    for (const capacity of [1, 2, 7]) {
      const cache = new LruCache(capacity, 12);
      let held = [];
      let misses = 0;
      for (const line of range(500).map(() => random.int(0, 11))) {
        cache.touch(line);
        if (!held.includes(line)) misses++;
        held = [line, ...held.filter((other) => other !== line)].slice(0, capacity);
      }
      expect(cache.misses).toBe(misses);
    }
  });

  it('brings in a whole line for each word of a column', () => {
    const spec = { arrays: { A: ['i', 'j'] }, M: 64, line: 8 };
    expect(simulateCache({ ...spec, loops: { i: 32, j: 32 } })).toBe(1024);
    expect(simulateCache({ ...spec, loops: { j: 32, i: 32 } })).toBe(8 * 1024);
    expect(
      simulateCache({ ...spec, loops: { j: 32, i: 32 } }, { tile: { i: 8, j: 8 }, order: ['j', 'i'] }),
    ).toBe(1024);
  });
});

describe('simulated traffic', () => {
  it('is never under the bound: planned, untiled or at random, with lines or without', () => {
    smallSpecs.forEach((spec, seed) => {
      const random = seededRandom(seed);
      const tiling = solveTiling(spec);
      const tile = Object.fromEntries(
        Object.entries(spec.loops).map(([loop, bound]) => [loop, random.int(1, bound)]),
      );
      for (const schedule of [tiling, undefined, { tile, order: random.shuffled(tiling.order) }]) {
        for (const line of [1, 2])
          expect(simulateCache({ ...spec, line }, schedule)).toBeGreaterThanOrEqual(tiling.lowerBound);
      }
    });
  });

  // LRU cannot know which block is to stay, but it never evicts what the tile before this one used.
  it('is never over the model, given room for two tiles', () => {
    for (const spec of smallSpecs) {
      const tiling = solveTiling(spec);
      expect(simulateCache({ ...spec, M: 2 * spec.M }, tiling)).toBeLessThanOrEqual(tiling.traffic);
    }
  });

  it.each([
    ['a product', { i: 60, j: 64, k: 70 }, MATMUL, 256],
    ['a thin product', { i: 200, j: 4, k: 200 }, MATMUL, 256],
    ['a matrix-vector product', { i: 400, k: 400 }, { y: ['i'], A: ['i', 'k'], x: ['k'] }, 128],
    ['n bodies', { i: 500, j: 500 }, { F: ['i'], P: ['i'], Q: ['j'] }, 64],
    [
      'a pointwise convolution',
      { h: 9, w: 9, k: 48, c: 48 },
      { Y: ['h', 'w', 'k'], X: ['h', 'w', 'c'], F: ['k', 'c'] },
      200,
    ],
  ])('is what the model predicts for %s', (_, loops, arrays, M) => {
    const tiling = solveTiling({ loops, arrays, M });
    const tiled = simulateCache({ loops, arrays, M: 1.25 * M }, tiling);
    const untiled = simulateCache({ loops, arrays, M });
    expect(Math.abs(tiled / tiling.traffic - 1)).toBeLessThan(0.05);
    expect(Math.abs(untiled / tiling.untiledTraffic - 1)).toBeLessThan(0.05);
    expect(untiled).toBeGreaterThan(1.5 * tiled);
  });

  it('is what the model predicts in lines, when the tile is planned for them', () => {
    const spec = { loops: { i: 64, j: 64, k: 64 }, arrays: MATMUL, M: 512, line: 8 };
    const tiling = solveTiling(spec);
    expect(Math.abs(simulateCache({ ...spec, M: 640 }, tiling) / tiling.traffic - 1)).toBeLessThan(0.05);
  });
});
