/**
 * The tiling LP of Dinh and Demmel's section 5, and its dual. With β_i = log_M L_i:
 *
 *   maximise Σ λ_i               where each array's Σ λ_i ≤ 1, and 0 ≤ λ_i ≤ β_i
 *   minimise Σ s_j + Σ β_i ζ_i   where each loop's ζ_i + Σ s_j ≥ 1, and s, ζ ≥ 0
 */
import { range, sum } from '../nest/lists.ts';
import { snap } from './fraction.ts';
import { dot, type Inequality, maximise, TOLERANCE } from './simplex.ts';
import type { Supports } from './supports.ts';

/** A feasible point of the dual: a weight for each array, and one for each loop's bound. */
export interface Dual {
  readonly s: readonly number[];
  readonly zeta: readonly number[];
}

export interface LpSolution {
  /** The dual's value, which no tile's exponent exceeds. */
  readonly exponent: number;
  readonly lambda: readonly number[];
  readonly dual: Dual;
  /** Whether the two values agree, which proves both optimal. Both points are feasible either way. */
  readonly certified: boolean;
}

/** An array's loops reach λ = 1 at most, so this β is as good as no bound. */
export const UNBOUNDED = 2;

/** β for each loop. A memory of under two words has no logarithms, and is taken as two. */
export function logBounds(bounds: readonly number[], capacity: number): number[] {
  return bounds.map((bound) => Math.log2(bound) / Math.log2(Math.max(capacity, 2)));
}

export function solveLp(supports: Supports, beta: readonly number[]): LpSolution {
  const lambda = solvePrimal(supports, beta);
  const dual = solveDual(supports, beta);
  const exponent = dualValue(dual, beta);
  return { exponent, lambda, dual, certified: Math.abs(exponent - sum(lambda)) <= TOLERANCE };
}

export function primalRows(supports: Supports, beta: readonly number[]): Inequality[] {
  const row = (loops: readonly number[], limit: number): Inequality => ({
    coefficients: beta.map((_, loop) => Number(loops.includes(loop))),
    limit,
  });
  return [...supports.map((loops) => row(loops, 1)), ...beta.map((limit, loop) => row([loop], limit))];
}

/** Over the variables s, then ζ. */
export function dualRows(supports: Supports, loopCount: number): Inequality[] {
  const loops = range(loopCount);
  return loops.map((loop) => ({
    coefficients: [
      ...supports.map((support) => (support.includes(loop) ? -1 : 0)),
      ...loops.map((other) => (other === loop ? -1 : 0)),
    ],
    limit: -1,
  }));
}

/** If the solver fails, the tile of one iteration. */
function solvePrimal(supports: Supports, beta: readonly number[]): number[] {
  const gains = beta.map(() => 1);
  const lambda = maximise(gains, primalRows(supports, beta));
  return beta.map((limit, loop) => {
    const value = lambda?.[loop] ?? 0;
    return value > limit - 1e-10 ? limit : value;
  });
}

/** If the solver fails, the point which says only that a tile is no larger than the nest. */
export function solveDual(supports: Supports, beta: readonly number[]): Dual {
  const gains = [...supports.map(() => -1), ...beta.map((value) => -value)];
  const point = maximise(gains, dualRows(supports, beta.length));
  const s = supports.map((_, array) => snap(point?.[array] ?? 0));
  return completeDual(supports, beta.length, s);
}

/** Any s ≥ 0 is feasible once ζ makes up what each loop lacks. So no bound rests on the solver being right. */
export function completeDual(supports: Supports, loopCount: number, s: readonly number[]): Dual {
  const lack = range(loopCount).map(() => 1);
  supports.forEach((loops, array) => loops.forEach((loop) => (lack[loop] -= s[array])));
  return { s, zeta: lack.map((value) => (value < 1e-13 ? 0 : value)) };
}

export function dualValue({ s, zeta }: Dual, beta: readonly number[]): number {
  return sum(s) + dot(zeta, beta);
}
