/** What a kernel does so that inputs which it reads in place arrive from far away in time. */
import {
  bytesAlong,
  type FlatLoop,
  type FlatNest,
  holdsReals,
  isGuarded,
  isIndirect,
  rowsAdjoin,
  runsAlong,
  usesLoop,
} from '../../ir/flat-nest.ts';
import { cheapest, product, volume } from '../../nest/lists.ts';
import { blockWords } from '../../plan/model.ts';
import { tilingProblem, totalBytes, wordBytes } from '../tiling-problem.ts';
import { COSTS } from './costs.ts';
import { LINE_BYTES, type Memories, PAGE_BYTES, SHORTEST_RUN_BYTES } from './memories.ts';
import type { Pipeline } from './pipeline.ts';
import { lanesAreCells, type MicroKernel, type Prefetch, stepOf } from './strategy.ts';

/** The next tile's lines would arrive too late. */
const TILES_AHEAD = 2;
/** An array of up to this many times L2 is near enough for prefetches to cost what they save. */
const FAR_FROM_L2 = 8;
/** Beyond this, the start of a run is a small part of it. */
const LONG_RUN_BYTES = 4 * PAGE_BYTES;

/** Whether the columns of a register tile read neighbouring rows of an array in place, once, from beyond L2. */
export function streamsShortRows(nest: FlatNest, kernel: MicroKernel, { l2 }: Memories): boolean {
  if (lanesAreCells(kernel) || kernel.columns === 1) return false;
  return nest.operands.some((operand, i) => {
    const rowBytes = bytesAlong(operand, kernel.columnLoop);
    return (
      isStreamed(nest, kernel, i) &&
      rowBytes >= SHORTEST_RUN_BYTES &&
      rowBytes * nest.bounds[kernel.columnLoop] > l2
    );
  });
}

/** `unfollowed` are the operands that a tile reads in more runs than the processor follows. */
export function prefetchesOf(
  nest: FlatNest,
  kernel: MicroKernel,
  memories: Memories,
  block: readonly number[],
  unfollowed: readonly number[],
): Prefetch[] {
  const { vectorLoop, innerOrder } = kernel;
  const { arrays } = tilingProblem(nest);
  return nest.operands.flatMap((operand, i): Prefetch[] => {
    if (unfollowed.includes(i))
      return [{ operand: i, loop: vectorLoop, ahead: TILES_AHEAD * stepOf(kernel, vectorLoop) }];

    // A line that is widened or shuffled takes so many instructions that few lines are on their way at once.
    const isNarrow = !holdsReals(nest, operand) && runsAlong(operand, vectorLoop);
    const isSlow = kernel.lanes > 1 && (isNarrow || rowsAdjoin(operand, vectorLoop));
    const size = blockWords(arrays[i], nest.bounds) * wordBytes(nest);
    if (!isStreamed(nest, kernel, i) || isIndirect(operand)) return [];
    if (!isSlow || size <= memories.l3)
      return size > FAR_FROM_L2 * memories.l2 ? acrossJumps(nest, kernel, block, i) : [];
    const across = lanesAreCells(kernel) ? innerOrder.findLast((loop) => usesLoop(operand, loop)) : undefined;
    const step = bytesAlong(operand, vectorLoop);
    // A short row ends before it could be followed, so the rows of the next block are asked for.
    if (across !== undefined && step * nest.bounds[vectorLoop] <= PAGE_BYTES)
      return [{ operand: i, loop: across, ahead: COSTS.streams }];
    // A dozen rows at once leave room in L1 for less of each.
    const bytes = across === undefined ? COSTS.streamAhead : COSTS.streamAhead / 4;
    return [{ operand: i, loop: vectorLoop, ahead: Math.ceil(bytes / step) }];
  });
}

/** The processor finds a run only some lines into it. So where a reduction jumps between short runs, later ones are asked for. */
function acrossJumps(nest: FlatNest, kernel: MicroKernel, block: readonly number[], i: number): Prefetch[] {
  const operand = nest.operands[i];
  const { lanes, vectorLoop, innerOrder } = kernel;
  if (lanes === 1 || kernel.sumsAlongRows || !runsAlong(operand, vectorLoop)) return [];
  const moves = (loop: FlatLoop): boolean =>
    loop !== vectorLoop && usesLoop(operand, loop) && block[loop] > 1;
  const runs = product(nest.parallel.filter(moves).map((loop) => stepOf(kernel, loop)));
  let run =
    bytesAlong(operand, vectorLoop) *
    (lanesAreCells(kernel) ? stepOf(kernel, vectorLoop) : block[vectorLoop]);
  for (const loop of innerOrder.filter(moves).toReversed()) {
    if (bytesAlong(operand, loop) <= run + LINE_BYTES) {
      run = Math.max(run, bytesAlong(operand, loop) * block[loop]);
      continue;
    }
    // The next tile goes on with the same runs, and a few of those are followed.
    const isFollowed = run > LONG_RUN_BYTES || (lanesAreCells(kernel) && block[loop] * runs <= COSTS.streams);
    // A power of two, so that similar sizes share a kernel.
    const ahead = 2 ** Math.floor(Math.log2(Math.max(COSTS.streamAhead / (run * runs), 1)));
    return isFollowed ? [] : [{ operand: i, loop, ahead }];
  }
  return [];
}

/** Whether an input is read in place, and only once. */
function isStreamed({ operands, bounds }: FlatNest, kernel: MicroKernel, i: number): boolean {
  return (
    operands[i].role === 'body' &&
    operands[i].computed === undefined &&
    !kernel.packs[i] &&
    bounds.every((bound, loop) => usesLoop(operands[i], loop) || bound <= stepOf(kernel, loop))
  );
}

/** What one phase asks for, of the whole nest's operands. */
export interface PhasePrefetches {
  readonly phase: number;
  readonly prefetches: readonly Prefetch[];
}

/**
 * The phases of a fused nest that first read an array, or that write it, may do little else, and so wait for memory.
 * Then the busiest phase asks for the lines meanwhile: the next block's inputs, and the results. `along` is the loop
 * that leads from block to block.
 */
export function prefetchesBetweenPhases(
  nest: FlatNest,
  { phases }: Pipeline,
  memories: Memories,
  along: FlatLoop | undefined,
): PhasePrefetches | undefined {
  if (along === undefined || nest.reduced.length > 0 || totalBytes(nest) <= memories.l2) return undefined;
  const full = phases.filter(({ loops }) => volume(nest.bounds, loops) === product(nest.bounds));
  const busiest = cheapest(full, ({ chosen }) => -chosen.cycles);
  // The last phase is kept waiting by its own stores.
  if (busiest === phases.at(-1)) return undefined;
  const prefetches = nest.operands.flatMap((operand, i): Prefetch[] => {
    const isStream = nest.bounds.every((bound, loop) => bound === 1 || usesLoop(operand, loop));
    if (!isStream || isGuarded(operand) || !runsAlong(operand, busiest.chosen.kernel.vectorLoop)) return [];
    return [{ operand: i, loop: along, ahead: operand.role === 'body' ? 'block' : 0 }];
  });
  return { phase: phases.indexOf(busiest), prefetches };
}
