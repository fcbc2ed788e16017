import { describe, expect, it } from 'vitest';
import { forEachPoint, range } from '../../src/nest/lists.ts';
import { flowsInOrder, toll } from '../../src/plan/flow.ts';
import { solveTiling } from '../../src/plan/index.ts';
import { blockWords, footprint } from '../../src/plan/model.ts';
import { parseShape } from '../../src/plan/spec.ts';
import { chooseTile, recut, volumeLimit } from '../../src/plan/tile.ts';
import { bestOrder, traffic } from '../../src/plan/traffic.ts';
import { seededRandom } from '../support/random.ts';
import {
  blockTotal,
  definedTraffic,
  exhaustiveTraffic,
  MATMUL,
  matmulProblem,
  permutations,
  problemOf,
  randomSpec,
} from '../support/tiling.ts';

describe('traffic', () => {
  it('counts halos and element widths', () => {
    // y[h] += x[h + r] * f[r], in tiles of 4, 4 and 2 outputs: x comes in as 6 + 6 + 4 elements.
    const { bounds, arrays } = problemOf(
      [10, 3],
      [
        [0],
        [
          [
            [0, 1],
            [1, 1],
          ],
        ],
        [1],
      ],
    );
    const [y, x, f] = arrays;
    expect(traffic({ bounds, arrays }, [4, 3], [0, 1])).toBe(10 + 16 + 3);
    expect(traffic({ bounds, arrays: [{ ...y, words: 2 }, { ...x, words: 0.25 }, f] }, [4, 3], [0, 1])).toBe(
      20 + 4 + 3,
    );
  });

  it('equals a walk over the tiles that loads each block when it changes', () => {
    const problem = problemOf(
      [9, 3, 5, 7],
      [
        [0, 2],
        [
          [
            [0, 1],
            [1, -1],
          ],
          3,
        ],
        [1, 3, 2],
      ],
    );
    const supports = [
      [0, 2],
      [0, 1, 3],
      [1, 2, 3],
    ];
    for (const tile of [
      [4, 3, 2, 7],
      [5, 2, 5, 3],
      [9, 1, 1, 2],
    ]) {
      for (const order of permutations([0, 1, 2, 3])) {
        const held = [];
        let words = 0;
        forEachPoint(
          order.map((loop) => Math.ceil(problem.bounds[loop] / tile[loop])),
          (point) => {
            const corner = tile.map((size, loop) => size * point[order.indexOf(loop)]);
            const sizes = tile.map((size, loop) => Math.min(size, problem.bounds[loop] - corner[loop]));
            problem.arrays.forEach((array, j) => {
              const block = supports[j].map((loop) => corner[loop]).join();
              if (held[j] !== block) words += blockWords(array, sizes);
              held[j] = block;
            });
          },
        );
        expect(traffic(problem, tile, order)).toBe(words);
      }
    }
  });
});

describe('bestOrder', () => {
  it('matches the best of all orders', () => {
    for (let seed = 0; seed < 150; seed++) {
      const random = seededRandom(seed);
      const { problem } = parseShape(
        randomSpec(random, { loops: random.int(1, 5), arrays: random.int(1, 7), longest: 30 }),
      );
      const tile = problem.bounds.map((bound) => random.int(1, bound));
      const order = bestOrder(problem, tile);
      expect(order.toSorted()).toEqual(range(tile.length));
      expect(traffic(problem, tile, order)).toBe(
        Math.min(...permutations(order).map((other) => traffic(problem, tile, other))),
      );
    }
  });

  it.each([0, 1, 2])('keeps output %i in place on a tie', (output) => {
    const { bounds, arrays } = matmulProblem(64, 64, 64);
    const problem = { bounds, arrays: arrays.map((array, i) => ({ ...array, isOutput: i === output })) };
    expect(bestOrder(problem, [8, 8, 8]).at(-1)).toBe([2, 1, 0][output]);
  });
});

