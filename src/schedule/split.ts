/** Shares a box among threads: each takes one rectangle. */
import { cheapest, product, range, roundUp } from '../nest/lists.ts';
import { footprint } from '../plan/model.ts';
import { splitAmong } from '../plan/split.ts';
import { MAIN_MEMORY } from './memories.ts';
import { stateWords } from './state-layout.ts';
import type { ChosenKernel } from './choose-kernel.ts';
import type { FlatNest } from './flat-nest.ts';
import { type InnerKernel, stepOf } from './strategy.ts';
import { tilingProblem, wordBytes } from './tiling-model.ts';

/** Threads share a reduction only when each one's private states fit in this many bytes. */
const MOST_PRIVATE_STATE = 2 ** 20;

/** Boxes are cut at multiples of these, so that only the last part has a ragged register tile. */
export function cutGranules(nest: FlatNest, kernel: InnerKernel): number[] {
  return nest.bounds.map((_, loop) => (loop === kernel.vectorLoop ? kernel.lanes : stepOf(kernel, loop)));
}

/** The length of each part but the last. */
export function shareOf(
  extents: readonly number[],
  parts: readonly number[],
  granules: readonly number[],
): number[] {
  return extents.map((extent, loop) => Math.min(roundUp(extent / parts[loop], granules[loop]), extent));
}

/** The parts of each loop. */
export function splitBox(
  nest: FlatNest,
  { kernel, cycles }: ChosenKernel,
  extents: readonly number[],
  threads: number,
  mayMerge: boolean,
): number[] {
  if (threads === 1) return extents.map(() => 1);
  const problem = tilingProblem(nest, extents);
  const granules = cutGranules(nest, kernel);
  const mergesCheaply = mayMerge && stateWords(nest, kernel, extents) * wordBytes(nest) <= MOST_PRIVATE_STATE;
  const loops = mergesCheaply ? range(extents.length) : nest.parallel;

  // The most even split is not always the quickest: a slightly uneven one may spare each thread a whole array.
  const choices = [nest.parallel, loops, ...loops.map((loop) => [loop])];
  const splits = choices.map((cut) => splitAmong(problem, threads, { granules, loops: cut }));
  return cheapest(splits, (parts) => {
    const share = shareOf(extents, parts, granules);
    const sharers = product(nest.reduced.map((loop) => parts[loop]));
    const words =
      footprint(problem, share) + (sharers > 1 ? 4 * sharers * stateWords(nest, kernel, share) : 0);
    return (cycles * product(share)) / product(nest.bounds) + words * wordBytes(nest) * MAIN_MEMORY.perByte;
  });
}
