/**
 * The words that every schedule must bring in, with the constant.
 *
 * Cut an execution into stretches that each bring in T words. One stretch touches at most X = M + T words, so
 * for any dual-feasible (s, ζ), with σ = Σ s_j, it runs at most U = Π L_i^ζ_i · Π (X s_j / σ w_j)^s_j
 * iterations, where w_j is the words of one element. N iterations then need T (N / U − 1) words. Arrays that
 * may share elements pool their parts of X, since one word can serve them all.
 */
import { cheapest, product, range, sum } from '../nest/lists.ts';
import { imageOf } from './image.ts';
import { completeDual, type Dual, dualValue, logBounds, solveDual, UNBOUNDED } from './lp.ts';
import type { ArrayModel, TilingProblem } from './model.ts';
import { TOLERANCE } from './simplex.ts';
import { type Supports, supportsOf } from './supports.ts';

/** The argument above, with its numbers. */
interface StretchBound {
  readonly dual: Dual;
  /** T */
  readonly stretch: number;
  /** U */
  readonly iterations: number;
  /** T (N / U − 1) */
  readonly words: number;
}

/** A projective nest that needs no more traffic than the real one. */
interface Projection {
  readonly bounds: readonly number[];
  readonly supports: Supports;
  /** The words for each point of an array's loops: less than an element's, where points share elements. */
  readonly widths: readonly number[];
  readonly sharers: readonly (readonly number[])[];
  readonly capacity: number;
}

const BALANCING_ROUNDS = 40;

/** Every element comes in at least once. Of arrays that may share elements, only the largest is counted. */
export function compulsoryWords({ arrays, bounds }: TilingProblem): number {
  const sizes = arrays.map((array) => array.words * imageOf(array, bounds).elements);
  const groups = sharersOf(arrays).filter(([first], array) => first === array);
  return sum(groups.map((group) => Math.max(...group.map((array) => sizes[array]))));
}

/** For each array, those that it may share elements with, itself among them. */
function sharersOf(arrays: readonly ArrayModel[]): number[][] {
  return arrays.map(({ storage }, own) =>
    storage === undefined ? [own] : range(arrays.length).filter((other) => arrays[other].storage === storage),
  );
}

/** The strongest form of the argument that was found, or `undefined` if none says anything. */
export function stretchBound(problem: TilingProblem, capacity: number): StretchBound | undefined {
  const { arrays, bounds } = problem;
  const nest: Projection = {
    bounds,
    supports: supportsOf(problem),
    widths: arrays.map((array) => array.words / imageOf(array, bounds).sharing),
    sharers: sharersOf(arrays),
    // The argument needs an iteration's operands in memory together. A bound for more memory holds for less.
    capacity: Math.max(capacity, sum(arrays.map((array) => array.words))),
  };
  const vertex = solveDual(nest.supports, logBounds(bounds, nest.capacity));
  const found = [vertex, ...balancedDuals(nest)].flatMap((dual) => boundFrom(nest, dual) ?? []);
  // The vertex's simple fractions make the better proof, so it wins unless another is really stronger.
  return cheapest(found, ({ dual, words }) => -words * (dual === vertex ? 1 + 1e-9 : 1));
}

function boundFrom({ bounds, widths, sharers, capacity }: Projection, dual: Dual): StretchBound | undefined {
  const sigma = sum(dual.s);
  if (!(sigma > 1 + TOLERANCE)) return undefined;
  const stretch = capacity / (sigma - 1);
  const touched = capacity + stretch;
  const share = (array: number): number => sum(sharers[array].map((j) => dual.s[j])) / sigma;
  const iterations =
    product(bounds.map((bound, loop) => bound ** dual.zeta[loop])) *
    product(dual.s.map((s, array) => ((touched * share(array)) / widths[array]) ** s));
  const words = stretch * (product(bounds) / iterations - 1);
  return words > 0 && words < Infinity ? { dual, stretch, iterations, words } : undefined;
}

/**
 * The LP ignores constants, so with them its vertex need not be the best (s, ζ), nor need any vertex. U is
 * least where s_j is in proportion to array j's block in the largest real-valued tile that touches X words.
 * This finds that tile by coordinate ascent, with the Lagrange multiplier that makes T = M / (σ − 1).
 */
function balancedDuals({ bounds, supports, widths, capacity }: Projection): Dual[] {
  const users = bounds.map((_, loop) => range(supports.length).filter((j) => supports[j].includes(loop)));
  const tile = bounds.map(() => 1);
  const blocks = [...widths];
  const duals: Dual[] = [];
  let multiplier = 1 / capacity;
  for (let round = 1; round <= BALANCING_ROUNDS; round++) {
    users.forEach((arrays, loop) => {
      const cover = multiplier * arrays.reduce((words, array) => words + blocks[array], 0);
      const size = Math.min(Math.max(tile[loop] / cover, 1), bounds[loop]);
      for (const array of arrays) blocks[array] *= size / tile[loop];
      tile[loop] = size;
    });
    const s = blocks.map((words) => multiplier * words);
    if (round % 8 === 0) duals.push(completeDual(supports, bounds.length, s));
    multiplier = Math.sqrt((multiplier * Math.max(sum(s) - 1, 0.01)) / capacity);
  }
  return duals;
}

/** The loops whose bounds limit the LP's optimum: those with ζ > 0 in some optimum of the dual. */
export function smallLoops(problem: TilingProblem, capacity: number): number[] {
  const supports = supportsOf(problem);
  const beta = logBounds(problem.bounds, capacity);
  const dual = solveDual(supports, beta);
  const exponent = dualValue(dual, beta);
  const unbounded = beta.map((value) => value + UNBOUNDED);
  if (dualValue(solveDual(supports, unbounded), unbounded) - exponent <= TOLERANCE) return [];
  // Where several bounds tie, the solver names only one. Lowering another a little makes it name that one.
  const limits = (loop: number): boolean =>
    beta[loop] <= 1 && solveDual(supports, beta.with(loop, Math.max(beta[loop] - 1e-6, 0))).zeta[loop] > 0;
  return range(beta.length).filter((loop) => dual.zeta[loop] > 0 || limits(loop));
}
