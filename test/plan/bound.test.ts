import { describe, expect, it } from 'vitest';
import { forEachPoint, product, range, sum } from '../../src/nest/lists.ts';
import { valueAt } from '../../src/nest/nest.ts';
import { compulsoryWords, stretchBound } from '../../src/plan/bound.ts';
import { imageOf } from '../../src/plan/image.ts';
import { solveTiling } from '../../src/plan/index.ts';
import { leastTrafficTile } from '../../src/plan/least-traffic.ts';
import { dualRows } from '../../src/plan/lp.ts';
import { replay } from '../../src/plan/simulate.ts';
import { parseShape } from '../../src/plan/spec.ts';
import { bestOrder } from '../../src/plan/traffic.ts';
import { vertices } from '../../src/plan/vertices.ts';
import { seededRandom } from '../support/random.ts';
import { matmulProblem, problemOf, randomSpec } from '../support/tiling.ts';

const lowerBound = (problem, capacity) =>
  Math.max(compulsoryWords(problem), stretchBound(problem, capacity)?.words ?? 0);

/** T (N / U − 1), for a dual point and a stretch of T words. */
function stretchWords({ loops, M }, s, zeta, T) {
  const bounds = Object.values(loops);
  const U =
    product(bounds.map((L, i) => L ** zeta[i])) * product(s.map((sj) => (((M + T) * sj) / sum(s)) ** sj));
  return { U, words: T * (product(bounds) / U - 1) };
}

function largeSpecs(count) {
  return range(count).map((seed) => {
    const random = seededRandom(seed);
    const spec = randomSpec(random, { loops: random.int(2, 5), arrays: random.int(2, 5), longest: 3000 });
    return { ...spec, M: random.int(8, 2000) };
  });
}

describe('the lower bound', () => {
  it('follows from the proof that comes with it', () => {
    const proved = largeSpecs(80)
      .map((spec) => ({ spec, ...solveTiling(spec) }))
      .filter(({ proof }) => proof);
    expect(proved.length).toBeGreaterThan(15);
    for (const { spec, proof, lowerBound } of proved) {
      for (const loop in spec.loops) {
        const users = Object.keys(spec.arrays).filter((name) => spec.arrays[name].includes(loop));
        expect(proof.zeta[loop] + sum(users.map((name) => proof.s[name]))).toBeGreaterThan(1 - 1e-12);
      }
      const { U, words } = stretchWords(
        spec,
        Object.values(proof.s),
        Object.values(proof.zeta),
        proof.stretch,
      );
      expect(U / proof.iterations).toBeCloseTo(1, 9);
      expect(words / lowerBound).toBeCloseTo(1, 9);
    }
  });

  it("is as strong as the best of the dual's vertices", () => {
    for (const spec of largeSpecs(150)) {
      const { supports, loops, problem } = parseShape(spec);
      const atVertices = vertices(
        supports.length + loops.length,
        dualRows(supports, loops.length),
        'vertices',
      )
        .map((point) => [point.slice(0, supports.length), point.slice(supports.length)])
        .filter(([s]) => sum(s) > 1.001)
        .map(([s, zeta]) => stretchWords(spec, s, zeta, spec.M / (sum(s) - 1)).words);
      expect(lowerBound(problem, spec.M), JSON.stringify(spec)).toBeGreaterThanOrEqual(
        (1 - 1e-9) * Math.max(...atVertices),
      );
    }
  });

  it('scales with the width of an element', () => {
    const problem = matmulProblem(2000, 2000, 2000);
    for (const words of [0.25, 2]) {
      const wide = { ...problem, arrays: problem.arrays.map((array) => ({ ...array, words })) };
      expect(lowerBound(wide, 4096 * words) / lowerBound(problem, 4096)).toBeCloseTo(words, 9);
    }
  });

  it('holds when one iteration is larger than the memory', () => {
    const { bounds, arrays } = problemOf([100, 100], [[0], [1]]);
    const rows = arrays.map((array) => ({ ...array, words: 64 }));
    expect(lowerBound({ bounds, arrays: rows }, 1)).toBeLessThanOrEqual(100 * 100 * 64 + 100 * 64);
  });
});

describe('with affine indices', () => {
  const randomAxis = (random, loops) =>
    random
      .shuffled(range(loops))
      .slice(0, random.pick([1, 1, 2, 2, 3]))
      .map((loop) => [loop, random.pick([1, 1, -1, 2, 3, -4])]);

  it('counts no more elements, and no less sharing, than there is', () => {
    for (let seed = 0; seed < 300; seed++) {
      const random = seededRandom(seed);
      const bounds = range(3).map(() => random.int(1, 7));
      const [array] = problemOf(bounds, [range(random.int(1, 2)).map(() => randomAxis(random, 3))]).arrays;
      const used = array.axes.flat().map(({ loop }) => loop);
      const points = new Map();
      forEachPoint(
        bounds.map((bound, loop) => (used.includes(loop) ? bound : 1)),
        (point) => {
          const element = array.axes.map((terms) => valueAt({ terms, constant: 0 }, point)).join();
          points.set(element, (points.get(element) ?? 0) + 1);
        },
      );
      const { elements, sharing } = imageOf(array, bounds);
      expect(elements).toBeLessThanOrEqual(points.size);
      expect(sharing).toBeGreaterThanOrEqual(Math.max(...points.values()));
      if (used.length <= 2 && array.axes.length === 1)
        expect([elements, sharing]).toEqual([points.size, Math.max(...points.values())]);
    }
  });

  it('stays under the simulated traffic of a planned tile', () => {
    let stronger = 0;
    for (let seed = 0; seed < 40; seed++) {
      const random = seededRandom(seed);
      const [h, r, c, k] = range(4);
      const window = [
        [h, random.int(1, 3)],
        [r, random.pick([1, -1, 2])],
      ];
      const bounds = [random.int(8, 30), random.int(1, 4), random.int(4, 14), random.int(4, 14)];
      const problem = problemOf(bounds, [
        [h, k],
        [window, c],
        [r, c, k],
      ]);
      const capacity = random.int(4, 40);
      const { tile } = leastTrafficTile(problem, capacity, [1, 1, 1, 1]);
      const bound = lowerBound(problem, capacity);
      expect(replay(problem, tile, bestOrder(problem, tile), capacity, 1)).toBeGreaterThanOrEqual(bound);
      if (bound > compulsoryWords(problem)) stronger++;
    }
    expect(stronger).toBeGreaterThan(20);
  });
});
