/** What an operand costs a register tile beyond its loads: packing it, reading it where it lies, or storing it. */
import {
  type FlatNest,
  isGuarded,
  knownStride,
  type Operand,
  spanIn,
  strideAlong,
  usesLoop,
} from '../../ir/flat-nest.ts';
import { realType } from '../../nest/dtype.ts';
import { product, volume } from '../../nest/lists.ts';
import { runsOf, widthOf } from '../tiling-problem.ts';
import { COSTS } from './costs.ts';
import { runLoopOf } from './pack-layout.ts';
import { type KernelLoops, lanesAreCells, movesAsVectors, stepOf } from './strategy.ts';

/** The cycles for each way to handle an operand, in the whole nest. One that is not possible takes forever. */
export interface Handling {
  readonly inPlace: number;
  readonly packed: number;
  /** To pack one element. */
  readonly packRate: number;
}

/** `steps` counts the register tiles along each loop, and `reads` the operand's loads in one iteration. */
export function handlingOf(
  nest: FlatNest,
  kernel: KernelLoops,
  steps: readonly number[],
  operand: Operand,
  reads: number,
): Handling {
  if (operand.role !== 'body')
    return { inPlace: finishing(nest, kernel, operand), packed: Infinity, packRate: 0 };
  const packRate = packRateOf(nest, kernel, operand);
  const elements = product(operand.axes.map((axis) => spanIn(axis, nest.bounds)));
  const packed = elements * (packRate + COSTS.packWait / kernel.lanes);
  return { inPlace: reads * inPlaceCycles(nest, kernel, steps, operand), packed, packRate };
}

/** Where the columns are not adjacent, each lane goes to a cache line of its own. */
function finishing(nest: FlatNest, { columnLoop, lanes }: KernelLoops, operand: Operand): number {
  const isScattered = usesLoop(operand, columnLoop) && knownStride(operand, columnLoop) !== 1;
  return volume(nest.bounds, nest.parallel) * (isScattered ? COSTS.scatter : COSTS.accumulator / lanes);
}

/** A pack moves vectors if the source runs along it, or can be transposed in registers. Otherwise it moves elements. */
function packRateOf(nest: FlatNest, kernel: KernelLoops, operand: Operand): number {
  const { lanes, vectorLoop, rowLoop, rows } = kernel;
  const contiguous = operand.axes.find((axis) => axis.contiguous);
  const isVector = usesLoop(operand, vectorLoop);
  const runLoop = runLoopOf(operand, kernel);
  const stride = runLoop === undefined ? 1 : knownStride(operand, runLoop);
  if (contiguous && (stride === 1 || stride === 2)) {
    const isPanel = !isVector && knownStride(operand, rowLoop) === stride && contiguous.terms.length === 1;
    const perVector = Math.min(lanes, spanIn(contiguous, nest.bounds), isPanel ? rows : Infinity);
    return (stride ** 2 * COSTS.packVector + (isPanel ? COSTS.packPanel : 0)) / perVector;
  }
  if (!isVector || operand.type !== realType(nest.precision) || contiguous?.guarded) return COSTS.packElement;
  const runs = runsOf(nest, operand, widthOf(nest, operand));
  const transposes = volume(nest.bounds, runs.loops) / runs.perWord >= lanes;
  return transposes ? COSTS.packVector / Math.min(lanes, nest.bounds[vectorLoop]) : COSTS.packElement;
}

/** What reading an operand where it lies costs beyond reading a packed copy. */
function inPlaceCycles(
  nest: FlatNest,
  kernel: KernelLoops,
  steps: readonly number[],
  operand: Operand,
): number {
  const { bounds } = nest;
  const { lanes, vectorLoop, rowLoop, columnLoop, rows, columns } = kernel;
  const isVector = usesLoop(operand, vectorLoop);
  if (isGuarded(operand) || (lanes > 1 && isVector && !movesAsVectors(nest, operand, vectorLoop)))
    return Infinity;

  const vectors = Math.ceil(bounds[vectorLoop] / lanes);
  let [loads, reuse] = [1, 1];
  for (let loop = 0; loop < bounds.length; loop++) {
    if (usesLoop(operand, loop)) loads *= loop === vectorLoop ? vectors : bounds[loop];
    else reuse *= steps[loop];
  }
  // How far the operand moves from one read to the next.
  const row = operand.axes.findLast((axis) => axis.row);
  const jump = Math.abs(row?.stride ?? strideAlong(operand, kernel.innerOrder.at(-1) ?? -1));

  let perLoad: number;
  if (!isVector) {
    const sharers = knownStride(operand, rowLoop) === 1 ? rows : 1;
    perLoad = jump <= Math.max(rows, lanes) ? 0 : COSTS.elementLine / sharers;
    if (operand.type !== realType(nest.precision) && lanes > 1) perLoad += COSTS.conversion;
  } else if (lanesAreCells(kernel)) {
    perLoad = jump <= stepOf(kernel, vectorLoop) ? COSTS.sequentialLoad : COSTS.stridedLoad;
  } else {
    const runs = (usesLoop(operand, rowLoop) ? rows : 1) * (usesLoop(operand, columnLoop) ? columns : 1);
    perLoad = COSTS.stridedLoad + (runs > COSTS.streams / 2 ? COSTS.unfollowedLoad / reuse : 0);
  }
  // Packing would have paid for half of the first use in the same way.
  return loads * perLoad * (reuse - 0.5);
}
