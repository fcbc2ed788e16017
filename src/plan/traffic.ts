/**
 * The traffic model. Fast memory holds one block of each array, and a block stays for as long as consecutive
 * tiles share it. So an array is read once for each tile of the loops that it does not use, counting only
 * those outside the innermost loop that moves its block.
 */
import { range, tileCounts } from '../nest/lists.ts';
import { type ArrayModel, axisFootprint, type TilingProblem } from './model.ts';
import { inMask, maskOf } from './supports.ts';

/** Enough to try every order of five loops. Beyond it the best order so far stands. */
const ORDER_STEPS = 400;

/** The words that a tile brings into fast memory. `order` lists every loop, outermost first. */
export function traffic(problem: TilingProblem, tile: readonly number[], order: readonly number[]): number {
  const counts = tileCounts(problem.bounds, tile);
  let words = 0;
  for (const array of problem.arrays) {
    words += wordsPerPass(array, problem.bounds, counts) * passes(maskOf(array), counts, order);
  }
  return words;
}

/** How many times an array is read in full. */
function passes(mask: number, counts: readonly number[], order: readonly number[]): number {
  let outside = 1;
  let result = 1;
  for (const loop of order) {
    if (!inMask(mask, loop)) outside *= counts[loop];
    else if (counts[loop] > 1) result = outside;
  }
  return result;
}

/** The words of all an array's blocks: its size, and more where halos overlap. */
function wordsPerPass(array: ArrayModel, bounds: readonly number[], counts: readonly number[]): number {
  let elements = 1;
  let seen = 0;
  for (const terms of array.axes) {
    if (terms.length === 1 && !inMask(seen, terms[0].loop)) {
      elements *= bounds[terms[0].loop];
      seen |= 1 << terms[0].loop;
      continue;
    }
    // A span is linear in each size, so the mean tile accounts for a short last one. With gaps it errs high.
    const meanTile = bounds.map((bound, loop) => bound / counts[loop]);
    elements *= axisFootprint(terms, meanTile);
    for (const { loop } of terms) {
      if (!inMask(seen, loop)) elements *= counts[loop];
      seen |= 1 << loop;
    }
  }
  return Math.round(elements) * array.words;
}

/** An array whose block no loop placed so far moves, and what it costs if the next loop does. */
interface Stationary {
  readonly mask: number;
  readonly least: number;
  readonly cost: number;
}

/**
 * The order with the least traffic, outermost first; ties keep the output in place. Loops with one tile come
 * first. It is a branch and bound that places loops from the inside out.
 */
export function bestOrder(problem: TilingProblem, tile: readonly number[]): number[] {
  const counts = tileCounts(problem.bounds, tile);
  const loops = range(counts.length);
  const cut = loops.filter((loop) => counts[loop] > 1);
  let best = { cost: Infinity, order: cut };
  let steps = 0;

  const place = (open: number[], inner: number[], stationary: Stationary[], spent: number): void => {
    // A loop that moves none of the stationary blocks goes inside at no cost.
    const moving = stationary.reduce((mask, array) => mask | array.mask, 0);
    const placed = [...open.filter((loop) => !inMask(moving, loop)), ...inner];
    const choices = open.filter((loop) => inMask(moving, loop));
    let still = stationary;
    for (const loop of open) if (!inMask(moving, loop)) still = stationaryUnder(still, loop, counts);
    if (choices.length === 0) best = { cost: spent, order: placed };
    for (const { loop, cost, floor } of rankChoices(choices, still)) {
      if (spent + floor >= best.cost || (steps++ > ORDER_STEPS && best.cost < Infinity)) return;
      const rest = choices.filter((other) => other !== loop);
      place(rest, [loop, ...placed], stationaryUnder(still, loop, counts), spent + cost);
    }
  };
  place(cut, [], movedArrays(problem, counts, cut), 0);
  return [...loops.filter((loop) => counts[loop] === 1), ...best.order];
}

/** The arrays with more than one block. The others cost the same in every order. */
function movedArrays(
  problem: TilingProblem,
  counts: readonly number[],
  cut: readonly number[],
): Stationary[] {
  const moved: Stationary[] = [];
  for (const array of problem.arrays) {
    const mask = maskOf(array);
    if (!cut.some((loop) => inMask(mask, loop))) continue;
    const tieBreak = array.isOutput ? 1 + 1e-9 : 1;
    const least = tieBreak * wordsPerPass(array, problem.bounds, counts);
    const cost = cut.reduce((words, loop) => (inMask(mask, loop) ? words : words * counts[loop]), least);
    moved.push({ mask, least, cost });
  }
  return moved;
}

/** The arrays that stay in place while `loop` runs. Each is spared that loop's passes. */
function stationaryUnder(
  stationary: readonly Stationary[],
  loop: number,
  counts: readonly number[],
): Stationary[] {
  const still: Stationary[] = [];
  for (const { mask, least, cost } of stationary) {
    if (!inMask(mask, loop)) still.push({ mask, least, cost: cost / counts[loop] });
  }
  return still;
}

/** For each loop, what the arrays that it moves cost, and the least that all can then cost. Best first. */
function rankChoices(
  loops: readonly number[],
  stationary: readonly Stationary[],
): { loop: number; cost: number; floor: number }[] {
  const choices = loops.map((loop) => {
    let cost = 0;
    let others = 0;
    for (const array of stationary) {
      if (inMask(array.mask, loop)) cost += array.cost;
      else others += array.least;
    }
    return { loop, cost, floor: cost + others };
  });
  return choices.sort((a, b) => a.floor - b.floor || b.loop - a.loop);
}
