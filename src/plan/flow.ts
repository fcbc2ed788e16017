/** What a tile costs: the blocks that are brought in, and how often. */
import { type ArrayModel, arrayOver, blockWords } from './model.ts';
import { loopsOf } from './supports.ts';

/** One array on its way into a level. */
export interface Flow {
  readonly array: ArrayModel;
  /** A block comes in for each tile of these loops: those that the array uses, and those that it does not stay for. */
  readonly along: readonly number[];
  readonly perWord: number;
  readonly runs?: Runs;
}

/** A run is a stretch of adjacent words. Starting one has a cost, which a long one spreads thin. */
export interface Runs {
  /** For each word, where a run is one position of `loops` long. */
  readonly perWord: number;
  /** The loops that lengthen a run, innermost first. Each does so only if those before it are whole. */
  readonly loops: readonly number[];
}

/** A cost that is paid once for each tile of some loops. */
export function toll(along: readonly number[], cost: number): Flow {
  return { array: arrayOver([]), along, perWord: cost };
}

export function flowCost(flows: readonly Flow[], bounds: readonly number[], tile: readonly number[]): number {
  // A block's words are linear in each side, so the mean tile accounts for a short last one.
  const mean = bounds.map((bound, loop) => bound / Math.ceil(bound / tile[loop]));
  let cost = 0;
  for (const { array, along, perWord, runs } of flows) {
    let words = blockWords(array, mean);
    for (const loop of along) words *= bounds[loop] / mean[loop];
    cost += words * (runs ? perWord + runs.perWord / runLength(runs.loops, bounds, mean) : perWord);
  }
  return cost;
}

export function runLength(
  loops: readonly number[],
  bounds: readonly number[],
  tile: readonly number[],
): number {
  let length = 1;
  for (const loop of loops) {
    length *= tile[loop];
    if (tile[loop] < bounds[loop]) break;
  }
  return length;
}

/**
 * The loops along which an array is brought in, when tiles run in this order, outermost first. Its block stays in
 * place under the innermost loops, as far as it uses none of them.
 */
export function loadedAlong(array: ArrayModel, order: readonly number[]): number[] {
  const support = loopsOf(array);
  return order.slice(0, order.findLastIndex((loop) => support.includes(loop)) + 1);
}

/** Flows whose cost is the words that they bring in. */
export function flowsInOrder(arrays: readonly ArrayModel[], order: readonly number[]): Flow[] {
  return arrays.map((array) => ({ array, along: loadedAlong(array, order), perWord: 1 }));
}
