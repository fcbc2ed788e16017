/** Decides how a nest runs on a CPU: its micro-kernel, its split among threads, and each thread's blocks. */
import { cheapest, product, sameList, volume } from '../../nest/lists.ts';
import { BlockModel } from './block-model.ts';
import type { Blocking } from './call.ts';
import { chooseBlocks } from './choose-blocks.ts';
import { type ChosenKernel, shortlistKernels } from './choose-kernel.ts';
import { type FlatNest, type FlatOutput, isResident, loopsReducedBy } from '../../ir/flat-nest.ts';
import { type Memories, sourceOf } from './memories.ts';
import { cutGranules, shareOf, splitBox, threadsWorth } from './split.ts';
import { LONGEST_CHAIN, segmentOf, type Strategy } from './strategy.ts';
import type { Target } from './target.ts';
import { totalBytes } from '../tiling-problem.ts';

/** A nest that takes longer than planning does is worth planning in full for several kernels. */
const WORTH_COMPARING = 6e6;
/** Past this many terms, the rounding errors of adding up f32 blocks would show. */
const LONGEST_PLAIN_F32_SUM = 2 ** 15;

export interface Resources {
  readonly target: Target;
  readonly memories: Memories;
  readonly threads: number;
  /** Whether a small nest may use fewer threads. */
  readonly threadsAreALimit: boolean;
}

/** `threads` is how many the nest is worth. */
export interface CpuSchedule extends Resources {
  readonly nest: FlatNest;
  readonly chosen: ChosenKernel;
  readonly strategy: Strategy;
  readonly blocking: Blocking;
  /** The parts of each loop, when the whole nest is shared out at once. */
  readonly parts: readonly number[];
  /** An estimate, summed over the threads. */
  readonly cycles: number;
}

export function scheduleNest(given: FlatNest, resources: Resources): CpuSchedule {
  const isLong = (output: FlatOutput): boolean =>
    given.precision === 'f32' && termsOf(given, output) > LONGEST_PLAIN_F32_SUM;
  const nest = withVariant(given, 'forLongSums', isLong);
  const schedule = fastestSchedule(nest, resources);
  const careful = withVariant(nest, 'forManyMerges', (output) => hasManyMerges(schedule, output));
  return careful === nest ? schedule : fastestSchedule(careful, resources);
}

/** Gives the outputs that need it a more accurate reducer. If none does, this is the nest itself. */
function withVariant(
  nest: FlatNest,
  variant: 'forLongSums' | 'forManyMerges',
  needs: (output: FlatOutput) => boolean,
): FlatNest {
  const outputs = nest.outputs.map((output) => {
    const reducer = output.reducer[variant];
    return reducer && needs(output) ? { ...output, reducer } : output;
  });
  return outputs.every((output, i) => output === nest.outputs[i]) ? nest : { ...nest, outputs };
}

function termsOf(nest: FlatNest, output: FlatOutput): number {
  return volume(nest.bounds, loopsReducedBy(nest, output));
}

/** Whether merging a cell's partial results is itself a long sum. */
function hasManyMerges({ nest, strategy, blocking, memories }: CpuSchedule, output: FlatOutput): boolean {
  // A resident state merges every term, whatever the blocks, so it pays only once the errors are a long sum too.
  if (isResident(output)) return nest.precision === 'f32' && termsOf(nest, output) > LONGEST_CHAIN ** 2;
  // The planner's own blocks are deep, but a user's need not be.
  if (memories.tile === undefined && memories.M === undefined) return false;
  const segment = segmentOf(strategy, blocking.block);
  return product(nest.reduced.map((loop) => Math.ceil(nest.bounds[loop] / segment[loop]))) > LONGEST_CHAIN;
}

function fastestSchedule(nest: FlatNest, resources: Resources): CpuSchedule {
  const [best, ...others] = shortlistKernels(nest, resources.target);
  const first = scheduleWith(nest, resources, best);

  if (first.cycles < WORTH_COMPARING) return first;
  const rivals = others
    .filter(({ cycles }) => cycles < 0.97 * first.cycles)
    .map((chosen) => scheduleWith(nest, resources, chosen));
  return cheapest([first, ...rivals], ({ cycles }) => cycles);
}

function scheduleWith(nest: FlatNest, resources: Resources, chosen: ChosenKernel): CpuSchedule {
  const { memories, threadsAreALimit } = resources;
  const bytes = totalBytes(nest);
  const work = Math.max(chosen.cycles, bytes * sourceOf(bytes, memories).perByte);
  const threads = threadsAreALimit ? threadsWorth(work, resources.threads) : resources.threads;

  const parts = splitBox(nest, chosen, nest.bounds, threads, true);
  const share = shareOf(nest.bounds, parts, cutGranules(nest, chosen.kernel));
  const model = new BlockModel(nest, chosen, share, memories);
  const arrangement = chooseBlocks(model, memories);
  const { block, outer, blockOrder } = arrangement;
  const strategy = {
    ...chosen.kernel,
    blockOrder,
    tileOrder: model.tileOrder,
    merges: product(nest.reduced.map((loop) => parts[loop])) > 1,
    segmented: !sameList(segmentOf(chosen.kernel, block), block),
  };
  const cycles = chosen.arithmeticCycles + arrangement.cycles * product(parts);
  return { ...resources, threads, nest, chosen, strategy, blocking: { block, outer }, parts, cycles };
}
