/**
 * From the LP's exponents to a tile of whole numbers. The LP lets each array fill the memory, stops at any
 * vertex of its optimal face, and knows nothing of the order of tiles. So it only seeds a local search.
 */
import { betterTile } from './branch.ts';
import { descend, type LocalCost } from './descend.ts';
import { logBounds, solvePrimal } from './lp.ts';
import { type ArrayModel, axisFootprint, blockWords, footprint, type TilingProblem } from './model.ts';
import { loopsOf, supportsOf } from './supports.ts';
import { type Measure, TileSpace } from './tile-space.ts';
import { bestOrder, traffic } from './traffic.ts';

export interface SearchOptions {
  /** Each size is a multiple of this, or the loop's whole limit. One granule is returned even if it does not fit. */
  readonly granules?: readonly number[];
  /** The largest size for each loop. The default is the bounds. */
  readonly limits?: readonly number[];
  /** The default is the traffic in the best order. */
  readonly cost?: Measure;
  /** What must fit the capacity. It must grow with the tile. The default is the footprint. */
  readonly words?: Measure;
}

/** With more loops than this, there are too many boxes for the branch and bound to be of use. */
const BRANCHED_LOOPS = 5;
const SEEDED_ARRAYS = 8;
/** What starting a row adds to the cost of a word: enough to prefer unit stride where traffic is all but equal. */
const ROW_COST = 0.01;

export function searchTile(problem: TilingProblem, capacity: number, options: SearchOptions = {}): number[] {
  const { bounds } = problem;
  const { granules = bounds.map(() => 1), words = (tile) => footprint(problem, tile), cost } = options;
  const limits = bounds.map((bound, loop) => Math.min(bound, options.limits?.[loop] ?? bound));
  const space = new TileSpace(bounds, granules, limits, words, capacity);
  if (space.fits(limits)) return limits.map((limit, loop) => space.even(loop, limit));
  if (!space.fits(space.smallest)) return [...space.smallest];

  const costAround: LocalCost = cost ? () => cost : (around) => trafficAround(problem, around);
  const tile = descend(space, costAround, seeds(problem, space, capacity));
  const better = !cost && space.movable.length <= BRANCHED_LOOPS && betterTile(problem, space, tile);
  return better ? descend(space, costAround, [better]) : tile;
}

function trafficAround(problem: TilingProblem, around: readonly number[]): Measure {
  const order = bestOrder(problem, around);
  return (tile) => traffic(problem, tile, order) * (1 + ROW_COST * rowsPerWord(problem, tile));
}

function rowsPerWord({ arrays, bounds }: TilingProblem, tile: readonly number[]): number {
  let rows = 0;
  let words = 0;
  for (const array of arrays) {
    const block = blockWords(array, tile);
    rows += block / rowLength(array, tile, bounds);
    words += block;
  }
  return rows / (words || 1);
}

/** The contiguous elements in a row of a block. A whole axis joins its rows end to end. */
function rowLength({ axes }: ArrayModel, tile: readonly number[], bounds: readonly number[]): number {
  let length = 1;
  for (let axis = axes.length - 1; axis >= 0; axis--) {
    const extent = axisFootprint(axes[axis], tile);
    length *= extent;
    if (extent < axisFootprint(axes[axis], bounds)) break;
  }
  return length;
}

/** The LP's tile, shrunk until the blocks fit together; and for each large array, a tile that is all its block. */
function seeds(problem: TilingProblem, space: TileSpace, capacity: number): number[][] {
  const { smallest, largest } = space;
  const cost = (array: ArrayModel): number => array.weight * blockWords(array, largest);
  const costliestFirst = problem.arrays.toSorted((a, b) => cost(b) - cost(a));
  const lambda = solvePrimal(supportsOf(problem), logBounds(largest, capacity));
  const targets = [
    lambda.map((exponent) => capacity ** exponent),
    ...costliestFirst
      .slice(0, SEEDED_ARRAYS)
      .map(loopsOf)
      .map((loops) => largest.map((size, loop) => (loops.includes(loop) ? size : smallest[loop]))),
  ];
  return targets.map((target) => space.toward(space.toward(smallest, target), largest));
}
