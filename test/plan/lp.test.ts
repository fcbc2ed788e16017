import solver from 'javascript-lp-solver';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { forEachPoint, range, sum } from '../../src/nest/lists.ts';
import { toFraction } from '../../src/plan/fraction.ts';
import {
  closedForm,
  formatClosedForm,
  hblExponent,
  limitingLoops,
  optimalFamily,
  smallLoopExponent,
  solveTiling,
} from '../../src/plan/index.ts';
import { seededRandom } from '../support/random.ts';
import { blockTotal, MATMUL, randomSpec, roughly } from '../support/tiling.ts';

function specs(count, mostLoops, mostArrays) {
  return range(count).map((seed) => {
    const random = seededRandom(seed);
    return randomSpec(random, {
      loops: random.int(1, mostLoops),
      arrays: random.int(1, mostArrays),
      longest: 300,
    });
  });
}

const total = (record) => sum(Object.values(record));
const weighted = (weights, beta) => sum(Object.entries(weights).map(([loop, weight]) => weight * beta[loop]));

/** By how much λ breaks its worst constraint. */
function primalExcess({ arrays }, beta, lambda) {
  return Math.max(
    ...Object.values(arrays).map((loops) => sum(loops.map((loop) => lambda[loop])) - 1),
    ...Object.keys(beta).flatMap((loop) => [lambda[loop] - beta[loop], -lambda[loop]]),
  );
}

function dualExcess({ arrays }, { s, zeta }) {
  const cover = (loop) => sum(Object.keys(arrays).map((name) => (arrays[name].includes(loop) ? s[name] : 0)));
  return Math.max(
    ...Object.keys(zeta).map((loop) => 1 - zeta[loop] - cover(loop)),
    ...[...Object.values(s), ...Object.values(zeta)].map((value) => -value),
  );
}

describe('the certificate', () => {
  it('proves the exponent of random nests, up to the largest', () => {
    const largest = randomSpec(seededRandom(1), { loops: 32, arrays: 96, longest: 300 });
    for (const spec of [...specs(80, 9, 8), largest]) {
      const { exponent, beta, lambda, dual, certified } = solveTiling(spec);
      expect(certified).toBe(true);
      expect(primalExcess(spec, beta, lambda)).toBeLessThan(1e-9);
      expect(dualExcess(spec, dual)).toBeLessThan(1e-12);
      expect([total(lambda), total(dual.s) + weighted(dual.zeta, beta)]).toEqual(
        roughly([exponent, exponent]),
      );
    }
  });

  it('gives fractions exactly', () => {
    const arrays = { A: ['i', 'j', 'k'], B: ['j', 'k', 'l'], C: ['k', 'l', 'i'], D: ['l', 'i', 'j'] };
    expect(hblExponent(arrays).s).toEqual({ A: 1 / 3, B: 1 / 3, C: 1 / 3, D: 1 / 3 });
    expect([0, 2, 0.42857142857, Math.PI].map(toFraction)).toEqual([[0, 1], [2, 1], [3, 7], undefined]);
  });
});

describe('small loops', () => {
  it('give the exponent as the least over all choices of them (Theorem 2)', () => {
    for (const spec of specs(30, 4, 4)) {
      const names = Object.keys(spec.loops);
      const unused = names.filter((loop) => !Object.values(spec.arrays).flat().includes(loop));
      const limits = [];
      forEachPoint(
        names.map(() => 2),
        (choice) => {
          const small = names.filter((loop, i) => choice[i] || unused.includes(loop));
          const found = smallLoopExponent(spec, small);
          expect(dualExcess(spec, found)).toBeLessThan(1e-12);
          expect(names.filter((loop) => found.zeta[loop] > 0 && !small.includes(loop))).toEqual([]);
          limits.push(found.exponent);
        },
      );
      const { exponent } = solveTiling(spec);
      expect(Math.min(...limits)).toBeCloseTo(exponent, 9);
      expect(smallLoopExponent(spec, [...limitingLoops(spec), ...unused]).exponent).toBeCloseTo(exponent, 9);
    }
  });

  it('are all named when they tie, and only the smallest otherwise', () => {
    expect(limitingLoops({ loops: { i: 4096, j: 8, k: 8 }, arrays: MATMUL, M: 1024 })).toEqual(['j', 'k']);
    expect(limitingLoops({ loops: { i: 4096, j: 8, k: 9 }, arrays: MATMUL, M: 1024 })).toEqual(['j']);
  });
});

describe('the optimal family', () => {
  it('has distinct, optimal corners that surround the solution', () => {
    for (const spec of specs(50, 6, 5)) {
      const { exponent, beta, lambda } = solveTiling(spec);
      const corners = optimalFamily(spec);
      const keys = corners.map((corner) =>
        Object.values(corner)
          .map((value) => value.toFixed(8))
          .join(),
      );
      expect(new Set(keys).size).toBe(corners.length);
      for (const corner of corners) {
        expect(primalExcess(spec, beta, corner)).toBeLessThan(1e-9);
        expect(total(corner)).toBeCloseTo(exponent, 9);
      }
      // The simplex method stops at a vertex.
      expect(corners).toContainEqual(roughly(lambda));
    }
  });
});

