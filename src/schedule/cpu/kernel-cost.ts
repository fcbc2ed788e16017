/** Estimates the cycles that a whole nest takes with one register tile, leaving out the wait for memory. */
import { product, sum } from '../../nest/lists.ts';
import { type FlatLoop, type FlatNest, type Operand, usesLoop } from '../../ir/flat-nest.ts';
import { copies, type IterationCost, overTile } from './iteration-cost.ts';
import { LINE_BYTES } from './memories.ts';
import { LOOP_START, OperandCostModel } from './operand-cost.ts';
import { columnWidth, edgeKernelSizes, lanesAreCells, type RegisterTile, stepOf } from './strategy.ts';
import type { Target } from './target.ts';

/** Of a multiply-add: a trip takes at least this long, however few accumulators it has. */
const LATENCY = 4;
const LOOP_TRIP = 0.3;
/** The call and its addresses. An edge tile pays it twice, since it is first dispatched. */
const TILE_START = 25;
/** Two shuffles and a merge. */
const FOLD_STEP = 2.5;
/** Two vector operands keep the load ports busier than a vector and a broadcast do. */
const TWO_VECTOR_DRAG = 1.12;
const LOAD_FROM_L1 = 0.5;
/** For a whole line. */
const LOAD_FROM_L2 = 1.6;
/** The usual length of a block of the reduction. */
const TYPICAL_DEPTH = 512;

export interface KernelCost {
  readonly cycles: number;
  /** The part of `cycles` that no choice of blocks changes. */
  readonly arithmeticCycles: number;
  /** What each block of the reduction adds, over the whole nest. */
  readonly cyclesPerReductionBlock: number;
  /** For each operand, whether packing it is needed or repays itself. */
  readonly packed: readonly boolean[];
  /** For each operand, the cycles that packing one element takes. */
  readonly packRates: readonly number[];
}

export function kernelCost(
  nest: FlatNest,
  target: Target,
  cost: IterationCost,
  tile: RegisterTile,
  innerOrder: readonly FlatLoop[],
): KernelCost {
  const { rowLoop, columnLoop } = tile;
  const steps = nest.bounds.map((bound, loop) => Math.ceil(bound / stepOf(tile, loop)));
  const depth = product(nest.reduced.map((loop) => steps[loop]));
  const planes = product(
    nest.parallel.map((loop) => (loop === rowLoop || loop === columnLoop ? 1 : steps[loop])),
  );
  const innermost = innerOrder.at(-1);
  const starting = innermost === undefined ? 0 : LOOP_START / steps[innermost];
  const loads = nest.operands.map((operand) => loadCycles(operand, target, tile, innermost));
  const width = Math.ceil(nest.bounds[columnLoop] / columnWidth(tile));

  let computing = 0;
  let cyclesPerReductionBlock = 0;
  for (const [rows, down] of kernelsCovering(nest.bounds[rowLoop], tile.rows)) {
    for (const [columns, across] of kernelsCovering(width, tile.columns)) {
      const count = planes * down * across;
      const folding = lanesAreCells(tile) ? 0 : FOLD_STEP * rows * (columns + Math.log2(tile.lanes));
      const isEdge = rows < tile.rows || columns < tile.columns;
      computing += count * depth * (tripCycles(cost, loads, tile, rows, columns) + starting);
      cyclesPerReductionBlock += count * (TILE_START * (isEdge ? 2 : 1) + rows * columns + folding);
    }
  }

  const operandCosts = new OperandCostModel(nest, target, tile, innerOrder, steps);
  const handling = nest.operands.map((operand, i) =>
    operandCosts.cost(operand, sum(cost.reads.map((read) => (read.operand === i ? read.trips : 0)))),
  );
  const reductionBlocks = Math.ceil(depth / TYPICAL_DEPTH);
  return {
    cycles: computing + cyclesPerReductionBlock * reductionBlocks + sum(handling.map(({ cycles }) => cycles)),
    arithmeticCycles: computing + sum(handling.map(({ packed, cycles }) => (packed ? 0 : cycles))),
    cyclesPerReductionBlock,
    packed: handling.map(({ packed }) => packed),
    packRates: handling.map(({ packRate }) => packRate),
  };
}

/** The sizes of the kernels that cover `length` units, each with how many there are. */
function kernelsCovering(length: number, full: number): [size: number, count: number][] {
  const kernels: [number, number][] = [];
  for (const size of edgeKernelSizes(full)) {
    if (length >= size) kernels.push([size, Math.floor(length / size)]);
    length %= size;
  }
  return kernels;
}

/** What one load of an operand costs, by how near to hand its cache line is. */
function loadCycles(
  operand: Operand,
  target: Target,
  tile: RegisterTile,
  innermost: FlatLoop | undefined,
): number {
  if (tile.lanes === 1) return LOAD_FROM_L1;
  if (usesLoop(operand, tile.vectorLoop)) {
    // A column's vectors are used once in each row of tiles, so they come from L2.
    const streamed = Math.max((LOAD_FROM_L2 * target.vectorBytes) / LINE_BYTES, 1.5 * LOAD_FROM_L1);
    return usesLoop(operand, tile.columnLoop) ? streamed : LOAD_FROM_L1;
  }
  // Packing cannot gather a halo, so its elements each take a line unless the rows or the trips run along one.
  const source = operand.axes.at(-1);
  const hasHalo = operand.axes.some(({ terms }) => terms.length > 1);
  const sharesLines =
    source?.row || source?.terms.some(({ loop }) => loop === tile.rowLoop || loop === innermost);
  return hasHalo && !sharesLines ? LOAD_FROM_L2 : LOAD_FROM_L1;
}

/** One trip of the innermost loop, for the register tile or an edge of it. */
function tripCycles(
  cost: IterationCost,
  loads: readonly number[],
  tile: RegisterTile,
  rows: number,
  columns: number,
): number {
  const arithmetic = overTile(cost.arithmetic, rows, columns);
  const loading = sum(
    cost.reads.map(
      ({ operand, variation, trips }) => trips * copies(variation, rows, columns) * loads[operand],
    ),
  );
  // The two overlap, and less well the nearer they are to equal.
  const busy = Math.sqrt(Math.hypot(arithmetic * arithmetic, loading * loading));
  return (
    Math.max(busy * (lanesAreCells(tile) ? 1 : TWO_VECTOR_DRAG), LATENCY * cost.chain) +
    LOOP_TRIP * cost.chain
  );
}
