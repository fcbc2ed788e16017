/** Estimates the cycles that a whole nest takes with one register tile, leaving out the wait for memory. */
import type { Target } from './target.ts';
import { bytesPerElement, realType } from '../nest/dtype.ts';
import { product, sum } from '../nest/lists.ts';
import {
  type FlatNest,
  isGuarded,
  knownStride,
  type Operand,
  spanIn,
  strideAlong,
  usesLoop,
} from './flat-nest.ts';
import { copies, type IterationPrice, overTile } from './iteration-price.ts';
import {
  columnWidth,
  lanesAreCells,
  movesAsVectors,
  pieceSizes,
  type RegisterTile,
  stepOf,
} from './strategy.ts';
import { LINE_BYTES, PAGE_BYTES, STREAMS } from './memories.ts';
import { runLoopOf } from './pack-layout.ts';
import { runLength } from './tiling-model.ts';

const LATENCY = 4;
const LOAD_FROM_L1 = 0.5;
/** For a whole line. A column's vectors are used once in each row of tiles, so they come from L2. */
const LOAD_FROM_L2 = 1.6;
const LOOP_TRIP = 0.3;
const LOOP_START = 4;
const TILE_START = 25;
const ELEMENT_COPY = 1.3;
/** Each lane of a scattered result goes to a cache line of its own. */
const ELEMENT_STORE = 2;
const VECTOR_COPY = 2.5;
/** An array of more elements comes from beyond L2, and packing has no arithmetic to hide that wait behind. */
const CACHED_ELEMENTS = 2 ** 16;
const PACKING_WAIT = 1.5;
/** The usual length of a block of the reduction, and of the loops over which a packed block is reused. */
const TYPICAL_DEPTH = 512;
const TYPICAL_REUSE = 1024;

export interface KernelPrice {
  readonly cycles: number;
  /** The part of `cycles` that no choice of blocks changes. */
  readonly arithmeticCycles: number;
  /** What each block of the reduction adds, over the whole nest. */
  readonly cyclesPerLayer: number;
  /** For each operand, whether packing it is needed or repays itself. */
  readonly packed: readonly boolean[];
  /** For each operand, the cycles that packing one element takes. */
  readonly packRates: readonly number[];
}

export function priceKernel(
  nest: FlatNest,
  target: Target,
  price: IterationPrice,
  tile: RegisterTile,
  innerOrder: readonly number[],
): KernelPrice {
  const steps = nest.bounds.map((bound, loop) => Math.ceil(bound / stepOf(tile, loop)));
  const depth = product(nest.reduced.map((loop) => steps[loop]));
  const innermost = innerOrder.at(-1);
  const planes = product(
    nest.parallel.map((loop) => (loop === tile.rowLoop || loop === tile.columnLoop ? 1 : steps[loop])),
  );

  const loads = nest.operands.map((operand) => loadCycles(operand, target, tile, innermost));
  let computing = 0;
  let cyclesPerLayer = 0;
  for (const [rows, down] of piecesOf(nest.bounds[tile.rowLoop], tile.rows)) {
    for (const [columns, across] of piecesOf(
      Math.ceil(nest.bounds[tile.columnLoop] / columnWidth(tile)),
      tile.columns,
    )) {
      const count = planes * down * across;
      const starting = innermost === undefined ? 0 : LOOP_START / steps[innermost];
      const folding = lanesAreCells(tile) ? 0 : 2.5 * rows * (columns + Math.log2(tile.lanes));
      const isEdge = rows < tile.rows || columns < tile.columns;
      computing += count * depth * (iterationCycles(price, loads, tile, rows, columns) + starting);
      cyclesPerLayer += count * (TILE_START * (isEdge ? 2 : 1) + rows * columns + folding);
    }
  }

  const packRates = nest.operands.map((operand) => packRate(nest, operand, tile, innerOrder));
  const handling = nest.operands.map((operand, i) => {
    if (operand.role !== 'body') return { packed: false, cycles: finishingCycles(nest, operand, tile) };
    const trips = sum(price.reads.map((read) => (read.operand === i ? read.trips : 0)));
    const reuse = product(nest.parallel.map((loop) => (usesLoop(operand, loop) ? 1 : nest.bounds[loop])));
    const elements = elementsOf(nest, operand);
    const waiting = elements > CACHED_ELEMENTS ? PACKING_WAIT / tile.lanes : 0;
    const packing = 4 * TILE_START + elements * (packRates[i] + waiting) * Math.max(reuse / TYPICAL_REUSE, 1);
    const inPlace = inPlaceCycles(nest, target, operand, tile, innermost, steps) * trips;
    return { packed: packing < inPlace, cycles: Math.min(packing, inPlace) };
  });
  return {
    cycles:
      computing +
      cyclesPerLayer * Math.ceil(depth / TYPICAL_DEPTH) +
      sum(handling.map(({ cycles }) => cycles)),
    arithmeticCycles: computing + sum(handling.map(({ packed, cycles }) => (packed ? 0 : cycles))),
    cyclesPerLayer,
    packed: handling.map(({ packed }) => packed),
    packRates,
  };
}

