/** Estimates the cycles that a nest takes with one register tile, leaving out the wait for memory. */
import { LONGEST_CHAIN } from '../../body/long-sums.ts';
import { type FlatNest, knownStride, type Operand, runsAlong, usesLoop } from '../../ir/flat-nest.ts';
import { product, sum, volume } from '../../nest/lists.ts';
import { wordBytes } from '../tiling-problem.ts';
import type { Candidate } from './candidates.ts';
import { COSTS } from './costs.ts';
import { copies, type IterationCost, lengthOf, LONG_BODY, overTile } from './iteration-cost.ts';
import { LINE_BYTES, SHORTEST_RUN_BYTES } from './memories.ts';
import { handlingOf, isUsedOnce } from './operand-cost.ts';
import { rankingCycles } from './ranking-cost.ts';
import { binCycles, finishCycles, spillCycles, type StateCost } from './state-cost.ts';
import { columnWidth, edgeKernelSizes, type KernelLoops, lanesAreCells, stepOf } from './strategy.ts';
import type { Target } from './target.ts';

/** The processor overlaps a chain of up to this many additions with the next tile's. */
const SHORT_CHAIN = 128;

/** Cycles are for each iteration. */
export interface KernelCost {
  readonly cycles: number;
  /** The part of `cycles` that is not packing, which the blocks decide. */
  readonly arithmeticCycles: number;
  /** For each operand: the cycles to pack one element, if it is packed. */
  readonly packRates: readonly (number | undefined)[];
}

/** The cycles in the micro-kernels, were every operand packed for nothing. */
export function computingCycles(
  nest: FlatNest,
  target: Target,
  { loops: kernel, iteration: cost }: Candidate,
  states: StateCost,
): number {
  const { rowLoop, columnLoop } = kernel;
  const steps = stepCounts(nest, kernel);
  const depth = volume(steps, nest.reduced);
  const planes = volume(steps, nest.parallel) / (steps[rowLoop] * steps[columnLoop]);
  // A block of the reduction is usually half as deep as it may be.
  const starts = Math.ceil((2 * depth) / LONGEST_CHAIN);

  const innermost = kernel.innerOrder.at(-1);
  // An unrolled loop is followed by one for what is left.
  const innerLoops =
    innermost === undefined ? 0 : (depth / steps[innermost] - 1) * (kernel.unroll > 1 ? 2 : 1);

  // With no reduction to dwell on, a tall tile moves a little of many long rows, which is slower than much of a few.
  const isStream = (operand: Operand): boolean =>
    usesLoop(operand, rowLoop) && runsAlong(operand, columnLoop);
  const hasLongRows = nest.bounds[columnLoop] * wordBytes(nest) > SHORTEST_RUN_BYTES;
  const streams = depth === 1 && kernel.lanes > 1 && hasLongRows ? nest.operands.filter(isStream).length : 0;
  // A call is work on ints, which hides behind a long body's work on vectors.
  const hidesCalls = nest.reduced.length === 0 && lengthOf(cost) >= LONG_BODY;

  let computing = sum(
    nest.outputs.map((output) => rankingCycles(nest, output, kernel) + binCycles(nest, output, kernel)),
  );
  for (const [rows, down] of kernelsCovering(nest.bounds[rowLoop], kernel.rows)) {
    for (const [columns, across] of kernelsCovering(
      Math.ceil(nest.bounds[columnLoop] / columnWidth(kernel)),
      kernel.columns,
    )) {
      // An edge kernel is first dispatched, and then called.
      const calls = rows < kernel.rows || columns < kernel.columns ? 2 : 1;
      const trip = tripCycles(nest, target, cost, kernel, rows * kernel.unroll, columns);
      const call = hidesCalls ? overlapping(trip, COSTS.kernelCall) - trip : COSTS.kernelCall;
      const start = call + (calls - 1) * COSTS.kernelCall + spillCycles(states, kernel, rows, columns);
      const once =
        innerLoops * COSTS.loopStart +
        rows * streams * COSTS.rowOfLines +
        finishCycles(states, kernel, rows, columns);
      computing += planes * down * across * (depth * trip + starts * start + once);
    }
  }
  return computing;
}

/**
 * With each input handled in its cheaper way. If that leaves vectors in place, then also with those packed: only the
 * blocks will show what their rows cost to fetch. A plain copy of what is used once gains nothing.
 */
