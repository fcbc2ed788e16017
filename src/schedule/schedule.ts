/** Decides how a nest runs on a CPU: its inner kernel, its split among threads, and each thread's blocks. */
import type { Target } from './target.ts';
import { cheapest, product, range, sum } from '../nest/lists.ts';
import { blockWords, footprint } from '../plan/model.ts';
import { type Arrangement, BlockModel } from './block-model.ts';
import type { Blocking } from './call.ts';
import { chooseBlocks } from './choose-blocks.ts';
import { type ChosenKernel, shortlistKernels } from './choose-kernel.ts';
import type { FlatNest } from './flat-nest.ts';
import { type Memories, sourceOf } from './memories.ts';
import { cutGranules, shareOf, splitBox } from './split.ts';
import { stepOf, type Strategy } from './strategy.ts';
import { blockTraffic, tilingProblem, wordBytes } from './tiling-model.ts';

/** A thread must be given about 20 µs of work to repay waking it. */
const CYCLES_PER_THREAD = 60_000;
/** A nest that takes longer than planning does is worth planning in full for several kernels. */
const WORTH_COMPARING = 2e7;
const LINE_BYTES = 64;

export interface Resources {
  readonly target: Target;
  /** Whether the backend keeps the program's prefetches. */
  readonly prefetches: boolean;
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
  /** The parts of each loop, when the whole nest is shared out at once. */
  readonly parts: readonly number[];
  /** An estimate, summed over the threads. */
  readonly cycles: number;
}

export function scheduleNest(nest: FlatNest, resources: Resources): Schedule {
  const [best, ...others] = shortlistKernels(nest, resources.target);
  const first = scheduleWith(nest, resources, best);

  if (first.cycles < WORTH_COMPARING) return first;
  const rivals = others
    .filter(({ cycles }) => cycles < 0.97 * first.cycles)
    .map((chosen) => scheduleWith(nest, resources, chosen));
  return cheapest([first, ...rivals], ({ cycles }) => cycles);
}

export function scheduleWith(nest: FlatNest, resources: Resources, chosen: ChosenKernel): Schedule {
  const { prefetches, memories, threadsAreALimit } = resources;
  const bytes = footprint(tilingProblem(nest), nest.bounds) * wordBytes(nest);
  const worthwhile = Math.floor(
    Math.max(chosen.cycles, bytes * sourceOf(bytes, memories).perByte) / CYCLES_PER_THREAD,
  );
  const threads = threadsAreALimit ? Math.min(resources.threads, Math.max(worthwhile, 1)) : resources.threads;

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
    ...(prefetches ? lookaheadFor(model, arrangement, memories) : NO_LOOKAHEAD),
  };
  const cycles = chosen.arithmeticCycles + arrangement.cycles * product(parts);
  return { nest, chosen, strategy, blocking: { block, outer }, memories, threads, parts, cycles };
}

const NO_LOOKAHEAD = { lookahead: 0, fetched: [] };

/** Looking ahead pays when blocks come from beyond L2, and the inner loop makes trips enough to fetch them. */
function lookaheadFor(
  model: BlockModel,
  arrangement: Arrangement,
  memories: Memories,
): Pick<Strategy, 'lookahead' | 'fetched'> {
  const { nest, kernel, problem } = model;
  const { bounds, arrays } = problem;
  if (nest.reduced.length === 0 || footprint(problem, bounds) * wordBytes(nest) <= memories.l2)
    return NO_LOOKAHEAD;
  const linesOf = (i: number): number => {
    const order = { innerOrder: kernel.innerOrder, blockOrder: arrangement.blockOrder };
    const words =
      nest.operands[i].role === 'body'
        ? blockTraffic(nest, problem, i, order, arrangement)
        : blockWords(arrays[i], bounds);
    return (words * wordBytes(nest)) / LINE_BYTES;
  };
  const fetched = range(arrays.length).filter((i) => nest.operands[i].role !== 'finish');
  const trips = product(bounds.map((bound, loop) => Math.ceil(bound / stepOf(kernel, loop))));
  const linesPerTrip = sum(fetched.map(linesOf)) / trips;
  return linesPerTrip > 0.3 ? NO_LOOKAHEAD : { lookahead: 1, fetched };
}
