/** Decides how a nest runs on a CPU: its inner kernel, its split among threads, and each thread's blocks. */
import { cheapest, product, sameList } from '../../nest/lists.ts';
import { footprint } from '../../plan/model.ts';
import { BlockModel } from './block-model.ts';
import type { Blocking } from './call.ts';
import { chooseBlocks } from './choose-blocks.ts';
import { type ChosenKernel, shortlistKernels } from './choose-kernel.ts';
import { type FlatNest, type FlatOutput, isResident } from '../../ir/flat-nest.ts';
import { type Memories, sourceOf } from './memories.ts';
import { cutGranules, shareOf, splitBox, threadsWorth } from './split.ts';
import { LONGEST_CHAIN, segmentOf, type Strategy } from './strategy.ts';
import type { Target } from './target.ts';
import { tilingProblem, wordBytes } from './tiling-model.ts';

/** A nest that takes longer than planning does is worth planning in full for several kernels. */
const WORTH_COMPARING = 6e6;

export interface Resources {
  readonly target: Target;

  readonly memories: Memories;
  readonly threads: number;
  /** Whether a small nest may use fewer threads. */
  readonly threadsAreALimit: boolean;
}

export interface Schedule {
  readonly nest: FlatNest;
  readonly chosen: ChosenKernel;
  readonly strategy: Strategy;
  readonly blocking: Blocking;
  readonly memories: Memories;
  readonly threads: number;
  readonly threadsAreALimit: boolean;
  /** The parts of each loop, when the whole nest is shared out at once. */
  readonly parts: readonly number[];
  /** An estimate, summed over the threads. */
  readonly cycles: number;
}

export function scheduleNest(nest: FlatNest, resources: Resources): Schedule {
  const schedule = fastestSchedule(nest, resources);
  const outputs = nest.outputs.map((output) => {
    const { forManyMerges } = output.reducer;
    return forManyMerges && hasManyMerges(schedule, output) ? { ...output, reducer: forManyMerges } : output;
  });
  const isUnchanged = outputs.every((output, i) => output === nest.outputs[i]);
  return isUnchanged ? schedule : fastestSchedule({ ...nest, outputs }, resources);
}

/** Whether merging a cell's partial results is itself a long sum. */
function hasManyMerges({ nest, strategy, blocking, memories }: Schedule, output: FlatOutput): boolean {
  const reduced = nest.reduced.filter((loop) => !output.ownLoops.includes(loop));
  // A resident state merges every term, whatever the blocks, so it pays only once the errors are a long sum too.
  const terms = product(reduced.map((loop) => nest.bounds[loop]));
  if (isResident(output)) return nest.precision === 'f32' && terms > LONGEST_CHAIN ** 2;
  // The planner's own blocks are deep, but a user's need not be.
  if (memories.tile === undefined && memories.M === undefined) return false;
  const segment = segmentOf(strategy, blocking.block);
  return product(reduced.map((loop) => Math.ceil(nest.bounds[loop] / segment[loop]))) > LONGEST_CHAIN;
}

function fastestSchedule(nest: FlatNest, resources: Resources): Schedule {
  const [best, ...others] = shortlistKernels(nest, resources.target);
  const first = scheduleWith(nest, resources, best);

  if (first.cycles < WORTH_COMPARING) return first;
  const rivals = others
    .filter(({ cycles }) => cycles < 0.97 * first.cycles)
    .map((chosen) => scheduleWith(nest, resources, chosen));
  return cheapest([first, ...rivals], ({ cycles }) => cycles);
}

function scheduleWith(nest: FlatNest, resources: Resources, chosen: ChosenKernel): Schedule {
  const { memories, threadsAreALimit } = resources;
  const bytes = footprint(tilingProblem(nest), nest.bounds) * wordBytes(nest);
  const work = Math.max(chosen.cycles, bytes * sourceOf(bytes, memories).perByte);
  const threads = threadsAreALimit ? threadsWorth(work, resources.threads) : resources.threads;

  const parts = splitBox(nest, chosen, nest.bounds, threads, true);
  const model = new BlockModel(
    nest,
    chosen,
    shareOf(nest.bounds, parts, cutGranules(nest, chosen.kernel)),
    memories,
  );
  const arrangement = chooseBlocks(model, memories);
  const { block, outer, blockOrder } = arrangement;
  const strategy = {
    ...chosen.kernel,
    blockOrder,
    sweepOrder: model.sweepOrder,
    merges: product(nest.reduced.map((loop) => parts[loop])) > 1,
    segmented: !sameList(segmentOf(chosen.kernel, block), block),
  };
  const cycles = chosen.arithmeticCycles + arrangement.cycles * product(parts);
  return {
    nest,
    chosen,
    strategy,
    blocking: { block, outer },
    memories,
    threads,
    threadsAreALimit,
    parts,
    cycles,
  };
}