describe('solveTiling', () => {
  it('is within 10% of an exhaustive search, which the bound never exceeds', () => {
    for (let seed = 0; seed < 120; seed++) {
      const random = seededRandom(seed);
      const loops = random.int(2, 4);
      const spec = randomSpec(random, {
        loops,
        arrays: random.int(2, 5),
        longest: [2000, 100, 14][loops - 2],
      });
      const { tile, order, traffic, lowerBound, footprint } = solveTiling(spec);
      const least = exhaustiveTraffic(spec);
      expect([footprint, traffic]).toEqual([blockTotal(spec, tile), definedTraffic(spec, tile, order)]);
      expect(footprint).toBeLessThanOrEqual(spec.M);
      expect(traffic / least, `seed ${seed}`).toBeLessThanOrEqual(1.1);
      expect(lowerBound, `seed ${seed}`).toBeLessThanOrEqual(least);
    }
  });

  it('finds a tile for which no one array stays', () => {
    const spec = {
      loops: { a: 179, b: 4, c: 132, d: 18 },
      arrays: { A: ['d', 'c'], B: ['a'], C: ['b', 'd'], D: ['b', 'c'] },
      M: 197,
    };
    expect(solveTiling(spec).traffic / exhaustiveTraffic(spec)).toBeLessThanOrEqual(1.05);
  });

  it.each([
    [['i', 'k'], 'k'],
    [['k', 'i'], 'i'],
  ])('takes long rows of the matrix %j in a matrix-vector product', (A, contiguous) => {
    const { tile } = solveTiling({ loops: { i: 4096, k: 4096 }, arrays: { y: ['i'], A, x: ['k'] }, M: 6144 });
    expect(tile[contiguous]).toBeGreaterThanOrEqual(1024);
  });

  it('keeps the output in place in a square product', () => {
    const spec = { loops: { i: 4096, j: 4096, k: 4096 }, arrays: MATMUL, outputs: ['C'], M: 6144 };
    expect(solveTiling(spec).order.at(-1)).toBe('k');
  });

  it('takes whole lines where they fit, and a legal tile where they do not', () => {
    const spec = { loops: { i: 1000, j: 1000, k: 1000 }, arrays: MATMUL, line: 16 };
    const { tile } = solveTiling({ ...spec, M: 6144 });
    expect([tile.j % 16, tile.k % 16]).toEqual([0, 0]);
    expect(solveTiling({ ...spec, M: 20 }).footprint).toBeLessThanOrEqual(20);
  });
});

describe('chooseTile', () => {
  const requestFor = ({ bounds, arrays }, capacity, more) => ({
    bounds,
    granules: bounds.map(() => 1),
    limits: [{ arrays, capacity }],
    flows: flowsInOrder(arrays, range(bounds.length)),
    ...more,
  });

  it("keeps to granules, largest sides and the capacity, and within a factor of 2 of the LP's answer", () => {
    let cut = 0;
    for (let seed = 0; seed < 300; seed++) {
      const random = seededRandom(seed);
      const spec = randomSpec(random, { loops: random.int(1, 6), arrays: random.int(1, 4), longest: 500 });
      const { problem } = parseShape(spec);
      const granules = problem.bounds.map(() => random.pick([1, 1, 4, 6, 16]));
      const largest = problem.bounds.map((bound) => (random.chance(0.3) ? random.int(1, bound) : bound));
      const chosen = chooseTile(requestFor(problem, spec.M, { granules, largest }));
      const smallest = largest.map((most, loop) => Math.min(most, granules[loop]));
      expect(footprint(problem, chosen.tile)).toBeLessThanOrEqual(
        Math.max(spec.M, footprint(problem, smallest)),
      );
      chosen.tile.forEach((size, loop) => {
        expect(size === largest[loop] || (size < largest[loop] && size % granules[loop] === 0)).toBe(true);
        if (size < largest[loop]) cut++;
      });
      const bounds = problem.bounds.map((bound) => Math.ceil(0.8 * bound));
      for (const { tile, lp } of [chosen, recut(chosen, { bounds, granules })])
        tile.forEach((size, loop) =>
          expect(Math.abs(Math.log2(size / lp[loop])), `seed ${seed}`).toBeLessThanOrEqual(1),
        );
    }
    expect(cut).toBeGreaterThan(300);
  });

  it('gives the array that stays nearly all of the memory', () => {
    const { lp, tile } = chooseTile(requestFor(matmulProblem(2 ** 14, 2 ** 14, 2 ** 14), 2 ** 16));
    expect(lp[0] * lp[1]).toBeGreaterThan(0.95 * 2 ** 16);
    expect(tile[0] / tile[1]).toBeCloseTo(1, 0);
  });

  it('meets several limits at once', () => {
    const limits = [volumeLimit([0, 1], 64 * 16), volumeLimit([1], 16), volumeLimit([2], 256)];
    const flows = range(3).map((loop) => toll([loop], 1));
    const { tile } = chooseTile({ bounds: [1024, 1024, 1024], granules: [1, 1, 1], limits, flows });
    expect(tile).toEqual([64, 16, 256]);
  });

  it.each([
    ['a nest that fits', matmulProblem(5, 6, 7), 107, [5, 6, 7]],
    ['no loops', problemOf([], [[]]), 1, []],
    ['no arrays', problemOf([5, 6], []), 1, [5, 6]],
    ['a loop that no array uses', problemOf([50, 7], [[0]]), 1, [1, 7]],
    ['too little room', matmulProblem(9, 9, 9), 2, [1, 1, 1]],
  ])('copes with %s', (_, problem, capacity, tile) => {
    expect(chooseTile(requestFor(problem, capacity)).tile).toEqual(tile);
  });
});
