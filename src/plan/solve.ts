/** From a nest to its LP, tile, order, traffic and bound. */
import { range } from '../nest/lists.ts';
import { compulsoryWords, stretchBound } from './bound.ts';
import { leastTrafficTile } from './least-traffic.ts';
import { type Dual, logBounds, solveLp } from './lp.ts';
import { footprint, type TilingProblem } from './model.ts';
import { byName, type ByName, type NamedSupports, parseTilingSpec, type TilingSpec } from './spec.ts';
import { bestOrder, traffic } from './traffic.ts';

/** A feasible point of the dual LP: each loop's ζ, with the s of the arrays that use it, makes 1 or more. */
export interface Certificate<Loop extends string = string, Name extends string = string> {
  readonly s: ByName<Name>;
  readonly zeta: ByName<Loop>;
}

/** While a schedule brings in `stretch` words, it runs `iterations` iterations at most. */
export interface BoundProof<Loop extends string = string, Name extends string = string> extends Certificate<
  Loop,
  Name
> {
  readonly stretch: number;
  readonly iterations: number;
}

export interface Schedule<Loop extends string = string> {
  readonly tile: ByName<Loop>;
  /** The loops over tiles, outermost first. */
  readonly order: readonly Loop[];
}

export interface Tiling<Loop extends string = string, Name extends string = string> extends Schedule<Loop> {
  /** The logarithm of each bound, to base M. */
  readonly beta: ByName<Loop>;
  /** The optimum of the tiling LP: the largest tile has `M ** exponent` iterations. */
  readonly exponent: number;
  /** A primal optimum. */
  readonly lambda: ByName<Loop>;
  readonly dual: Certificate<Loop, Name>;
  /**
   * Whether `lambda` and `dual` were checked to have one value. If the LP solver fails, this is false and
   * `exponent` is only an upper limit; the tile is still legal and the bound still holds.
   */
  readonly certified: boolean;
  /** The words of the tile's blocks together: M at most. */
  readonly footprint: number;
  /** The words brought into fast memory with this tile and order. */
  readonly traffic: number;
  /** The words that the plain loops, in the spec's order, bring into a cache of M words. */
  readonly untiledTraffic: number;
  /** The words that every schedule must bring in. */
  readonly lowerBound: number;
  /** Where the bound comes from. It is `undefined` when the bound is the arrays' total size. */
  readonly proof: BoundProof<Loop, Name> | undefined;
}

export function solveTiling<Loop extends string, Name extends string>(
  spec: TilingSpec<Loop, Name>,
): Tiling<Loop, Name> {
  const named = parseTilingSpec(spec);
  const { loops, supports, problem, M, line, isEmpty } = named;
  const beta = logBounds(problem.bounds, M);
  const { exponent, lambda, dual, certified } = solveLp(supports, beta);
  const { tile, lp } = leastTrafficTile(problem, M, lineGranules(named, line));
  const order = bestOrder(problem, tile);
  const size = compulsoryWords(problem);
  const found = stretchBound(problem, M);
  const proof = !isEmpty && found && found.words > size ? found : undefined;
  return {
    beta: byName(loops, beta),
    exponent,
    lambda: byName(loops, lambda),
    dual: certificate(named, dual),
    certified: certified && lp !== undefined,
    tile: byName(loops, tile),
    order: order.map((loop) => loops[loop] as Loop),
    footprint: footprint(problem, tile),
    traffic: isEmpty ? 0 : traffic(problem, tile, order),
    untiledTraffic: isEmpty ? 0 : untiledTraffic(problem, M),
    lowerBound: isEmpty ? 0 : (proof?.words ?? size),
    proof: proof && {
      ...certificate(named, proof.dual),
      stretch: proof.stretch,
      iterations: proof.iterations,
    },
  };
}

export function certificate<Loop extends string, Name extends string>(
  { loops, arrays }: NamedSupports,
  { s, zeta }: Dual,
): Certificate<Loop, Name> {
  return { s: byName(arrays, s), zeta: byName(loops, zeta) };
}

/** A line for each loop along which some array is contiguous. The line is halved until one granule of each fits. */
function lineGranules(named: ReturnType<typeof parseTilingSpec>, line: number): number[] {
  const { supports, problem, M } = named;
  const granules = problem.bounds.map((bound, loop) =>
    supports.some((loops) => loops.findLast((other) => problem.bounds[other] > 1) === loop)
      ? Math.min(line, bound)
      : 1,
  );
  return footprint(problem, granules) <= M ? granules : lineGranules(named, Math.ceil(line / 2));
}

/** A cache gives the plain loops a tile for free: as many of the innermost loops, whole, as it can hold. */
function untiledTraffic(problem: TilingProblem, capacity: number): number {
  const order = range(problem.bounds.length);
  let tile = order.map(() => 1);
  for (const loop of order.toReversed()) {
    const wider = tile.with(loop, problem.bounds[loop]);
    if (footprint(problem, wider) > capacity) break;
    tile = wider;
  }
  return traffic(problem, tile, order);
}
