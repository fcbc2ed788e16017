/**
 * The traffic of given loops, whether or not their tiles suit the memory. Each array's block is held at one depth of
 * the loops, and comes in again whenever a loop outside that depth moves on. The blocks that are held fit together,
 * so some way of managing the memory does reach this traffic, and it is never under a lower bound.
 */
import { cheapest, product, range, sum } from '../nest/lists.ts';
import { blockWords, type TilingProblem } from './model.ts';

/** Loops that cut the tile outside them into smaller ones. */
export interface TileLoops {
  readonly tile: readonly number[];
  /** Outermost first. */
  readonly order: readonly number[];
}

interface Held {
  readonly words: number;
  readonly traffic: number;
}

/**
 * Nothing is held from one tile of `apart` to the next, as between threads: it lists such tiles from the largest down.
 * At worst the blocks are those of the last `nested` tile, which stream through even if they do not fit.
 */
export function heldTraffic(
  { bounds, arrays }: TilingProblem,
  apart: readonly (readonly number[])[],
  nested: readonly TileLoops[],
  capacity: number,
): number {
  let cuts = bounds.map((bound, loop) => [bound, ...apart.map((tile) => tile[loop])]);
  const depths = [cuts];
  for (const { tile, order } of nested)
    for (const loop of order) depths.push((cuts = cuts.with(loop, [...cuts[loop], tile[loop]])));

  const options = arrays.map((array) =>
    depths.map((cuts): Held => {
      const counts = cuts.map(tileCount);
      const mean = bounds.map((bound, loop) => bound / counts[loop]);
      const largest = cuts.map((sizes) => Math.min(...sizes));
      return { words: blockWords(array, largest), traffic: blockWords(array, mean) * product(counts) };
    }),
  );
  const common = range(depths.length).find(
    (depth) => sum(options.map((own) => own[depth].words)) <= capacity,
  );
  const held = options.map((own) => own[common ?? depths.length - 1]);

  // The room that is left goes to whichever array saves the most for it.
  for (;;) {
    const room = Math.max(capacity - sum(held.map(({ words }) => words)), 0);
    const moves = options.flatMap((own, array) =>
      own
        .map((next) => ({
          array,
          next,
          added: next.words - held[array].words,
          saved: held[array].traffic - next.traffic,
        }))
        .filter(({ next, added, saved }) => saved > 0 && added <= room && next.words <= capacity),
    );
    if (moves.length === 0) return sum(held.map(({ traffic }) => traffic));
    const { array, next } = cheapest(moves, ({ added, saved }) => added / saved);
    held[array] = next;
  }
}

/** The tiles along one loop, when its length is cut by each size in turn. */
function tileCount([length, size, ...rest]: readonly number[]): number {
  if (length === 0 || size === undefined) return Math.sign(length);
  return Math.floor(length / size) * tileCount([size, ...rest]) + tileCount([length % size, ...rest]);
}
