/** The choices that shape generated code. Block sizes are not among them: those are parameters. */
import { LONGEST_CHAIN } from '../../body/long-sums.ts';
import {
  type FlatLoop,
  type FlatNest,
  holdsReals,
  knownStride,
  type NestForm,
  type OperandForm,
  runsAlong,
  usesLoop,
} from '../../ir/flat-nest.ts';
import type { Fusion } from '../../ir/fusion/phases.ts';
import type { PackLayout } from './pack-layout.ts';

/**
 * The cells whose accumulators stay in registers while the reduced loops run: `rows` by `columns`.
 *
 * Usually the vector loop is the column loop: each lane owns a cell, and a column is one vector of them.
 * When it is a reduced loop, a column is one cell, whose lanes hold partial results until the block ends.
 *
 * A tile of one row may instead cut the innermost reduced loop into `unroll` parts, and run those as if they were its rows.
 * Or it may take `jam` consecutive positions of a reduced loop in each trip, one after another, so that they share loads.
 */
export interface RegisterTile {
  readonly lanes: number;
  readonly vectorLoop: FlatLoop;
  readonly rowLoop: FlatLoop;
  readonly rows: number;
  readonly columnLoop: FlatLoop;
  readonly columns: number;
  readonly unrolledLoop: FlatLoop | undefined;
  readonly unroll: number;
  readonly jammedLoop: FlatLoop | undefined;
  readonly jam: number;
}

/** The loops along which the copies of the body in a micro-kernel differ. */
export type Sides = Pick<RegisterTile, 'rowLoop' | 'columnLoop'>;

export interface KernelLoops extends RegisterTile {
  /** The reduced loops, outermost first. */
  readonly innerOrder: readonly FlatLoop[];
  /** Whether the body's sums are vectorised along their rows, for one lane at a time. */
  readonly sumsAlongRows: boolean;
}

export interface MicroKernel extends KernelLoops {
  /** For each operand, how its block is laid out when it is copied before use. */
  readonly packs: readonly (PackLayout | undefined)[];
  /** Whether the cells go through the body together, an operation at a time, and not one after another. */
  readonly interleaved: boolean;
}

/** As it reads an operand in place, a kernel asks for the element that is `ahead` positions along a loop, or a block. */
export interface Prefetch {
  readonly operand: number;
  readonly loop: FlatLoop;
  readonly ahead: number | 'block';
}

export interface Strategy extends MicroKernel {
  /** The parallel loops, outermost first: over blocks, and over the register tiles of one block. */
  readonly blockOrder: readonly FlatLoop[];
  readonly tileOrder: readonly FlatLoop[];
  /** Whether threads may share a reduction, so that the kernel must be able to merge their states. */
  readonly merges: boolean;
  /** Whether the results outgrow the caches, so that a register tile asks for its lines before it computes them. */
  readonly prefetchesResults: boolean;
  /** Of the inputs that the processor would not fetch in time. */
  readonly prefetches: readonly Prefetch[];
  /** The inputs that come from afar in short runs, so that packing asks for later ones. */
  readonly prefetchingPacks: readonly number[];
  /**
   * Whether a register tile takes its columns from equal parts of a block, and not side by side. Short rows that are read
   * in place then make a long stream for each column, which the processor follows.
   */
  readonly spreadsColumns: boolean;
  /** Whether a block is too deep for one accumulator, so that a register tile takes it in segments. */
  readonly segmented: boolean;
}

/** How a fused nest runs. Its last phase has the nest's own strategy. */
export interface FusedStrategy {
  readonly fusion: Fusion;
  /** One for each phase. */
  readonly strategies: readonly Strategy[];
}

/** The first part of a block whose terms make one chain, taking the innermost loop first. */
export function segmentOf(kernel: MicroKernel, block: readonly number[], chain = LONGEST_CHAIN): number[] {
  const segment = [...block];
  let room = chain;
  for (const loop of kernel.innerOrder.toReversed()) {
    const step = stepOf(kernel, loop);
    segment[loop] = Math.min(block[loop], room * step);
    room = Math.max(Math.floor((room * step) / Math.max(segment[loop], step)), 1);
  }
  return segment;
}

export function lanesAreCells(tile: RegisterTile): boolean {
  return tile.vectorLoop === tile.columnLoop;
}

/** The positions of the column loop in one column. */
export function columnWidth(tile: RegisterTile): number {
  return lanesAreCells(tile) ? tile.lanes : 1;
}

/** The positions of a loop that one step of the register tile covers. */
export function stepOf(tile: RegisterTile, loop: FlatLoop): number {
  if (loop === tile.columnLoop) return tile.columns * columnWidth(tile);
  if (loop === tile.rowLoop) return tile.rows;
  return (loop === tile.vectorLoop ? tile.lanes : 1) * (loop === tile.unrolledLoop ? tile.unroll : 1);
}

export function sidesOf({ rowLoop, columnLoop, unrolledLoop }: RegisterTile): Sides {
  return { rowLoop: unrolledLoop ?? rowLoop, columnLoop };
}

/** Whether a whole tile's rows fill the gaps between the elements of each other's vectors. */
export function rowsInterleave({ rowLoop, rows, columnLoop }: RegisterTile, operand: OperandForm): boolean {
  const stride = Math.abs(knownStride(operand, columnLoop) ?? 0);
  return stride === rows && (rows === 1 || knownStride(operand, rowLoop) === 1);
}

/** Whether a whole tile's rows are adjacent in an array, and fit a vector, where its columns are apart. */
export function storesTransposed(tile: RegisterTile, operand: OperandForm): boolean {
  const { lanes, rowLoop, rows, columnLoop } = tile;
  return rows > 1 && rows <= lanes && knownStride(operand, rowLoop) === 1 && !runsAlong(operand, columnLoop);
}

/**
 * The sizes of the kernels that cover a ragged edge, largest first. Each size costs a copy of the body, so
 * they halve down to four.
 */
export function edgeKernelSizes(full: number): number[] {
  return full === 1
    ? [1]
    : [full, ...edgeKernelSizes(full > 4 ? Math.max(Math.ceil(full / 2), 4) : full - 1)];
}

/** Whether an operand's elements along a loop can be loaded or stored as vectors where they are. */
export function movesAsVectors(nest: NestForm, operand: OperandForm, loop: FlatLoop): boolean {
  return knownStride(operand, loop) === 1 && holdsReals(nest, operand);
}

/** Whether one register tile covers all of each loop that an operand lacks. */
export function isReadOnce({ bounds }: FlatNest, tile: RegisterTile, operand: OperandForm): boolean {
  return bounds.every((bound, loop) => usesLoop(operand, loop) || bound <= stepOf(tile, loop));
}