export function kernelCosts(
  nest: FlatNest,
  { reads }: IterationCost,
  kernel: KernelLoops,
  computing: number,
): KernelCost[] {
  const steps = stepCounts(nest, kernel);
  const iterations = product(nest.bounds);
  const handling = nest.operands.map((operand, i) =>
    handlingOf(
      nest,
      kernel,
      steps,
      operand,
      reads.flatMap((read) => (read.operand === i ? read.trips : [])),
    ),
  );
  const costWith = (packs: readonly boolean[]): KernelCost => {
    const arithmetic = computing + sum(handling.map(({ inPlace }, i) => (packs[i] ? 0 : inPlace)));
    const packing = sum(handling.map(({ packed }, i) => (packs[i] ? packed : 0)));
    return {
      cycles: (arithmetic + packing) / iterations,
      arithmeticCycles: arithmetic / iterations,
      packRates: handling.map(({ packRate }, i) => (packs[i] ? packRate : undefined)),
    };
  };
  const cheaper = handling.map(({ packed, inPlace }) => packed < inPlace);
  const mayGain = (operand: Operand): boolean =>
    usesLoop(operand, kernel.vectorLoop) &&
    (knownStride(operand, kernel.vectorLoop) === undefined || !isUsedOnce(nest, kernel, operand));
  const vectors = nest.operands.map(
    (operand, i) => cheaper[i] || (handling[i].packed < Infinity && mayGain(operand)),
  );
  return (vectors.some((isPacked, i) => isPacked !== cheaper[i]) ? [cheaper, vectors] : [cheaper]).map(
    costWith,
  );
}

function stepCounts({ bounds }: FlatNest, kernel: KernelLoops): number[] {
  return bounds.map((bound, loop) => Math.ceil(bound / stepOf(kernel, loop)));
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

/** One trip of the innermost loop, for the register tile or an edge of it. */
function tripCycles(
  nest: FlatNest,
  target: Target,
  cost: IterationCost,
  kernel: KernelLoops,
  rows: number,
  columns: number,
): number {
  // A column's vectors are used once in each row of tiles, so they come from L2, unless each trip reads the same ones.
  const streamed = Math.max((COSTS.lineFromL2 * target.vectorBytes) / LINE_BYTES, 1.5 * COSTS.load);
  let loading = 0;
  for (const { operand, variation, trips } of cost.reads) {
    const uses = (loop: number): boolean => usesLoop(nest.operands[operand], loop);
    const moves = nest.reduced.length === 0 || nest.reduced.some(uses);
    const streams = kernel.lanes > 1 && uses(kernel.vectorLoop) && uses(kernel.columnLoop) && moves;
    loading += trips * copies(variation, rows, columns) * (streams ? streamed : COSTS.load);
  }
  const busy = overlapping(overTile(cost.arithmetic, rows, columns), loading);
  const drag = lanesAreCells(kernel) && !kernel.sumsAlongRows ? 1 : COSTS.twoVectorDrag;
  // A sum along a row has several chains of its own, and a jammed loop has its shuffles to do meanwhile.
  const waits =
    !kernel.sumsAlongRows && kernel.jam === 1 && cost.trips * volume(nest.bounds, nest.reduced) > SHORT_CHAIN;
  const working =
    busy * drag + COSTS.loopTrip * cost.trips + (kernel.lanes > 1 ? drainCycles(cost, rows, columns) : 0);
  const waiting = waits ? COSTS.latency * cost.trips : 0;
  return cost.trips > 1 ? overlapping(working, waiting) : Math.max(working, waiting);
}

/** Two kinds of work overlap, and less well the nearer they are to equal. */
function overlapping(a: number, b: number): number {
  return Math.sqrt(Math.sqrt(a ** 4 + b ** 4));
}

/** The next trip of a long body cannot start until most of this one is done, so a tile with few copies of it waits. */
function drainCycles(cost: IterationCost, rows: number, columns: number): number {
  const length = lengthOf(cost);
  const copied = overTile(cost.nodes, rows, columns) + overTile(cost.coldNodes, rows, columns);
  return length >= LONG_BODY ? COSTS.drain * Math.max(length - copied / COSTS.latency, 0) : 0;
}