/** The sizes of the pieces that cover `length` units, each with how many there are. */
function piecesOf(length: number, full: number): [size: number, count: number][] {
  const pieces: [number, number][] = [];
  for (const size of pieceSizes(full)) {
    if (length >= size) pieces.push([size, Math.floor(length / size)]);
    length %= size;
  }
  return pieces;
}

/** What one load of an operand costs, by how near to hand its cache line is. */
function loadCycles(
  operand: Operand,
  target: Target,
  tile: RegisterTile,
  innermost: number | undefined,
): number {
  if (tile.lanes === 1) return LOAD_FROM_L1;
  const streamed = Math.max((LOAD_FROM_L2 * target.vectorBytes) / LINE_BYTES, 1.5 * LOAD_FROM_L1);
  if (usesLoop(operand, tile.vectorLoop)) return usesLoop(operand, tile.columnLoop) ? streamed : LOAD_FROM_L1;
  const source = operand.axes.at(-1);
  const sharesLines =
    !source || source.row || source.terms.some(({ loop }) => loop === tile.rowLoop || loop === innermost);
  return sharesLines || operand.axes.every(({ terms }) => terms.length < 2) ? LOAD_FROM_L1 : LOAD_FROM_L2;
}

function iterationCycles(
  price: IterationPrice,
  loads: readonly number[],
  tile: RegisterTile,
  rows: number,
  columns: number,
): number {
  const arithmetic = overTile(price.arithmetic, rows, columns);
  let loading = 0;
  for (const { operand, variation, trips } of price.reads)
    loading += trips * copies(variation, rows, columns) * loads[operand];
  // The two overlap, and less well the nearer they are to equal.
  const busy = Math.sqrt(Math.hypot(arithmetic * arithmetic, loading * loading));
  // Two vector operands keep the load ports busier than a vector and a broadcast do.
  return Math.max(busy * (lanesAreCells(tile) ? 1 : 1.12), LATENCY * price.chain) + LOOP_TRIP * price.chain;
}

function elementsOf(nest: FlatNest, operand: Operand): number {
  return product(operand.axes.map((axis) => spanIn(axis, nest.bounds)));
}

function finishingCycles(nest: FlatNest, operand: Operand, tile: RegisterTile): number {
  const cells = product(nest.parallel.map((loop) => nest.bounds[loop]));
  const perVector = Math.min(nest.bounds[tile.columnLoop], tile.lanes, stepOf(tile, tile.columnLoop));
  const isQuick = knownStride(operand, tile.columnLoop) === 1 || !usesLoop(operand, tile.columnLoop);
  return (cells / perVector) * (isQuick ? 1 : 4 + ELEMENT_STORE * perVector);
}

