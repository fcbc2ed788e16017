/** The checks of a tiling, which `solveTiling` and `nestile plan` share. They accept any good tile. */
import { expect } from 'vitest';
import { near } from './helpers.ts';

const sum = (values) => values.reduce((a, b) => a + b, 0);
const product = (values) => values.reduce((a, b) => a * b, 1);
const sizeOf = (axes, sides) => product(axes.map((loop) => sides[loop]));
const SLACK = 1e-9;

/** An array comes in again for each tile of a loop that it does not use, outside the last that moves its block. */
function trafficOf({ loops, arrays }, { tile, order }) {
  const tiles = (loop) => Math.ceil(loops[loop] / tile[loop]);
  return sum(
    Object.values(arrays).map((axes) => {
      const innermost = order.findLastIndex((loop) => axes.includes(loop) && tiles(loop) > 1);
      const repeats = order.filter((loop, depth) => depth < innermost && !axes.includes(loop));
      return sizeOf(axes, loops) * product(repeats.map(tiles));
    }),
  );
}

function expectFeasibleDual({ loops, arrays }, { s, zeta }) {
  for (const loop in loops) {
    const users = Object.keys(arrays).filter((name) => arrays[name].includes(loop));
    expect(zeta[loop] + sum(users.map((name) => s[name]))).toBeGreaterThan(1 - SLACK);
  }
}

export function expectTiling(spec, tiling, exponent) {
  const { loops, arrays, M } = spec;
  const { beta, lambda, dual, tile, order, footprint, traffic, untiledTraffic, lowerBound, proof } = tiling;
  const names = Object.keys(loops);
  const supports = Object.values(arrays);

  expect(tiling.certified).toBe(true);
  expect(tiling.exponent).toEqual(near(exponent));
  for (const loop of names) {
    expect(beta[loop]).toEqual(near(Math.log(loops[loop]) / Math.log(M)));
    expect(lambda[loop]).toBeLessThan(beta[loop] + SLACK);
    expect(Number.isInteger(tile[loop]) && tile[loop] >= 1 && tile[loop] <= loops[loop]).toBe(true);
  }
  for (const axes of supports) expect(sum(axes.map((loop) => lambda[loop]))).toBeLessThan(1 + SLACK);
  expect(sum(Object.values(lambda))).toEqual(near(exponent));
  expectFeasibleDual(spec, dual);
  expect(sum([...Object.values(dual.s), ...names.map((loop) => beta[loop] * dual.zeta[loop])])).toEqual(
    near(exponent),
  );

  expect(order.toSorted()).toEqual(names.toSorted());
  expect(footprint).toBe(sum(supports.map((axes) => sizeOf(axes, tile))));
  expect(footprint).toBeLessThanOrEqual(M);
  expect(traffic).toBe(trafficOf(spec, tiling));
  expect(Math.min(traffic, untiledTraffic)).toBeGreaterThanOrEqual(lowerBound);

  if (proof === undefined) {
    expect(lowerBound).toBe(sum(supports.map((axes) => sizeOf(axes, loops))));
  } else {
    expectFeasibleDual(spec, proof);
    const proved = proof.stretch * (sizeOf(names, loops) / proof.iterations - 1);
    expect(lowerBound / proved).toBeCloseTo(1, 3);
  }
}
