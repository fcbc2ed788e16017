/**
 * From the LP's real sides to a tile: whole granules that cut each loop evenly. The LP cannot see that tiles are
 * counted in whole numbers, so sides are then traded against one another, each within a factor of 2 of the LP's.
 */
import { range } from '../nest/lists.ts';
import { flowCost } from './flow.ts';
import type { ClampedRequest } from './tile.ts';
import { type Measure, TileSpace } from './tile-space.ts';

interface Scored {
  readonly tile: number[];
  readonly cost: number;
}

/** A rounded side stays within this factor of the LP's. */
export const REACH = 2;
/** A move scales one side by a stride, from coarse to fine. A stride of 1 takes it to the next size. */
const STRIDES = [2, 1.25, 1];

/** A tile fits when its `fullness` is at most 1. */
export function roundTile(
  request: ClampedRequest,
  fullness: Measure,
  lp: readonly number[] | undefined,
): Scored {
  const { bounds, largest, flows } = request;
  const whole = new TileSpace(request, fullness);
  const cost: Measure = (tile) => flowCost(flows, bounds, tile);
  const tile = whole.towards(lp ?? largest);
  let best = { tile, cost: cost(tile) };
  if (!lp || lp === largest) return best;

  const space = whole.between(
    lp.map((side, loop) => Math.min(side / REACH, tile[loop])),
    lp.map((side) => side * REACH),
  );
  const movable = range(bounds.length).filter((loop) => space.smallest[loop] < space.largest[loop]);

  /** Sets one side, alone or with others giving or taking the difference. */
  const move = (loop: number, size: number): void => {
    const from = best.tile;
    if (size === from[loop]) return;
    const moved = from.with(loop, size);
    const fitsAlone = space.fits(moved);
    if (fitsAlone) consider(moved);
    for (const other of movable) {
      if (other === loop || from[other] === (fitsAlone ? space.largest : space.smallest)[other]) continue;
      const filled = space.filled(moved, other);
      if (filled && filled[other] !== from[other]) consider(filled);
    }
    const alone = space.smallest.with(loop, size);
    if (!fitsAlone && space.fits(alone)) consider(alone);
  };
  const consider = (tile: number[]): void => {
    const next = { tile, cost: cost(tile) };
    if (next.cost < best.cost * (1 - 1e-9)) best = next;
  };

  for (const stride of STRIDES) {
    // Each pass tries every pair of loops, so a nest with many gets few.
    for (let pass = 0, before; best !== before && pass * movable.length < 24; pass++) {
      before = best;
      for (const loop of movable) {
        move(loop, space.larger(loop, best.tile[loop], stride));
        move(loop, space.smaller(loop, best.tile[loop], stride));
      }
    }
  }
  return best;
}
