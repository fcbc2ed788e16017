/**
 * From the LP's exponents to a tile of whole numbers. The LP lets each array fill the memory, stops at any
 * vertex of its optimal face, and knows nothing of the order of tiles. So it only seeds a local search.
 */
import { product, range } from '../nest/lists.ts';
import { logBounds, solvePrimal } from './lp.ts';
import { axisFootprint, blockWords, footprint, type TilingProblem } from './model.ts';
import { supportsOf } from './supports.ts';
import { type Measure, TileSpace } from './tile-space.ts';
import { bestOrder, tileCounts, traffic } from './traffic.ts';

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

/** A cost to use around one tile. Traffic keeps that tile's best order, which is dear to find for each neighbour. */
type LocalCost = (around: readonly number[]) => Measure;

interface Scored {
  readonly tile: number[];
  readonly cost: number;
}

/** How far a move scales one size, from coarse to fine. The first goes to the end of its range. */
const STRIDES = [Infinity, 2, 1.25, 1];
/** The seeds that are refined, best first, and the moves that all of them may try. */
const SEEDS_REFINED = 4;
const MOVES = 4000;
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
  const starts = seeds(problem, space, capacity)
    .map((tile) => ({ tile, cost: costAround(tile)(tile) }))
    .sort((a, b) => a.cost - b.cost);
  const descent = new Descent(problem, space, costAround);
  return starts
    .slice(0, SEEDS_REFINED)
    .map((start) => descent.from(start))
    .reduce((best, found) => (descent.improves(found, best) ? found : best)).tile;
}

function trafficAround(problem: TilingProblem, around: readonly number[]): Measure {
  const order = bestOrder(problem, around);
  return (tile) => traffic(problem, tile, order) * (1 + ROW_COST * rowsPerWord(problem, tile));
}

function rowsPerWord({ arrays }: TilingProblem, tile: readonly number[]): number {
  let rows = 0;
  let words = 0;
  for (const array of arrays) {
    const block = blockWords(array, tile);
    rows += block / axisFootprint(array.axes.at(-1) ?? [], tile);
    words += block;
  }
  return rows / (words || 1);
}

/** The LP's tile, shrunk until the blocks fit together; and for each array, a tile that is all its block. */
function seeds(problem: TilingProblem, space: TileSpace, capacity: number): number[][] {
  const { smallest, largest } = space;
  const supports = supportsOf(problem);
  const lambda = solvePrimal(supports, logBounds(largest, capacity));
  const targets = [
    lambda.map((exponent) => capacity ** exponent),
    ...supports.map((loops) => largest.map((size, loop) => (loops.includes(loop) ? size : smallest[loop]))),
  ];
  const tiles = targets.map((target) => space.toward(space.toward(smallest, target), largest));
  return [...new Map(tiles.map((tile) => [tile.join(), tile])).values()];
}

/** Trades one loop's size against another's, for as long as that lowers the cost. */
class Descent {
  readonly #problem: TilingProblem;
  readonly #space: TileSpace;
  readonly #costAround: LocalCost;
  readonly #loops: readonly number[];
  #moves = 0;

  constructor(problem: TilingProblem, space: TileSpace, costAround: LocalCost) {
    this.#problem = problem;
    this.#space = space;
    this.#costAround = costAround;
    this.#loops = range(problem.bounds.length).filter((loop) => space.smallest[loop] < space.largest[loop]);
  }

  from(start: Scored): Scored {
    let best = start;
    for (const stride of STRIDES) {
      for (let last; last !== best && this.#moves < MOVES;) best = this.#sweep((last = best), stride);
    }
    return best;
  }

  /** At equal cost, fewer tiles are better. */
  improves(next: Scored, best: Scored): boolean {
    if (next.cost !== best.cost) return next.cost < best.cost;
    return product(tileCounts(this.#problem, next.tile)) < product(tileCounts(this.#problem, best.tile));
  }

  #sweep(start: Scored, stride: number): Scored {
    const cost = this.#costAround(start.tile);
    let best = start;
    for (const loop of this.#loops) {
      for (const factor of [stride, 1 / (stride + 1e-9)]) {
        const { tile: base } = best;
        const size = this.#space.scaled(loop, base[loop], factor);
        if (size === base[loop]) continue;
        for (const other of this.#loops) {
          const tile = base.with(loop, size);
          this.#moves++;
          if (!(other === loop ? this.#space.fits(tile) : this.#space.fill(tile, other))) continue;
          const next = { tile, cost: cost(tile) };
          if (this.improves(next, best)) best = next;
        }
      }
    }
    return best;
  }
}
