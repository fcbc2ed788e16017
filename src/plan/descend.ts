/** A local search that trades one loop's size against another's, for as long as that lowers the cost. */
import { sameList } from '../nest/lists.ts';
import type { Measure, TileSpace } from './tile-space.ts';

/** The cost to use near one tile. Traffic keeps that tile's best order, which is costly to find for each neighbour. */
export type LocalCost = (around: readonly number[]) => Measure;

interface Scored {
  readonly tile: number[];
  readonly cost: number;
}

/**
 * Moves go from coarse to fine, on fewer and fewer tiles. A move scales one size by the stride: Infinity takes
 * it to the end of its range, and 1 to the next size.
 */
const ROUNDS = [
  { stride: Infinity, tiles: 3 },
  { stride: 2, tiles: 2 },
  { stride: 1.25, tiles: 1 },
  { stride: 1, tiles: 1 },
];

/** Passes for one tile at one stride. Fewer are needed where each pass tries many pairs of loops. */
const passLimit = (loops: number): number => Math.ceil(24 / Math.max(loops, 1));

/** The best tile found from any of the seeds, which must fit. */
export function descend(space: TileSpace, costAround: LocalCost, seeds: readonly number[][]): number[] {
  let found = seeds.map((tile) => ({ tile, cost: costAround(tile)(tile) }));
  for (const { stride, tiles } of ROUNDS) {
    found = found
      .filter(({ tile }, i, all) => all.findIndex((other) => sameList(other.tile, tile)) === i)
      .sort((a, b) => compare(space, a, b))
      .slice(0, tiles)
      .map((start) => settle(space, costAround, start, stride));
  }
  return found[0].tile;
}

/** Negative when `a` is better. At equal cost, fewer tiles are. */
function compare(space: TileSpace, a: Scored, b: Scored): number {
  return a.cost - b.cost || space.count(a.tile) - space.count(b.tile);
}

function settle(space: TileSpace, costAround: LocalCost, start: Scored, stride: number): Scored {
  let best = start;
  for (let pass = passLimit(space.movable.length); pass > 0; pass--) {
    const before = best;
    const cost = costAround(best.tile);
    for (const loop of space.movable) {
      best = bestMove(space, cost, best, loop, space.larger(loop, best.tile[loop], stride));
      best = bestMove(space, cost, best, loop, space.smaller(loop, best.tile[loop], stride));
    }
    if (best === before) break;
  }
  return best;
}

/** Sets one loop's size, alone or with another loop giving or taking the difference. */
function bestMove(space: TileSpace, cost: Measure, start: Scored, loop: number, size: number): Scored {
  const { tile: base } = start;
  if (size === base[loop]) return start;
  const tile = base.slice();
  tile[loop] = size;
  let best = start;
  const consider = (): void => {
    const next = { tile, cost: cost(tile) };
    if (compare(space, next, best) < 0) best = { tile: tile.slice(), cost: next.cost };
  };
  const fitsAlone = space.fits(tile);
  if (fitsAlone) consider();
  for (const other of space.movable) {
    if (other === loop || base[other] === (fitsAlone ? space.largest : space.smallest)[other]) continue;
    if (space.fill(tile, other) && tile[other] !== base[other]) consider();
    tile[other] = base[other];
  }
  return best;
}
