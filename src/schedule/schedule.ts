/** Decides how a nest runs on a CPU: its inner kernel, its split among threads, and each thread's blocks. */
import type { Target } from '../lower/program.ts';
import { product } from '../nest/lists.ts';
import { footprint } from '../plan/model.ts';
import type { Blocking } from './call.ts';
import { chooseBlocks, CYCLES_PER_BYTE, type Memories, sweepOrderOf } from './choose-blocks.ts';
import { chooseKernel, type ChosenKernel } from './choose-kernel.ts';
import type { FlatNest } from './flat-nest.ts';
import { cutGranules, shareOf, splitBox } from './split.ts';
import type { Strategy } from './strategy.ts';
import { tilingProblem, wordBytes } from './tiling-model.ts';

/** A thread must be given about 20 µs of work to repay waking it. */
const CYCLES_PER_THREAD = 60_000;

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
  /** The parts of each loop, when the whole nest is shared out at once. */
  readonly parts: readonly number[];
  /** An estimate for one thread. */
  readonly cycles: number;
}

export function scheduleNest(nest: FlatNest, resources: Resources): Schedule {
  const { target, memories, threadsAreALimit } = resources;
  const chosen = chooseKernel(nest, target);
  const cycles = Math.max(
    chosen.cycles,
    footprint(tilingProblem(nest), nest.bounds) * wordBytes(nest) * CYCLES_PER_BYTE,
  );
  const worthwhile = Math.max(Math.floor(cycles / CYCLES_PER_THREAD), 1);
  const threads = threadsAreALimit ? Math.min(resources.threads, worthwhile) : resources.threads;

  const parts = splitBox(nest, chosen, nest.bounds, threads, true);
  const share = shareOf(nest.bounds, parts, cutGranules(nest, chosen.kernel));
  const { blockOrder, ...blocking } = chooseBlocks(nest, chosen, share, memories);
  const strategy = {
    ...chosen.kernel,
    blockOrder,
    sweepOrder: sweepOrderOf(nest, chosen.kernel),
    merges: product(nest.reduced.map((loop) => parts[loop])) > 1,
  };
  return { nest, chosen, strategy, blocking, memories, threads, parts, cycles };
}
