/**
 * Solves a geometric program as an LP. In logarithms a product of powers is linear, so "this block fits" is one row,
 * as in the paper. What is not linear is a sum, "these blocks fit together", and that is shared out:
 *
 *   Σ term_j ≤ 1     becomes     log term_j ≤ log share_j,   Σ share_j ≤ 1
 *
 * The shares are variables too, and log share_j is replaced by its chords between 1, 1/4, 1/16 and so on. Chords lie
 * below the logarithm, so an answer of the LP meets every sum. A cost is a sum whose limit is one more variable.
 */
import { BoundedCache } from '../nest/cache.ts';
import { range, sum } from '../nest/lists.ts';
import { ParametricLp } from './parametric-lp.ts';
import { dot } from './simplex.ts';

/** `coefficient · Π variable ** power` */
export interface Monomial {
  readonly coefficient: number;
  readonly powers: readonly number[];
}

export type Sum = readonly Monomial[];

interface GeometricProgram {
  /** The range of each variable. */
  readonly least: readonly number[];
  readonly most: readonly number[];
  /** Each must be at most 1. One that the least variables do not meet is loosened until they do. */
  readonly limits: readonly Sum[];
  /** To be made least. Of the answers that tie, the one with the largest of the first `rewarded` variables wins. */
  readonly cost: Sum;
  readonly rewarded: number;
}

/** From one end of a chord to the other, the share shrinks by this factor. */
const STEP = 4;
const CHORDS = range(4);
/** Where the last chord ends. Every term has this much. */
const LEAST_SHARE = STEP ** -CHORDS.length;
/** Each chord is `log share = slope · (share − LEAST_SHARE) + intercept`. */
const SLOPES = CHORDS.map((chord) => (STEP ** chord * Math.log(STEP)) / (1 - 1 / STEP));
const INTERCEPTS = CHORDS.map(
  (chord) => SLOPES[chord] * (LEAST_SHARE - STEP ** -chord) - chord * Math.log(STEP),
);
/** A longer sum has equal shares, which keeps the LP small. */
const MOST_CHOSEN_SHARES = 16;

/** What a tie is worth beside the cost. Each variable's is a little different, so that there is one optimum. */
const reward = (variable: number): number => 1e-3 * 1.0137 ** variable;

/** By the powers in a program, which its matrix depends on. Its sizes reach only the right-hand side. */
const knownLps = new BoundedCache<string, ParametricLp>(256);

/** The variables, or `undefined` if the solver fails. */
export function solveGeometric(program: GeometricProgram): number[] | undefined {
  const { least, most, limits, cost, rewarded } = program;
  // The LP's variables are log(variable / least), then log(cost / unit), then each share above the least.
  const origin = least.map(Math.log);
  const logAtOrigin = ({ coefficient, powers }: Monomial): number =>
    Math.log(coefficient) + dot(powers, origin);
  const sides = least.map((value, variable) => Math.log(most[variable] / value));
  const logUnit = Math.min(...cost.map(logAtOrigin)) - 2 * sum(sides);
  for (const terms of limits) pushSides(sides, terms.map(logAtOrigin), true);
  pushSides(
    sides,
    cost.map((term) => logAtOrigin(term) - logUnit),
    false,
  );

  const powers = [...limits, cost].map((terms) => terms.map(({ powers }) => powers.join('')));
  const x = knownLps.obtain([rewarded, least.length, ...powers].join('|'), () => lpOf(program)).solve(sides);
  // A side that is its bound but for a rounding error must not lose a granule.
  return x && least.map((value, variable) => Math.round(value * Math.exp(x[variable]) * 1e4) / 1e4);
}

/** Adds the right-hand sides of one sum's rows, given the logarithms of its terms at the origin. */
function pushSides(sides: number[], logs: readonly number[], mayLoosen: boolean): void {
  if (logs.length > MOST_CHOSEN_SHARES) {
    for (const log of logs) sides.push(Math.max(-Math.log(logs.length) - log, mayLoosen ? 0 : -Infinity));
    return;
  }
  let needed = 0;
  for (const log of logs) {
    let share = 0;
    for (const chord of CHORDS) {
      sides.push(INTERCEPTS[chord] - log);
      share = Math.max(share, (log - INTERCEPTS[chord]) / SLOPES[chord]);
    }
    needed += share;
  }
  sides.push(Math.max(1 - logs.length * LEAST_SHARE, mayLoosen ? needed + 1e-6 : 0));
}

function lpOf({ least, limits, cost, rewarded }: GeometricProgram): ParametricLp {
  const sums = [...limits, cost];
  const logCost = least.length;
  const shareCount = sum(sums.map(({ length }) => (length > MOST_CHOSEN_SHARES ? 0 : length)));
  const columns = range(logCost + 1 + shareCount);
  const total = (variables: readonly number[]): number[] =>
    columns.map((column) => Number(variables.includes(column)));
  let nextShare = logCost + 1;
  const rowsOf = (terms: Sum): number[][] => {
    const logs = terms.map(({ powers }) =>
      columns.map((column) => powers[column] ?? 0).with(logCost, terms === cost ? -1 : 0),
    );
    if (terms.length > MOST_CHOSEN_SHARES) return logs;
    const shares = terms.map(() => nextShare++);
    return [
      ...logs.flatMap((log, term) => SLOPES.map((slope) => log.with(shares[term], -slope))),
      total(shares),
    ];
  };
  const objective = columns.map((column) => (column < rewarded ? reward(column) : 0)).with(logCost, -1);
  return new ParametricLp(objective, [
    ...least.map((_, variable) => total([variable])),
    ...sums.flatMap(rowsOf),
  ]);
}
