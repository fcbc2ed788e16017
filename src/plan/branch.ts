/**
 * A local search can miss a better tile of quite another shape. Traffic falls as a tile grows, so the largest
 * corner of a box of sizes bounds the whole box, and a branch and bound can find such a tile or rule it out.
 */
import { cheapest } from '../nest/lists.ts';
import type { TilingProblem } from './model.ts';
import type { TileSpace } from './tile-space.ts';
import { bestOrder, traffic } from './traffic.ts';

interface SizeBox {
  readonly low: readonly number[];
  readonly high: readonly number[];
  /** The best order at the largest corner, and its traffic: no tile in the box has less. */
  readonly order: readonly number[];
  readonly least: number;
}

/** A box is opened only if it may beat the best tile so far by this factor. */
const MARGIN = 1.05;
const BOXES = 250;

/** A tile with clearly less traffic than `known`, if there is one. */
export function betterTile(
  problem: TilingProblem,
  space: TileSpace,
  known: readonly number[],
): number[] | undefined {
  let best: number[] | undefined;
  let target = traffic(problem, known, bestOrder(problem, known)) / MARGIN;
  const boxes = boxOf(problem, space, space.smallest, space.largest);
  for (let opened = 0; opened < BOXES && boxes.length > 0; opened++) {
    const box = cheapest(boxes, ({ least }) => least);
    if (box.least >= target) break;
    boxes.splice(boxes.indexOf(box), 1);
    const loop = costliestLoop(problem, space, box);
    const tile = box.low.with(loop, box.high[loop]);
    const words = traffic(problem, tile, box.order);
    if (words < target) [best, target] = [tile, words / MARGIN];
    if (box.low[loop] < box.high[loop]) boxes.push(...halves(problem, space, box, loop));
  }
  return best;
}

/** The part of a box in which tiles can fit, if there is any. */
function boxOf(
  problem: TilingProblem,
  space: TileSpace,
  low: readonly number[],
  most: readonly number[],
): SizeBox[] {
  if (!space.fits(low)) return [];
  const high = low.map((size, loop) => {
    const tile = [...low];
    if (size < most[loop]) space.fill(tile, loop);
    return Math.min(tile[loop], most[loop]);
  });
  const order = bestOrder(problem, high);
  return [{ low, high, order, least: traffic(problem, high, order) }];
}

/** The loop whose range of sizes hides the most traffic. */
function costliestLoop(
  problem: TilingProblem,
  { movable }: TileSpace,
  { low, high, order }: SizeBox,
): number {
  return cheapest(movable, (loop) =>
    low[loop] < high[loop] ? -traffic(problem, high.with(loop, low[loop]), order) : 0,
  );
}

function halves(problem: TilingProblem, space: TileSpace, { low, high }: SizeBox, loop: number): SizeBox[] {
  const below = Math.max(space.smaller(loop, high[loop], Math.sqrt(high[loop] / low[loop])), low[loop]);
  const above = space.larger(loop, below, 1);
  return [
    ...boxOf(problem, space, low, high.with(loop, below)),
    ...boxOf(problem, space, low.with(loop, above), high),
  ];
}
