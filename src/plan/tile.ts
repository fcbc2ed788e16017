/** Chooses a tile for one level of memory: the LP gives its sides, which are then made whole numbers. */
import { roundUp } from '../nest/lists.ts';
import type { Flow } from './flow.ts';
import { type ArrayModel, arrayOver, footprint } from './model.ts';
import { REACH, roundTile } from './round.ts';
import { solveTileLp } from './tile-lp.ts';
import { TileSpace } from './tile-space.ts';

export interface TileRequest {
  readonly bounds: readonly number[];
  /** Each side is a multiple of its granule, or its largest size. Granules are given even if they do not fit. */
  readonly granules: readonly number[];
  /** The default is the loop's bound. */
  readonly largest?: readonly (number | undefined)[];
  readonly limits: readonly Limit[];
  /** The cost to make least. */
  readonly flows: readonly Flow[];
}

/** With each granule and largest size inside the bounds. */
export interface ClampedRequest extends TileRequest {
  readonly largest: readonly number[];
}

/** Blocks that must fit together. */
export interface Limit {
  readonly arrays: readonly ArrayModel[];
  readonly capacity: number;
  /** Their exact size, where the arrays only model it. */
  readonly words?: (tile: readonly number[]) => number;
}

export interface ChosenTile {
  readonly tile: number[];
  /** The LP's sides, before rounding. If the solver failed there are none, and the tile merely fits. */
  readonly lp: readonly number[] | undefined;
  readonly cost: number;
}

export function chooseTile(given: TileRequest): ChosenTile {
  const { bounds, flows } = given;
  const largest = bounds.map((bound, loop) => Math.min(given.largest?.[loop] ?? bound, bound));
  const granules = given.granules.map((granule, loop) => Math.min(granule, largest[loop]));
  // The smallest tile may already be past one limit, which must not stop it from growing within the others.
  const limits = given.limits.map((limit) => {
    const { arrays, words = (tile) => footprint({ bounds, arrays }, tile) } = limit;
    return { arrays, words, capacity: Math.max(limit.capacity, words(granules)) };
  });
  const fullness = (tile: readonly number[]): number => {
    let most = 0;
    for (const { words, capacity } of limits) most = Math.max(most, words(tile) / capacity);
    return most;
  };
  const request = { bounds, granules, largest, limits, flows };
  // No cost rises as a tile grows, so where the largest fits, it is the LP's answer.
  if (fullness(largest) <= 1) return { lp: largest, ...roundTile(request, fullness, largest) };
  // The LP's shares are too coarse to see what little room granules may leave, so that is measured for it.
  const space = new TileSpace(request, fullness);
  const roomAlong = (loop: number): number => space.filled(granules, loop)?.[loop] ?? granules[loop];
  const lp = solveTileLp(
    fullness(granules) > 1 / 2 ? { ...request, largest: bounds.map((_, loop) => roomAlong(loop)) } : request,
  );
  return { lp, ...roundTile(request, fullness, lp) };
}

/** A tile that was chosen for bounds a little larger, cut evenly for these. */
export function recut(
  { tile, lp, cost }: ChosenTile,
  { bounds, granules }: Pick<TileRequest, 'bounds' | 'granules'>,
): ChosenTile {
  const sides = lp?.map((side, loop) => Math.min(side, bounds[loop]));
  const even = tile.map((size, loop) => {
    const mean = bounds[loop] / Math.ceil(bounds[loop] / size);
    return Math.min(
      roundUp(Math.max(mean, (sides?.[loop] ?? 0) / REACH), Math.min(granules[loop], size)),
      size,
      bounds[loop],
    );
  });
  return { tile: even, lp: sides, cost };
}

/** At most this many points along some loops. */
export function volumeLimit(loops: readonly number[], capacity: number): Limit {
  return { arrays: [arrayOver(loops)], capacity };
}
