import { describe, expect, it } from 'vitest';
import { forEachPoint, range } from '../../src/nest/lists.ts';
import { solveTiling } from '../../src/plan/index.ts';
import { blockWords, footprint } from '../../src/plan/model.ts';
import { searchTile } from '../../src/plan/search.ts';
import { parseShape } from '../../src/plan/spec.ts';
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
  it('counts halos, element widths and write-backs', () => {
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
    expect(traffic({ bounds, arrays: [{ ...y, weight: 2 }, { ...x, words: 0.25 }, f] }, [4, 3], [0, 1])).toBe(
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

  it('finds a tile of another shape than any seed', () => {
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

describe('searchTile', () => {
  it('keeps to granules, limits and the capacity, and leaves no sliver', () => {
    for (let seed = 0; seed < 150; seed++) {
      const random = seededRandom(seed);
      const spec = randomSpec(random, { loops: random.int(1, 6), arrays: random.int(1, 4), longest: 500 });
      const { problem } = parseShape(spec);
      const granules = problem.bounds.map(() => random.pick([1, 1, 4, 6, 16]));
      const limits = problem.bounds.map((bound) => (random.chance(0.3) ? random.int(1, bound) : bound));
      const cost = random.chance(0.5) ? (tile) => traffic(problem, tile, range(tile.length)) : undefined;
      const tile = searchTile(problem, spec.M, { granules, limits, cost });
      const smallest = limits.map((limit, loop) => Math.min(limit, granules[loop]));
      if (footprint(problem, smallest) > spec.M) expect(tile).toEqual(smallest);
      else expect(footprint(problem, tile)).toBeLessThanOrEqual(spec.M);
      tile.forEach((size, loop) => {
        if (size === limits[loop]) return;
        const tiles = (length) => Math.ceil(problem.bounds[loop] / length);
        expect([size > 0 && size < limits[loop], size % granules[loop]]).toEqual([true, 0]);
        expect(tiles(size - granules[loop])).toBeGreaterThan(tiles(size));
      });
    }
  });

  it('follows a custom cost and a custom measure of size', () => {
    const problem = matmulProblem(1024, 1024, 1024);
    const cost = ([i, j, k]) => Math.log(i / 16) ** 2 + Math.log(j / 64) ** 2 - Math.log(k);
    expect(searchTile(problem, 256, { cost, words: ([, , k]) => k })).toEqual([16, 64, 256]);
  });

  it('asks for no cost when the whole nest fits', () => {
    expect(searchTile(matmulProblem(5, 6, 7), 107, { cost: () => expect.unreachable() })).toEqual([5, 6, 7]);
  });

  it.each([
    ['no loops', problemOf([], [[]]), 1, []],
    ['no arrays', problemOf([5, 6], []), 1, [5, 6]],
    ['a loop that no array uses', problemOf([50, 7], [[0]]), 1, [1, 7]],
    ['room for two words', problemOf([50, 7], [[0]]), 2, [2, 7]],
    ['too little room', matmulProblem(9, 9, 9), 2, [1, 1, 1]],
  ])('copes with %s', (_, problem, capacity, tile) => {
    expect(searchTile(problem, capacity)).toEqual(tile);
  });
});
