/** The tile that brings in the fewest words, in whatever order: the best answer of a few LPs. */
import { cheapest, range, roundUp } from '../nest/lists.ts';
import { type Flow, flowsInOrder } from './flow.ts';
import { blockWords, footprint, type TilingProblem } from './model.ts';
import { loopsOf, type Supports } from './supports.ts';
import { type ChosenTile, chooseTile } from './tile.ts';

/** A write-back is not counted as traffic, so it may do no more than settle near ties. */
const OUTPUT_WEIGHT = 1.015;
/** What starting a row adds to the cost of a word: enough to prefer unit stride where traffic is all but equal. */
const ROW_COST = 0.01;
/** A nest of up to this many loops has an LP for every order. A larger one has as many LPs, for its largest arrays. */
const FEW_LOOPS = 4;
const FINE_CUT = 4;

export function leastTrafficTile(
  problem: TilingProblem,
  capacity: number,
  granules: readonly number[],
): ChosenTile {
  const { bounds } = problem;
  const arrays = problem.arrays.toSorted((a, b) => blockWords(b, bounds) - blockWords(a, bounds));
  const cut = range(bounds.length).filter((loop) => granules[loop] < bounds[loop]);
  const uncut = range(bounds.length).filter((loop) => !cut.includes(loop));
  const isSmall = cut.length <= FEW_LOOPS;
  // An LP cannot tell a loop that is nearly whole from one that is, though the first has twice the tiles. So there
  // are also LPs in which one loop is whole, and one in which every loop is cut finely enough to round well.
  const wholes = (isSmall ? cut : []).map((loop) => granules.with(loop, bounds[loop]));
  const ranges = [
    { granules },
    ...wholes.filter((tile) => footprint(problem, tile) <= capacity).map((tile) => ({ granules: tile })),
    { granules, largest: bounds.map((bound, loop) => roundUp(bound / FINE_CUT, granules[loop])) },
  ];

  const orders = stationaryOrders(arrays.map(loopsOf), cut, isSmall ? Infinity : FEW_LOOPS);
  const tiles = orders.flatMap((order) => {
    const flows = flowsInOrder(arrays, [...uncut, ...order]).map(({ array, along }): Flow => ({
      array,
      along,
      perWord: array.isOutput ? OUTPUT_WEIGHT : 1,
      runs: { perWord: ROW_COST, loops: loopsOf(array).reverse() },
    }));
    return ranges.map((sides) => chooseTile({ ...sides, bounds, limits: [{ arrays, capacity }], flows }));
  });
  return cheapest(tiles, ({ cost }) => cost);
}

/**
 * Each order is outermost first. An array stays under the loops that it does not use, so those go innermost, and among
 * them the next array's. The arrays that come first have their turn first.
 */
function stationaryOrders(supports: Supports, loops: readonly number[], most: number): number[][] {
  const spared = supports
    .map((support) => loops.filter((loop) => !support.includes(loop)))
    .filter(({ length }) => length > 0 && length < loops.length);
  const contains = (a: readonly number[], b: readonly number[]): boolean =>
    b.every((loop) => a.includes(loop));
  const widest = spared
    .filter(
      (own, i) => !spared.some((other, j) => contains(other, own) && (other.length > own.length || j < i)),
    )
    .slice(0, most);
  if (widest.length === 0) return [[...loops]];
  return widest.flatMap((inner) =>
    stationaryOrders(supports, inner, Math.floor(most / widest.length)).map((order) => [
      ...loops.filter((loop) => !inner.includes(loop)),
      ...order,
    ]),
  );
}
