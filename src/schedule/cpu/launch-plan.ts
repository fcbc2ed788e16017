/**
 * Lays a schedule out as launches. Usually the whole nest is one chunk. It is cut into several, run one after
 * another, when arrays must be copied through bounded memory or the run must pause for the event loop.
 */
import { product, range, tileCounts } from '../../nest/lists.ts';
import { type Box, type Chunk, chunkAt } from '../chunk.ts';
import { cutsByWork } from './balance.ts';
import { type Blocking, type KernelCall, layOutScratch, type ScratchLayout } from './call.ts';
import type { FlatNest } from '../../ir/flat-nest.ts';
import type { CpuSchedule } from './schedule.ts';
import { chunkFor, type ChunkLimits, stagedBytes } from './chunks.ts';
import { COSTS } from './costs.ts';
import { cyclesIn } from './pipeline.ts';
import { cutGranules, shareOf, splitBox, threadsWorth } from './split.ts';

export class LaunchPlan {
  readonly nest: FlatNest;
  readonly limits: ChunkLimits;
  readonly chunkCount: number;
  /** The extents of every chunk that is not at an edge. */
  readonly chunk: readonly number[];
  readonly scratch: ScratchLayout;
  readonly threads: number;
  /** The parts that threads cut each loop of a chunk into, and the extents of the first. */
  readonly parts: readonly number[];
  readonly share: readonly number[];
  readonly blocking: Blocking;
  /** The loops over chunks, outermost first. */
  readonly order: readonly number[];
  readonly #granules: readonly number[];
  /** The loops that are cut by work and not by length. States that outlast a call have room for equal shares of cells. */
  readonly #balanced: readonly number[];

  constructor(schedule: CpuSchedule, limits: ChunkLimits) {
    const { nest, strategy, pipeline } = schedule;
    this.nest = nest;
    this.limits = limits;
    this.order = [...strategy.blockOrder, ...strategy.innerOrder];
    this.#granules = cutGranules(pipeline);
    this.chunk = chunkFor(schedule, limits, this.order);
    this.chunkCount = product(tileCounts(nest.bounds, this.chunk));
    const threads = threadsFor(schedule, limits);
    const asScheduled = this.chunkCount === 1 && threads === schedule.threads;
    this.parts = asScheduled
      ? schedule.parts
      : splitBox(nest, pipeline, this.chunk, threads, strategy.merges);
    this.threads = product(this.parts);

    const share = (this.share = shareOf(this.chunk, this.parts, this.#granules));
    const block = share.map((size, loop) => Math.min(size, schedule.blocking.block[loop]));
    // States that outlast a call are all kept at once.
    const outlastsCall = nest.reduced.some((loop) => share[loop] < nest.bounds[loop]);
    const outer = outlastsCall
      ? share
      : share.map((size, loop) => Math.min(size, schedule.blocking.outer[loop]));
    this.blocking = { block, outer };
    this.#balanced = nest.conditions.length === 0 ? [] : outlastsCall ? nest.reduced : this.order;
    this.scratch = layOutScratch(
      schedule,
      this.blocking,
      nest.reduced.some((loop) => block[loop] < nest.bounds[loop]),
    );
  }

  chunkAt(index: number): Chunk {
    return chunkAt(this.nest, this.chunk, this.order.toReversed(), index);
  }

  /** A chunk's launches, each a list of independent calls. `nest` says where the operands are for this chunk. */
  launchesOf(chunk: Chunk, nest: FlatNest): KernelCall[][] {
    const parts = this.parts;
    const sharers = product(nest.reduced.map((loop) => parts[loop]));
    const calls = this.#boxesOf(chunk).map((box, thread): KernelCall => ({
      ...box,
      nest,
      scratch: this.scratch,
      thread,
      first: chunk.first,
      last: chunk.last && sharers === 1,
      mergeCount: 0,
      ...this.blocking,
    }));
    const hasWork = (call: KernelCall): boolean => call.extents.every((extent) => extent > 0);
    if (sharers === 1 || !chunk.last) return [calls.filter(hasWork)];

    const merges = calls
      .filter(({ thread }) => thread % sharers === 0)
      .map((call) => ({
        ...call,
        extents: call.extents.map((extent, loop) => (nest.reduced.includes(loop) ? 1 : extent)),
        first: false,
        last: true,
        mergeCount: sharers,
      }));
    return [calls.filter(hasWork), merges.filter(hasWork)];
  }

  /** One for each thread. Those that share cells are consecutive. Some may be empty, in a chunk at an edge. */
  #boxesOf({ origin, extents }: Box): Box[] {
    const share = shareOf(extents, this.parts, this.#granules);
    const cut = (box: Box, loop: number): Box[] => {
      const [parts, granule] = [this.parts[loop], this.#granules[loop]];
      if (parts === 1) return [box];
      const cuts =
        this.#balanced.includes(loop) && (parts - 1) * share[loop] < extents[loop]
          ? cutsByWork(this.nest, box, loop, parts, granule)
          : range(parts + 1).map((part) => Math.min(part * share[loop], extents[loop]));
      return range(parts).map((part) => ({
        origin: box.origin.with(loop, origin[loop] + cuts[part]),
        extents: box.extents.with(loop, cuts[part + 1] - cuts[part]),
      }));
    };
    return this.order.reduce((boxes, loop) => boxes.flatMap((box) => cut(box, loop)), [{ origin, extents }]);
  }
}

/** A copy is made in the calling thread's cache. Sending it to another core can cost more than that core saves. */
function threadsFor({ nest, pipeline, threads, threadsAreALimit }: CpuSchedule, limits: ChunkLimits): number {
  const copied = stagedBytes(nest, limits, nest.bounds);
  return threadsAreALimit && copied > 0
    ? threadsWorth(cyclesIn(pipeline, nest.bounds, 'arithmeticCycles') - copied * COSTS.sentByte, threads)
    : threads;
}
