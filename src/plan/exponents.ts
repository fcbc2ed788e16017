/** The paper's other questions about the LP: large bounds, chosen small ones, and all the optimal tiles. */
import { describe, NestError, refuseSpec } from '../nest/errors.ts';
import { range, sum } from '../nest/lists.ts';
import { smallLoops } from './bound.ts';
import { logBounds, type LpSolution, primalRows, solveLp, UNBOUNDED } from './lp.ts';
import { type Inequality, TOLERANCE } from './simplex.ts';
import { type Certificate, certificate } from './solve.ts';
import { byName, parseArrays, parseTilingSpec, positionsOf } from './spec.ts';
import type { ArrayLoops, ByName, TilingSpec } from './spec.ts';
import type { Supports } from './supports.ts';
import { vertices } from './vertices.ts';

/** The exponent when every bound is large (section 3), and the Hölder-Brascamp-Lieb weights that prove it. */
export function hblExponent<Name extends string>(
  arrays: ArrayLoops<string, Name>,
): { exponent: number; s: ByName<Name> } {
  const named = parseArrays(arrays);
  const beta = named.loops.map(() => UNBOUNDED);
  const { exponent, dual } = solveOrRefuse(named.supports, beta);
  return { exponent, s: byName(named.arrays, dual.s) };
}

/** The best limit on the exponent that uses the bounds of the loops in `small` and of no others (Theorem 2). */
export function smallLoopExponent<Loop extends string, Name extends string>(
  spec: TilingSpec<Loop, Name>,
  small: readonly NoInfer<Loop>[],
): { exponent: number } & Certificate<Loop, Name> {
  const named = parseTilingSpec(spec);
  const { loops, supports, problem, M } = named;
  const chosen = positionsOf(small, loops, 'The list of small loops', 'loops');
  const beta = logBounds(problem.bounds, M).map((value, loop) => {
    if (chosen.includes(loop)) return value;
    if (supports.some((support) => support.includes(loop))) return UNBOUNDED;
    return refuseSpec(
      `No array uses loop ${describe(loops[loop])}, so only its bound limits a tile. List it as small.`,
    );
  });
  const { exponent, dual } = solveOrRefuse(supports, beta);
  return { exponent, ...certificate(named, dual) };
}

/** The loops whose bounds are small enough to limit the exponent. */
export function limitingLoops<Loop extends string>(spec: TilingSpec<Loop>): Loop[] {
  const { loops, problem, M } = parseTilingSpec(spec);
  return smallLoops(problem, M).map((loop) => loops[loop] as Loop);
}

/** The corners of the LP's optimal face: λ is optimal just when it is a weighted mean of them (section 6.1). */
export function optimalFamily<Loop extends string>(spec: TilingSpec<Loop>): ByName<Loop>[] {
  const { loops, supports, problem, M } = parseTilingSpec(spec);
  const beta = logBounds(problem.bounds, M);
  const { s, zeta } = solveOrRefuse(supports, beta).dual;
  // Complementary slackness: a constraint with weight is tight, and a loop that is covered to excess has λ = 0.
  const rows = primalRows(supports, beta);
  const weights = [...s, ...zeta];
  const tight = rows.filter((_, row) => weights[row] > 0).flatMap((row) => [row, reversed(row)]);
  const cover = (loop: number): number => sum(s.filter((_, array) => supports[array].includes(loop)));
  const idle = {
    coefficients: range(loops.length).map((loop) => Number(cover(loop) > 1 + TOLERANCE)),
    limit: 0,
  };
  return vertices(loops.length, [idle, ...tight, ...rows], 'optimal tiles').map((lambda) =>
    byName(loops, lambda),
  );
}

function reversed({ coefficients, limit }: Inequality): Inequality {
  return { coefficients: coefficients.map((value) => -value), limit: -limit };
}

function solveOrRefuse(supports: Supports, beta: readonly number[]): LpSolution {
  const solution = solveLp(supports, beta);
  if (solution.certified) return solution;
  throw new NestError(
    'BACKEND_FAILED',
    'The LP solver gave an answer that is not an optimum. solveTiling still gives a legal tile and a valid bound.',
  );
}
