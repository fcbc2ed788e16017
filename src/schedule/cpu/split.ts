/** Shares a box among threads: each takes one rectangle. */
import { cheapest, range, roundUp, sum, tileCounts, volume } from '../../nest/lists.ts';
import { runLength } from '../../plan/flow.ts';
import { blockWords } from '../../plan/model.ts';
import { splitAmong } from '../../plan/split.ts';
import type { FlatNest } from '../../ir/flat-nest.ts';
import { COSTS } from './costs.ts';
import { stateWords } from './accumulator-layout.ts';
import { alignedToStates, cyclesIn, granulesOf, lastOf, type Pipeline } from './pipeline.ts';
import { stepOf } from './strategy.ts';
import { runsOf, tilingProblem, wordBytes } from '../tiling-problem.ts';

/** Threads share a reduction only when each one's private states fit in this many bytes. */
const MOST_PRIVATE_STATE = 2 ** 20;

/** One granule more or less is nothing to a thread that has this many. */
const MANY_GRANULES = 32;

/** How many threads, up to `most`, some work repays. */
export function threadsWorth(cycles: number, most: number): number {
  return Math.min(Math.max(Math.floor(cycles / COSTS.threadStart), 1), most);
}

/** Boxes are cut at multiples of these, so that only the last part has a ragged register tile. */
export function cutGranules(pipeline: Pipeline): number[] {
  const granules = granulesOf(pipeline, (kernel, loop) =>
    loop === kernel.vectorLoop ? kernel.lanes : stepOf(kernel, loop),
  );
  return alignedToStates(pipeline, granules);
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
  pipeline: Pipeline,
  extents: readonly number[],
  threads: number,
  mayMerge: boolean,
): number[] {
  if (threads === 1) return extents.map(() => 1);
  const problem = tilingProblem(nest, extents);
  const { kernel } = lastOf(pipeline).chosen;
  const exact = cutGranules(pipeline);
  const granules = exact.map((granule, loop) =>
    extents[loop] >= MANY_GRANULES * threads * granule ? 1 : granule,
  );
  const mergesCheaply = mayMerge && stateWords(nest, kernel, extents) * wordBytes(nest) <= MOST_PRIVATE_STATE;
  const loops = mergesCheaply ? range(extents.length) : nest.parallel;

  // The most even split is not always the quickest: a slightly uneven one may spare each thread a whole array.
  const choices = [nest.parallel, loops, ...loops.map((loop) => [loop])];
  const splits = choices.map((cut) => splitAmong(problem, threads, { granules, loops: cut }));
  const { perByte, perRun } = COSTS.sources.memory;
  const perWord = perByte * wordBytes(nest);
  const best = cheapest(splits, (parts) => {
    const share = shareOf(extents, parts, granules);
    const sharers = volume(parts, nest.reduced);
    const moving = problem.arrays.map((array, i) => {
      const runs = runsOf(nest, nest.operands[i], perRun);
      return blockWords(array, share) * (perWord + runs.perWord / runLength(runs.loops, nest.bounds, share));
    });
    const merging = sharers > 1 ? 4 * sharers * stateWords(nest, kernel, share) * perWord : 0;
    return cyclesIn(pipeline, share) + sum(moving) + merging;
  });
  // Rounding shares up to whole granules can leave nothing for the last threads.
  return tileCounts(extents, shareOf(extents, best, exact));
}
