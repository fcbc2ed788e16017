/** What a kernel does so that inputs which it reads in place arrive from far away in time. */
import {
  bytesAlong,
  type FlatLoop,
  type FlatNest,
  holdsReals,
  isGuarded,
  isIndirect,
  knownStride,
  type Operand,
  rowsAdjoin,
  runsAlong,
  usesLoop,
} from '../../ir/flat-nest.ts';
import { cheapest, product, volume } from '../../nest/lists.ts';
import { runLength } from '../../plan/flow.ts';
import { operandBytes, runsOf, totalBytes, wordBytes } from '../tiling-problem.ts';
import { COSTS } from './costs.ts';
import { LONG_RUN_BYTES, type Memories, SHORTEST_RUN_BYTES } from './memories.ts';
import type { Pipeline } from './pipeline.ts';
import { isReadOnce, lanesAreCells, type MicroKernel, type Prefetch, stepOf } from './strategy.ts';
import { transpositionOf } from './transposition.ts';
import { type Blocks, type Lookahead, lookahead, type Walker } from './walk.ts';

/** The next tile's lines would arrive too late. */
const TILES_AHEAD = 2;
/** An array of up to this many times L2 is near enough for prefetches to cost what they save. */
const FAR_FROM_L2 = 8;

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
  kernel: Walker,
  memories: Memories,
  blocks: Blocks,
  unfollowed: readonly number[],
): Prefetch[] {
  const { lanes, vectorLoop, sumsAlongRows } = kernel;
  const bytes = operandBytes(nest);
  return nest.operands.flatMap((operand, i): Prefetch[] => {
    const streams = lanes > 1 && isStreamed(nest, kernel, i) && !isIndirect(operand);
    const streamed = streams ? bytes[i] : 0;
    const isBeyondL3 = streamed > memories.l3;
    const isWalked =
      streamed > FAR_FROM_L2 * memories.l2 &&
      !sumsAlongRows &&
      (knownStride(operand, vectorLoop) ?? transpositionOf(operand, kernel, false));
    const ahead =
      (isWalked ? lookahead(operand, kernel, blocks, isBeyondL3) : undefined) ??
      (unfollowed.includes(i)
        ? { loop: vectorLoop, ahead: TILES_AHEAD * stepOf(kernel, vectorLoop) }
        : undefined) ??
      (isBeyondL3 ? alongSlowRuns(nest, kernel, operand) : undefined);
    return ahead ? [{ operand: i, ...ahead }] : [];
  });
}

export function prefetchingPacksOf(
  nest: FlatNest,
  { packs }: MicroKernel,
  { l2 }: Memories,
  block: readonly number[],
): number[] {
  const bytes = operandBytes(nest);
  return nest.operands.flatMap((operand, i) => {
    if (!packs[i] || operand.computed !== undefined || isIndirect(operand)) return [];
    const { loops, perWord } = runsOf(nest, operand, 1);
    const runBytes = (runLength(loops, nest.bounds, block) / perWord) * wordBytes(nest);
    return bytes[i] > FAR_FROM_L2 * l2 && runBytes < LONG_RUN_BYTES ? i : [];
  });
}

/** A line that is widened or shuffled takes so many instructions that few lines are on their way at once. */
function alongSlowRuns(nest: FlatNest, kernel: MicroKernel, operand: Operand): Lookahead | undefined {
  const { vectorLoop, innerOrder } = kernel;
  const isNarrow = !holdsReals(nest, operand) && runsAlong(operand, vectorLoop);
  if (!isNarrow && !rowsAdjoin(operand, vectorLoop)) return undefined;
  // A dozen rows at once leave room in L1 for less of each.
  const crossesRows = lanesAreCells(kernel) && innerOrder.some((loop) => usesLoop(operand, loop));
  const bytes = crossesRows ? COSTS.streamAhead / 4 : COSTS.streamAhead;
  return { loop: vectorLoop, ahead: Math.ceil(bytes / bytesAlong(operand, vectorLoop)) };
}

/** Whether an input is read in place, and only once. */
function isStreamed(nest: FlatNest, kernel: MicroKernel, i: number): boolean {
  const { operands } = nest;
  return (
    operands[i].role === 'body' &&
    operands[i].computed === undefined &&
    !kernel.packs[i] &&
    isReadOnce(nest, kernel, operands[i])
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