describe('the closed form', () => {
  const valueAt = ({ constant, beta: weights }, beta) => constant + weighted(weights, beta);

  it('equals the LP at random bounds', () => {
    specs(30, 6, 6).forEach(({ arrays }, seed) => {
      const random = seededRandom(seed);
      const pieces = closedForm(arrays);
      for (let trial = 0; trial < 6; trial++) {
        const loops = Object.fromEntries(
          Object.keys(pieces[0].beta).map((loop) => [loop, Math.ceil(5000 ** (random.next() ** 2))]),
        );
        const { exponent, beta } = solveTiling({ loops, arrays, M: 1000 });
        expect(Math.min(...pieces.map((piece) => valueAt(piece, beta)))).toBeCloseTo(exponent, 9);
      }
    });
  });

  it('has no piece that could be left out', () => {
    for (const { arrays } of specs(40, 4, 5)) {
      const pieces = closedForm(arrays);
      const names = Object.keys(pieces[0].beta);
      const needed = new Set();
      const grid = [0.01, 0.2, 0.4, 0.7, 1.5];
      forEachPoint(
        names.map(() => grid.length),
        (point) => {
          const beta = Object.fromEntries(names.map((loop, i) => [loop, grid[point[i]]]));
          const values = pieces.map((piece) => valueAt(piece, beta));
          const least = range(values.length).filter((i) => values[i] < Math.min(...values) + 1e-9);
          if (least.length === 1) needed.add(least[0]);
        },
      );
      expect(needed.size).toBe(pieces.length);
    }
  });

  it('prints fractions, and a lone piece without min', () => {
    expect(formatClosedForm([{ constant: 2 / 3, beta: { i: 0.5, j: 0, k: 1 } }])).toBe('2/3 + 1/2 β_i + β_k');
    expect(formatClosedForm(closedForm({ scalar: [] }))).toBe('0');
  });

  it('refuses a nest with millions of pieces', () => {
    const arrays = Object.fromEntries(range(24).map((i) => [`A${i}`, [`x${i}`]]));
    expect(() => closedForm(arrays)).toThrow(expect.objectContaining({ code: 'LIMIT_EXCEEDED' }));
  });
});

describe.each([
  ['feasible, with a NaN objective', { feasible: true, bounded: true, result: NaN }],
  ['NaN for a variable', { feasible: true, bounded: true, result: 1, x0: NaN }],
  ['infeasible', { feasible: false, result: 0 }],
  ['unbounded', { feasible: true, bounded: false, result: Infinity }],
  ['a point that breaks a constraint', { feasible: true, bounded: true, result: 9, x0: 9 }],
  ['a point that is not optimal', { feasible: true, bounded: true, result: 0.1, x0: 0.1 }],
])('when the solver reports %s', (_, answer) => {
  afterEach(() => vi.restoreAllMocks());
  const spec = { loops: { i: 500, j: 600, k: 700 }, arrays: MATMUL, M: 1024 };

  it('planning gives a legal tile and a valid bound, and claims no optimality', () => {
    const sound = solveTiling(spec);
    vi.spyOn(solver, 'Solve').mockReturnValue(answer);
    const tiling = solveTiling(spec);
    expect(tiling.certified).toBe(false);
    expect(tiling.exponent).toBeGreaterThanOrEqual(sound.exponent);
    expect(primalExcess(spec, tiling.beta, tiling.lambda)).toBeLessThanOrEqual(0);
    expect(dualExcess(spec, tiling.dual)).toBeLessThanOrEqual(0);
    expect(Object.values(tiling.tile).every((size) => Number.isInteger(size) && size >= 1)).toBe(true);
    expect(blockTotal(spec, tiling.tile)).toBeLessThanOrEqual(spec.M);
    expect(tiling.lowerBound).toBeLessThanOrEqual(sound.traffic);
  });

  it('questions that need the optimum are refused', () => {
    vi.spyOn(solver, 'Solve').mockReturnValue(answer);
    for (const ask of [
      () => hblExponent(MATMUL),
      () => optimalFamily(spec),
      () => smallLoopExponent(spec, ['i']),
    ]) {
      expect(ask).toThrow(expect.objectContaining({ code: 'BACKEND_FAILED' }));
    }
  });
});

it('stops a solver that pivots without end, and still plans', () => {
  let pivots = 0;
  const wandering = vi.spyOn(solver.Tableau.prototype, 'phase1').mockImplementation(function () {
    for (pivots = 0; pivots < 1e5; pivots++) this.pivot(1, 1);
  });
  const spec = { loops: { i: 501, j: 601, k: 701 }, arrays: MATMUL, M: 1024 };
  const { tile, certified } = solveTiling(spec);
  wandering.mockRestore();
  expect(pivots).toBeLessThan(5000);
  expect(certified).toBe(false);
  expect(blockTotal(spec, tile)).toBeLessThanOrEqual(spec.M);
});
