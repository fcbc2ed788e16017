/** Replays every access of a schedule through a cache. It shares no formula with the model or the bound. */
import { refuseSpec } from '../nest/errors.ts';
import { checkLimit, LIMITS } from '../nest/limits.ts';
import { forEachPoint, product, range, roundUp } from '../nest/lists.ts';
import { reachOf } from '../nest/nest.ts';
import { LruCache } from './lru.ts';
import type { TilingProblem } from './model.ts';
import { dot } from './simplex.ts';
import type { Schedule } from './solve.ts';
import { parseTilingSpec, positionsOf, record, type TilingSpec, wholeNumber } from './spec.ts';

/** An element's address is `start + strides · point`. */
interface Placement {
  readonly start: number;
  readonly strides: readonly number[];
}

const SMALLER = 'Scale the bounds and M down together.';

/**
 * The words that a schedule brings into an LRU cache of M words, in lines of `line` words. Without a schedule
 * the loops run untiled. Within a tile, and untiled, they nest in the spec's order.
 */
export function simulateCache<Loop extends string>(
  spec: TilingSpec<Loop>,
  schedule?: Schedule<NoInfer<Loop>>,
): number {
  const { loops, problem, M, line, isEmpty } = parseTilingSpec(spec);
  if (line > M)
    refuseSpec(`A line of ${line} words does not fit in M = ${M}. Give a shorter line or a larger M.`);
  const [tile, order] =
    schedule === undefined ? [problem.bounds, range(loops.length)] : parse(schedule, loops);
  return isEmpty ? 0 : replay(problem, tile, order, M, line);
}

function parse(schedule: unknown, loops: readonly string[]): [tile: number[], order: number[]] {
  const fields = record(schedule, 'The schedule', "{ tile: { i: 8 }, order: ['i'] }");
  const sizes = new Map(Object.entries(record(fields.tile, 'tile', '{ i: 8 }')));
  positionsOf([...sizes.keys()], loops, 'tile', 'loops');
  const order = positionsOf(fields.order, loops, 'order', 'loops');
  if (order.length !== loops.length || order.length !== (fields.order as unknown[]).length) {
    refuseSpec(`order must name each loop once. List ${loops.join(', ')}, outermost first.`);
  }
  return [loops.map((name) => wholeNumber(sizes.get(name), 1, `tile.${name}`)), order];
}

/** Each element is taken as one word. */
export function replay(
  problem: TilingProblem,
  tile: readonly number[],
  order: readonly number[],
  capacity: number,
  line: number,
): number {
  const { bounds } = problem;
  const accesses = product(bounds) * Math.max(problem.arrays.length, 1);
  checkLimit(accesses, LIMITS.simulatedAccesses, 'accesses to simulate', SMALLER);
  const { placements, lines } = layOut(problem, line);
  checkLimit(lines, LIMITS.simulatedLines, 'lines to simulate', SMALLER);
  const cache = new LruCache(Math.floor(capacity / line), lines);

  const corner = bounds.map(() => 0);
  const counts = order.map((loop) => Math.ceil(bounds[loop] / tile[loop]));
  forEachPoint(counts, (position) => {
    order.forEach((loop, depth) => (corner[loop] = position[depth] * tile[loop]));
    const starts = placements.map(({ start, strides }) => start + dot(strides, corner));
    const extents = bounds.map((bound, loop) => Math.min(tile[loop], bound - corner[loop]));
    forEachPoint(extents, (point) => {
      for (let array = 0; array < starts.length; array++) {
        cache.touch(Math.floor((starts[array] + dot(placements[array].strides, point)) / line));
      }
    });
  });
  return cache.misses * line;
}

/** The arrays in row-major order, one after another, each starting a line. */
function layOut({ arrays, bounds }: TilingProblem, line: number): { placements: Placement[]; lines: number } {
  let end = 0;
  const placements = arrays.map(({ axes }) => {
    const strides = bounds.map(() => 0);
    let start = end;
    let size = 1;
    for (const terms of axes.toReversed()) {
      const [least, greatest] = reachOf({ terms, constant: 0 }, bounds);
      for (const { loop, coefficient } of terms) strides[loop] += coefficient * size;
      start -= least * size;
      size *= greatest - least + 1;
    }
    end += roundUp(size, line);
    return { start, strides };
  });
  return { placements, lines: end / line };
}
