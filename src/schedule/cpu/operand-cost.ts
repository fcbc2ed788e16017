/** What an operand costs a register tile beyond its loads: packing it, reading it where it lies, or storing it. */
import {
  bytesAlong,
  coefficientOf,
  type FlatNest,
  holdsReals,
  isIndirect,
  isPadded,
  keyLoopsOf,
  knownStride,
  type Operand,
  rowsAdjoin,
  runsAlong,
  spanIn,
  strideAlong,
  strideInForm,
  unitOf,
  usesLoop,
} from '../../ir/flat-nest.ts';
import { LONGEST_SHORT_STRIDE } from '../../ir/operands.ts';
import { bytesPerElement } from '../../nest/dtype.ts';
import { product, sum, volume } from '../../nest/lists.ts';
import { runsOf, touchedAxesOf, wordBytes } from '../tiling-problem.ts';
import { COSTS } from './costs.ts';
import { L1_WAYS, PAGE_BYTES } from './memories.ts';
import { runLoopOf } from './pack-layout.ts';
import { type KernelLoops, lanesAreCells, movesAsVectors, rowsInterleave, stepOf } from './strategy.ts';

/** The cycles for each way to handle an operand, in the whole nest. One that is not possible takes forever. */
export interface Handling {
  readonly inPlace: number;
  readonly packed: number;
  /** To pack one element. */
  readonly packRate: number;
}

/** `steps` counts the register tiles along each loop, and `reads` the trips of each read of the operand in one iteration. */
export function handlingOf(
  nest: FlatNest,
  kernel: KernelLoops,
  steps: readonly number[],
  operand: Operand,
  reads: readonly number[],
): Handling {
  if (operand.role !== 'body')
    return { inPlace: finishing(nest, kernel, operand), packed: Infinity, packRate: 0 };
  if (operand.isKey) return { inPlace: 0, packed: Infinity, packRate: 0 };
  const isUnrolled = reads.every((trips) => trips === 1);
  const inPlace = sum(reads) * inPlaceCycles(nest, kernel, steps, operand, isUnrolled);
  if (isReadAlongRows(kernel, operand)) return { inPlace, packed: Infinity, packRate: 0 };
  const packRate = packRateOf(nest, kernel, operand) + joining(operand) / kernel.lanes;
  const elements = product(touchedAxesOf(operand).map((axis) => spanIn(axis, nest.bounds)));
  return { inPlace, packed: elements * (packRate + COSTS.packWait / kernel.lanes), packRate };
}

function isReadAlongRows({ sumsAlongRows }: KernelLoops, { axes }: Operand): boolean {
  return sumsAlongRows && axes.some(({ row }) => row);
}

/** What it costs to make one vector of words whose parts are not adjacent. */
function joining(operand: Operand): number {
  const parts = operand.words?.parts ?? 1;
  return parts === unitOf(operand) ? 0 : parts * COSTS.shuffle;
}

/** What it costs to make one vector of elements this far apart, beyond a load. It may take forever. */
function shuffling(stride: number | undefined, lanes: number): number {
  if (stride === undefined || Math.abs(stride) > LONGEST_SHORT_STRIDE) return Infinity;
  return stride === 1 ? 0 : COSTS.unzip + COSTS.blend * (Math.min(Math.abs(stride), lanes) - 1);
}

/** The same where whole rows of this length are read, and share their shuffles. */
function deinterleaving(length: number): number {
  return length % 2 === 0 ? COSTS.unzip + deinterleaving(length / 2) : COSTS.shuffle * (length - 1);
}

/**
 * Where the columns are not adjacent, and no shuffle makes them so, each lane goes to a cache line of its own. Unless the
 * rows share that line, it has left L1 before its next element comes. Lanes that are far apart also miss the TLB.
 */
function finishing(nest: FlatNest, kernel: KernelLoops, operand: Operand): number {
  const { rowLoop, rows, columnLoop, lanes } = kernel;
  const stride = usesLoop(operand, columnLoop) ? knownStride(operand, columnLoop) : 1;
  const isShuffled =
    runsAlong(operand, columnLoop) ||
    !usesLoop(operand, columnLoop) ||
    operand.role === 'finish' ||
    (lanesAreCells(kernel) && rowsInterleave(kernel, operand));
  const perVector = isShuffled ? COSTS.accumulator + shuffling(stride, lanes) : Infinity;
  const length = nest.bounds[columnLoop];
  const perRow = Math.ceil(length / lanes) * perVector + (length % lanes > 0 ? COSTS.raggedStore : 0);
  const sharers = runsAlong(operand, rowLoop) ? rows : 1;
  const misses = 1 / sharers + Number(bytesAlong(operand, columnLoop) >= PAGE_BYTES);
  return (
    volume(nest.bounds, nest.parallel) *
    Math.min(perRow / length, COSTS.scatter + (stride === undefined ? misses * COSTS.scatterMiss : 0))
  );
}

