/** Decides how a nest runs on a CPU: its micro-kernel, its split among threads, and each thread's blocks. */
import { LONGEST_CHAIN, LONGEST_PLAIN_F32_SUM } from '../../body/long-sums.ts';
import { type FlatNest, type FlatOutput, isResident, loopsReducedBy } from '../../ir/flat-nest.ts';
import { sidesIn } from '../../ir/fusion/phases.ts';
import { withShortStrides } from '../../ir/operands.ts';
import { BoundedCache } from '../../nest/cache.ts';
import { product, sameList, tileCounts, volume } from '../../nest/lists.ts';
import { chooseTile, recut } from '../../plan/tile.ts';
import { wordBytes } from '../tiling-problem.ts';
import { blocksAround, type ChosenBlocks } from './choose-blocks.ts';
import { chooseOutline, type Outline, type Resources } from './outline.ts';
import { lastOf, type Pipeline } from './pipeline.ts';
import { classKey, representativeOf, rowLoopsOf } from './size-class.ts';
import { cutGranules, shareOf } from './split.ts';
import { type FusedStrategy, segmentOf, type Strategy } from './strategy.ts';

/** Some tens of milliseconds. A shorter run would not repay rounding the LP's answer again, and takes its class's block. */
const WORTH_ITS_OWN_BLOCK = 1e8;

/** `threads` is how many the nest is worth. */
export interface CpuSchedule extends Resources {
  readonly nest: FlatNest;
  readonly pipeline: Pipeline;
  readonly strategy: Strategy;
  readonly fused: FusedStrategy | undefined;
  /** Equal for two schedules exactly when one kernel serves both. */
  readonly codeKey: string;
  readonly blocking: ChosenBlocks;
  /** The parts of each loop, when the whole nest is shared out at once. */
  readonly parts: readonly number[];
  /** An estimate, summed over the threads. */
  readonly cycles: number;
}

const outlines = new BoundedCache<string, Outline>(1024);

/** Nests with equal `bodyKey`s have equal bodies. */
export function scheduleNest(given: FlatNest, bodyKey: string, resources: Resources): CpuSchedule {
  const isLong = (output: FlatOutput): boolean =>
    given.precision === 'f32' && termsOf(given, output) > LONGEST_PLAIN_F32_SUM;
  const nest = withVariant(
    resources.target.vectorBytes > 0 ? withShortStrides(given) : given,
    'forLongSums',
    isLong,
  );
  const schedule = fitToSize(nest, bodyKey, resources);
  const careful = withVariant(nest, 'forManyMerges', (output) => hasManyMerges(schedule, output));
  return careful === nest ? schedule : fitToSize(careful, bodyKey, resources);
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
  return volume(tileCounts(nest.bounds, segment), nest.reduced) > LONGEST_CHAIN;
}

function fitToSize(nest: FlatNest, bodyKey: string, resources: Resources): CpuSchedule {
  const { target, memories, threadsAreALimit } = resources;
  const representative = representativeOf(nest);
  // A computed block may hold whole rows, if they stay in cache and the user has set no sizes.
  const rowLoops = rowLoopsOf(nest, (memories.tile ?? memories.M) ? 0 : memories.l3 / wordBytes(nest) / 2);
  const key = `${bodyKey} ${classKey(representative)} ${JSON.stringify([rowLoops, resources])} ${memories.tile}`;
  const outline = outlines.obtain(key, () => chooseOutline(representative, bodyKey, rowLoops, resources));
  const { pipeline, model } = outline;

  const granules = cutGranules(pipeline);
  const share = shareOf(nest.bounds, outline.parts, granules);
  const parts = tileCounts(nest.bounds, share);
  const cycles = outline.cycles * (product(nest.bounds) / product(representative.bounds));
  const request = { bounds: share, ...model };
  const block = cycles < WORTH_ITS_OWN_BLOCK ? recut(outline.block, request) : chooseTile(request);
  const blocking = blocksAround(block, {
    nest,
    kernel: lastOf(pipeline).chosen.kernel,
    model,
    share,
    memories,
  });
  const strategies = pipeline.phases.map((phase, i) => {
    const sides = sidesIn(phase, blocking.block);
    const segmented = !sameList(segmentOf(phase.chosen.kernel, sides), sides);
    return { segmented, ...outline.strategies[i] };
  });
  const codeKey = `${bodyKey} ${outline.codeKey} ${strategies.map(({ segmented }) => segmented)}`;
  return {
    target,
    memories,
    threads: outline.threads,
    threadsAreALimit,
    nest,
    pipeline,
    strategy: strategies[strategies.length - 1],
    fused: outline.fusion && { fusion: outline.fusion, strategies },
    codeKey,
    blocking,
    parts,
    cycles,
  };
}
