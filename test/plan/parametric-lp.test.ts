import solver from 'javascript-lp-solver';
import { afterEach, expect, it, vi } from 'vitest';
import { range } from '../../src/nest/lists.ts';
import { solveGeometric } from '../../src/plan/geometric.ts';
import { ParametricLp } from '../../src/plan/parametric-lp.ts';
import { dot, maximise } from '../../src/plan/simplex.ts';
import { seededRandom } from '../support/random.ts';

afterEach(() => vi.restoreAllMocks());

it("gives the solver's optimum for any limits, and asks it again only for a new basis", () => {
  const solve = vi.spyOn(solver, 'Solve');
  let asked = 0;
  for (let seed = 0; seed < 40; seed++) {
    const random = seededRandom(seed);
    const objective = range(4).map(() => 0.5 + random.next());
    // Small whole numbers make many vertices degenerate.
    const matrix = [[1, 1, 1, 1], ...range(6).map(() => objective.map(() => random.int(-1, 2)))];
    const lp = new ParametricLp(objective, matrix);
    for (let size = 0; size < 25; size++) {
      const limits = matrix.map((_, row) => (row < 2 ? random.int(2, 5) : row % 3));
      const rows = matrix.map((coefficients, row) => ({ coefficients, limit: limits[row] }));
      const optimum = dot(objective, maximise(objective, rows));
      solve.mockClear();
      const x = lp.solve(limits);
      asked += solve.mock.calls.length;
      expect(dot(objective, x)).toBeCloseTo(optimum, 7);
      for (const { coefficients, limit } of rows) expect(dot(coefficients, x)).toBeLessThan(limit + 1e-9);
    }
  }
  expect(asked).toBeLessThan(40 * 4);
});

it('does not keep the basis of an answer that is no optimum', () => {
  const lp = new ParametricLp([1], [[1]]);
  vi.spyOn(solver, 'Solve').mockReturnValueOnce({ feasible: true, result: 0 });
  expect([lp.solve([3]), lp.solve([3])]).toEqual([[0], [3]]);
});

it('meets the sums of a geometric program, at close to the least cost', () => {
  // The least of 1/x + w/y with x + y ≤ 1000 is (1 + √w)² / 1000. Each sum's chords lose up to 27%.
  for (const w of [1, 2, 7, 50, 1000]) {
    const [x, y] = solveGeometric({
      least: [1, 1],
      most: [1e4, 1e4],
      limits: [
        [
          { coefficient: 1e-3, powers: [1, 0] },
          { coefficient: 1e-3, powers: [0, 1] },
        ],
      ],
      cost: [
        { coefficient: 1, powers: [-1, 0] },
        { coefficient: w, powers: [0, -1] },
      ],
      rewarded: 2,
    });
    expect(x + y).toBeLessThanOrEqual(1000);
    expect((1 / x + w / y) / ((1 + Math.sqrt(w)) ** 2 / 1000)).toBeLessThan(1.27 ** 2);
  }
});