/** A pack moves vectors if the source runs along it, can be transposed in registers, or has a short stride. */
function packRateOf(nest: FlatNest, kernel: KernelLoops, operand: Operand): number {
  const { lanes, vectorLoop, rowLoop, rows } = kernel;
  const isVector = usesLoop(operand, vectorLoop);
  const runLoop = runLoopOf(operand, kernel);
  if (keyLoopsOf(operand).includes(runLoop ?? -1)) return COSTS.packElement + COSTS.shuffle;
  const run =
    runLoop === undefined ? operand.axes.at(-1) : operand.axes.find((axis) => coefficientOf(axis, runLoop));
  if (isVector && !run?.contiguous && transposes(nest, kernel, operand))
    return COSTS.packVector / Math.min(lanes, nest.bounds[vectorLoop]);
  const stride = runLoop === undefined ? run && strideInForm(run) : knownStride(operand, runLoop);
  const shuffles = shuffling(stride, lanes);
  const span = run ? spanIn(run, nest.bounds) : 1;
  const isScalar = shuffles === Infinity || (span < lanes && !holdsReals(nest, operand));
  if (!run || isScalar) return COSTS.packElement + COSTS.packRun / span;
  const isPanel = !isVector && knownStride(operand, rowLoop) === stride && run.terms.length === 1;
  const perVector = Math.min(lanes, span, isPanel ? rows : Infinity);
  return (
    COSTS.packRun / span + (COSTS.packVector + 2 * shuffles + (isPanel ? COSTS.packPanel : 0)) / perVector
  );
}

/** Whether the source has whole vectors across the vector loop. */
function transposes(nest: FlatNest, { lanes, vectorLoop }: KernelLoops, operand: Operand): boolean {
  const isPlain = operand.axes.some(({ contiguous, guarded }) => contiguous && !guarded);
  if (!isPlain || isIndirect(operand)) return false;
  const { loops, perWord } = runsOf(nest, operand, 1);
  const across = loops.filter((loop) => loop !== vectorLoop);
  return volume(nest.bounds, across) / perWord >= lanes;
}

/** A word of adjacent elements that fills a lane is loaded as it is. */
function isConverted(nest: FlatNest, operand: Operand): boolean {
  if (!operand.words) return !holdsReals(nest, operand);
  return (
    Boolean(operand.words.zeroPoint) || unitOf(operand) * bytesPerElement(operand.type) < wordBytes(nest)
  );
}

/** What reading an operand where it lies costs beyond reading a packed copy. */
function inPlaceCycles(
  nest: FlatNest,
  kernel: KernelLoops,
  steps: readonly number[],
  operand: Operand,
  isUnrolled: boolean,
): number {
  const { bounds } = nest;
  const { lanes, vectorLoop, rowLoop, columnLoop, rows, columns } = kernel;
  const isVector = usesLoop(operand, vectorLoop);
  if (isPadded(operand)) return Infinity;

  const vectors = Math.ceil(bounds[vectorLoop] / lanes);
  let [loads, reuse] = [1, 1];
  for (let loop = 0; loop < bounds.length; loop++) {
    if (usesLoop(operand, loop)) loads *= loop === vectorLoop ? vectors : bounds[loop];
    else reuse *= steps[loop];
  }
  // How far the operand moves from one read to the next.
  const row = operand.axes.findLast((axis) => axis.row);
  const jump = Math.abs(row?.stride ?? strideAlong(operand, kernel.innerOrder.at(-1) ?? -1));

  const conversion = isConverted(nest, operand) && lanes > 1 ? COSTS.conversion : 0;
  if (isReadAlongRows(kernel, operand)) return loads * (COSTS.sequentialLoad + conversion) * reuse;
  let perLoad: number;
  let assembling = 0;
  if (keyLoopsOf(operand).includes(vectorLoop)) assembling = lanes * COSTS.shuffle;
  else if (isVector && lanes > 1 && !movesAsVectors(nest, operand, vectorLoop)) {
    const ragged = ((bounds[vectorLoop] % lanes) * COSTS.gather) / vectors;
    const stride = knownStride(operand, vectorLoop);
    const sharesLoads = isUnrolled && stride !== undefined && rowsAdjoin(operand, vectorLoop);
    assembling = (sharesLoads ? deinterleaving(stride) : shuffling(stride, lanes)) + conversion + ragged;
  }
  assembling += joining(operand) + (isIndirect(operand) ? COSTS.load : 0);
  if (!isVector) {
    const sharers = knownStride(operand, rowLoop) === 1 ? rows : 1;
    perLoad = jump <= Math.max(rows, lanes) ? 0 : COSTS.elementLine / sharers;
    perLoad += conversion;
    if (rows > L1_WAYS && sharers === 1 && usesLoop(operand, rowLoop))
      perLoad += COSTS.unfollowedLoad / lanes / reuse;
  } else if (lanesAreCells(kernel)) {
    perLoad = jump <= stepOf(kernel, vectorLoop) ? COSTS.sequentialLoad : COSTS.stridedLoad;
  } else {
    const runs = (usesLoop(operand, rowLoop) ? rows : 1) * (usesLoop(operand, columnLoop) ? columns : 1);
    perLoad = COSTS.stridedLoad + (runs > COSTS.streams / 2 ? COSTS.unfollowedLoad / reuse : 0);
  }
  // Packing would have paid for half of the first use in the same way.
  return loads * (perLoad * (reuse - 0.5) + assembling * reuse);
}