function packRate(
  nest: FlatNest,
  operand: Operand,
  tile: RegisterTile,
  innerOrder: readonly number[],
): number {
  const { bounds } = nest;
  const contiguous = operand.axes.find((axis) => axis.contiguous);
  const length = contiguous ? spanIn(contiguous, bounds) : 1;
  const isVector = usesLoop(operand, tile.vectorLoop);
  const runLoop = runLoopOf(operand, tile, innerOrder);
  const stride = runLoop === undefined ? contiguous && 1 : knownStride(operand, runLoop);
  if (stride === 1 || stride === 2) {
    const isPanel =
      !isVector && knownStride(operand, tile.rowLoop) === stride && contiguous?.terms.length === 1;
    const perVector = Math.min(tile.lanes, length, isPanel ? tile.rows : Infinity);
    return (stride ** 2 * VECTOR_COPY + (isPanel ? 3 : 0)) / perVector + LOOP_START / length;
  }
  const transposes =
    runLength(operand, bounds) >= tile.lanes &&
    operand.type === realType(nest.precision) &&
    !contiguous?.guarded;
  if (!isVector || !transposes) return ELEMENT_COPY;
  return (VECTOR_COPY + 0.25 * Math.log2(tile.lanes)) / Math.min(tile.lanes, bounds[tile.vectorLoop]);
}

/** What reading an operand where it lies costs beyond reading a packed copy. */
function inPlaceCycles(
  nest: FlatNest,
  target: Target,
  operand: Operand,
  tile: RegisterTile,
  innermost: number | undefined,
  steps: readonly number[],
): number {
  const { lanes, vectorLoop } = tile;
  const isVector = usesLoop(operand, vectorLoop);
  if (isGuarded(operand) || (lanes > 1 && isVector && !movesAsVectors(nest, operand, vectorLoop)))
    return Infinity;

  const unitsOf = (loop: number): number => Math.ceil(nest.bounds[loop] / (loop === vectorLoop ? lanes : 1));
  const loads = product(steps.map((count, loop) => (usesLoop(operand, loop) ? unitsOf(loop) : count)));
  const reuse = product(nest.parallel.map((loop) => (usesLoop(operand, loop) ? 1 : steps[loop])));
  const row = operand.axes.findLast((axis) => axis.row);
  const jump = Math.abs(row?.stride ?? (innermost === undefined ? 0 : strideAlong(operand, innermost)));
  const isSequential = jump <= (isVector ? stepOf(tile, vectorLoop) : Math.max(tile.rows, lanes));

  const isPageAligned = (stride: number): boolean =>
    (stride * bytesPerElement(operand.type)) % (PAGE_BYTES / 2) === 0;
  let perLoad = operand.type === realType(nest.precision) || lanes === 1 ? 0 : 1;
  // Strided lines crowd a few cache sets and defeat the prefetcher; a user's vectors may also straddle two lines.
  if (isVector && lanesAreCells(tile)) perLoad += isSequential ? 0.1 : isPageAligned(jump) ? 0.45 : 0.3;
  else if (isVector) {
    const sides = [tile.rowLoop, tile.columnLoop].filter((loop) => usesLoop(operand, loop));
    const runs = product(sides.map((loop) => stepOf(tile, loop)));
    perLoad +=
      reuse > 1 && runs >= 4 && sides.some((loop) => isPageAligned(strideAlong(operand, loop))) ? 0.8 : 0.3;
    if (runs > STREAMS / 2) perLoad += 2 / reuse;
  } else if (!isSequential)
    perLoad += knownStride(operand, tile.rowLoop) === 1 ? (isPageAligned(jump) ? 1.5 : 0.8) / tile.rows : 1;
  // Without masked loads, a ragged vector is put together lane by lane.
  const isRagged = isVector && lanesAreCells(tile) && nest.bounds[vectorLoop] % lanes !== 0;
  if (isRagged && target.vectorBytes < 32) perLoad += 4 / unitsOf(vectorLoop);
  // Packing would have paid for the first use in the same way.
  return (loads * perLoad * (reuse - 0.5)) / reuse;
}
