/** What an operand costs a register tile beyond its loads: packing it, reading it where it lies, or storing it. */
import {
  bytesAlong,
  coefficientOf,
  hasPlainSpan,
  type FlatNest,
  holdsReals,
  isIndirect,
  isPadded,
  keyLoopsOf,
  knownStride,
  type Operand,
  runsAlong,
  spanIn,
  strideAlong,
  strideInForm,
  usesLoop,
} from '../../ir/flat-nest.ts';
import { product, roundUp, sum, volume } from '../../nest/lists.ts';
import { runsOf, touchedAxesOf } from '../tiling-problem.ts';
import { COSTS } from './costs.ts';
import { L1_WAYS, PAGE_BYTES } from './memories.ts';
import { runLoopOf } from './pack-layout.ts';
import {
  type KernelLoops,
  isReadOnce,
  lanesAreCells,
  movesAsVectors,
  rowsInterleave,
  stepOf,
  storesTransposed,
} from './strategy.ts';
import { assembling, converting, joining, shuffling, storingTransposed } from './vector-cost.ts';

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
  const once = isUsedOnce(nest, kernel, operand) ? COSTS.packOnce : 1;
  return { inPlace, packed: once * elements * (packRate + COSTS.packWait / kernel.lanes), packRate };
}

/** The taps of a window share what is packed, even if one tile takes them all. */
export function isUsedOnce(nest: FlatNest, kernel: KernelLoops, operand: Operand): boolean {
  return isReadOnce(nest, kernel, operand) && operand.axes.every(({ terms }) => terms.length < 2);
}

function isReadAlongRows({ sumsAlongRows }: KernelLoops, { axes }: Operand): boolean {
  return sumsAlongRows && axes.some(({ row }) => row);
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
  const isTransposed =
    operand.role === 'result' && lanesAreCells(kernel) && storesTransposed(kernel, operand);
  const transposed = isTransposed
    ? (Math.ceil(length / lanes) * storingTransposed(kernel)) / length
    : Infinity;
  // An edge kernel's cells go one by one.
  const whole = 1 - (nest.bounds[rowLoop] % rows) / nest.bounds[rowLoop];
  const apart = Math.min(COSTS.scatter, whole * transposed + (1 - whole) * COSTS.scatter);
  return (
    volume(nest.bounds, nest.parallel) *
    Math.min(perRow / length, apart + (stride === undefined ? misses * COSTS.scatterMiss : 0))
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
  const transposing = isVector && !run?.contiguous && !run?.guarded && transposingRate(nest, kernel, operand);
  if (transposing) return transposing / Math.min(lanes, nest.bounds[vectorLoop]);
  const stride = runLoop === undefined ? run && strideInForm(run) : knownStride(operand, runLoop);
  const shuffles = shuffling(stride, lanes);
  const span = run ? spanIn(run, nest.bounds) : 1;
  const isScalar =
    shuffles === Infinity || (span < lanes && !holdsReals(nest, operand) && !hasPlainSpan(operand));
  if (!run || isScalar) return COSTS.packElement + COSTS.packRun / span;
  const isPanel = !isVector && knownStride(operand, rowLoop) === stride && run.terms.length === 1;
  const perVector = Math.min(lanes, span, isPanel ? rows : Infinity);
  return (
    COSTS.packRun / span + (COSTS.packVector + 2 * shuffles + (isPanel ? COSTS.packPanel : 0)) / perVector
  );
}

/** The cycles for each vector of a pack, if the source runs across the vector loop for long enough to be transposed. */
function transposingRate(
  nest: FlatNest,
  { lanes, vectorLoop }: KernelLoops,
  operand: Operand,
): number | undefined {
  const contiguous = operand.axes.find((axis) => axis.contiguous);
  if (!contiguous || isIndirect(operand)) return undefined;
  if (contiguous.guarded) {
    // Each row is begun afresh, is padded at both ends, and has a last square of its own.
    const span = spanIn(contiguous, nest.bounds);
    const vectors = roundUp(Math.min(span, contiguous.size), lanes);
    return (2 * (vectors * COSTS.packVector + COSTS.packRun)) / span;
  }
  const { loops, perWord } = runsOf(nest, operand, 1);
  const across = loops.filter((loop) => loop !== vectorLoop);
  return volume(nest.bounds, across) / perWord >= lanes ? COSTS.packVector : undefined;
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

  const conversion = lanes > 1 ? converting(nest, operand) : 0;
  if (isReadAlongRows(kernel, operand)) return loads * (COSTS.sequentialLoad + conversion) * reuse;
  let perLoad: number;
  let making = 0;
  if (keyLoopsOf(operand).includes(vectorLoop)) making = lanes * COSTS.shuffle;
  else if (isVector && lanes > 1 && !movesAsVectors(nest, operand, vectorLoop))
    making = assembling(nest, kernel, operand, isUnrolled);
  making += joining(operand) + (isIndirect(operand) ? COSTS.load : 0);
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
  return loads * (perLoad * (reuse - 0.5) + making * reuse);
}
