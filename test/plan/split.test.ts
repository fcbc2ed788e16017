import { describe, expect, it } from 'vitest';
import { forEachPoint, product, range } from '../../src/nest/lists.ts';
import { splitNest } from '../../src/plan/index.ts';
import { footprint } from '../../src/plan/model.ts';
import { parseShape } from '../../src/plan/spec.ts';
import { splitAmong } from '../../src/plan/split.ts';
import { seededRandom } from '../support/random.ts';
import { MATMUL, matmulProblem, problemOf, randomSpec } from '../support/tiling.ts';

describe('splitAmong', () => {
  it('matches an exhaustive search, for work and then for words', () => {
    for (let seed = 0; seed < 120; seed++) {
      const random = seededRandom(seed);
      const { problem } = parseShape(randomSpec(random, { loops: random.int(1, 4), arrays: 3, longest: 60 }));
      const processors = random.int(1, 12);
      const granules = problem.bounds.map(() => random.pick([1, 1, 4, 6]));
      const loops = range(granules.length).filter(() => random.chance(0.8));
      const score = (parts) => {
        const sizes = problem.bounds.map((bound, loop) =>
          Math.min(Math.ceil(Math.ceil(bound / granules[loop]) / parts[loop]) * granules[loop], bound),
        );
        return 1e9 * product(sizes) + footprint(problem, sizes);
      };
      let best = Infinity;
      forEachPoint(
        granules.map((_, loop) => (loops.includes(loop) ? processors : 1)),
        (point) => {
          const parts = point.map((cuts) => cuts + 1);
          if (product(parts) <= processors) best = Math.min(best, score(parts));
        },
      );
      const parts = splitAmong(problem, processors, { granules, loops });
      expect(product(parts)).toBeLessThanOrEqual(processors);
      expect(parts.filter((count, loop) => count > 1 && !loops.includes(loop))).toEqual([]);
      expect(score(parts)).toBe(best);
    }
  });

  it('cuts the output before the reduction on a tie', () => {
    expect(splitAmong(matmulProblem(64, 64, 64), 4)).toEqual([2, 2, 1]);
  });

  it('copes with no loops, and with as many as a nest can have', () => {
    expect(splitAmong(problemOf([], []), 8)).toEqual([]);
    expect(
      product(
        splitAmong(
          problemOf(
            range(32).map(() => 2),
            [range(16), range(32).slice(8)],
          ),
          256,
        ),
      ),
    ).toBe(256);
  });
});

describe('splitNest', () => {
  it('gives cubes to a square product, with 3 (N / P)^(2/3) words each', () => {
    expect(splitNest({ loops: { i: 4096, j: 4096, k: 4096 }, arrays: MATMUL }, 512)).toEqual({
      parts: { i: 8, j: 8, k: 8 },
      processors: 512,
      share: { i: 512, j: 512, k: 512 },
      iterations: 512 ** 3,
      words: 3 * 512 ** 2,
    });
  });

  it('leaves a small loop whole', () => {
    expect(splitNest({ loops: { i: 4096, j: 8, k: 4096 }, arrays: MATMUL }, 16).parts).toEqual({
      i: 4,
      j: 1,
      k: 4,
    });
  });

  it('leaves processors idle when they cannot help', () => {
    expect(splitNest({ loops: { i: 6 }, arrays: { A: ['i'] } }, 5)).toMatchObject({
      processors: 3,
      iterations: 2,
    });
  });
});
