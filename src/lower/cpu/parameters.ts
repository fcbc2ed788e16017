/**
 * The launch-time half of a kernel: every number that its code leaves open, and how to read it from a call.
 *
 * The rest of this folder runs at compile time and sees no sizes. It asks for a number by name, as in
 * `context.parameter('extent', loop)`, and a program has only the parameters that were asked for.
 */
import { type FlatLoop, loopsFollowedBy, type OperandAxis, strideAlong } from '../../ir/flat-nest.ts';
import { weightOf } from '../../ir/normalise.ts';
import type { Program } from '../../ir/program.ts';
import { product, sum, volume } from '../../nest/lists.ts';
import { valueAt } from '../../nest/nest.ts';
import { boxSeenBy, stagedRanges } from '../../schedule/chunk.ts';
import {
  accumulatorLength,
  groupCounts,
  positionsInGroup,
  stateShape,
} from '../../schedule/cpu/accumulator-layout.ts';
import type { KernelCall } from '../../schedule/cpu/call.ts';
import type { PackAxisNumber } from '../../schedule/cpu/pack-layout.ts';
import { termsToBound } from '../../schedule/cpu/ranking-layout.ts';
import { segmentOf, stepOf, type Strategy } from '../../schedule/cpu/strategy.ts';

/** A call, with the choices that its kernel was generated for. */
export interface ScheduledCall extends KernelCall {
  readonly strategy: Strategy;
}

type Reader<Picks extends unknown[] = []> = (call: ScheduledCall, ...which: Picks) => number;

const unknownYet: Reader<[scalar: number]> = () => NaN;

/** An origin is a value at the first iteration of the call's box. */
const PARAMETERS = {
  // The box, and its blocks.
  cellBound: (call, loop: FlatLoop) => call.nest.cellBounds[loop],
  extent: (call, loop: FlatLoop) => call.extents[loop],
  outer: (call, loop: FlatLoop) => call.outer[loop],
  block: (call, loop: FlatLoop) => call.block[loop],
  segment: (call, loop: FlatLoop) => segmentOf(call.strategy, call.block)[loop],
  spacing: ({ strategy: { columnLoop, columns }, block }) => Math.ceil(block[columnLoop] / columns),
  head,
  first: (call) => Number(call.first),
  last: (call) => Number(call.last),
  mergeCount: (call) => call.mergeCount,

  // The user's numbers. A call does not know the scalars or the views' offsets: each run puts in its own.
  scalar: unknownYet,
  pad: (call, operand: number) => call.nest.operands[operand].pad,
  padPosition,
  arrayOrigin,
  lowest: (call, operand: number) => extreme(call, operand, Math.min),
  highest: (call, operand: number) => extreme(call, operand, Math.max),
  loopStride: (call, operand: number, loop: FlatLoop) => strideAlong(call.nest.operands[operand], loop),
  axisStride: (call, operand: number, axis: OperandAxis) => call.nest.operands[operand].axes[axis].stride,
  partStride,
  axisOrigin,
  axisSize,
  conditionOrigin: ({ nest, origin }, condition: number) => valueAt(nest.conditions[condition], origin),
  terms: (call, output: number) => call.nest.outputs[output].terms,
  counterOrigin,
  counterStride: (call, counter: number, loop: FlatLoop) => weightOf(call.nest.counters[counter], loop),

  // This thread's scratch memory. `buffer` counts the scratch buffers, and is 0 for the reals.
  scratchStart,
  positionsStart: ({ thread, scratch }) => thread * scratch.buffers[1].length,
  threadStride: (call, buffer: number) => call.scratch.buffers[buffer].length,
  computedStart: (call, block: number) => scratchStart(call, call.scratch.computed[block].offset),
  packStart: (call, operand: number) => scratchStart(call, call.scratch.packs[operand].offset),
  packStride: (call, operand: number, axis: PackAxisNumber) => call.scratch.packs[operand].strides[axis],
  panelPitch: (call, operand: number) => call.scratch.packs[operand].panelPitch,
  residuePitch: (call, operand: number) => call.scratch.packs[operand].residuePitch,
  accumulatorStart: ({ thread, scratch: { buffers } }, buffer: number) =>
    thread * buffers[buffer].length + buffers[buffer].accumulators,
  accumulatorStep: (call) => call.scratch.accumulatorStep,

  // An output's states, within an accumulator.
  stateStart: ({ nest, strategy }, output: number) =>
    accumulatorLength(nest, strategy, nest.outputs.slice(0, output)),
  groups: ({ nest, strategy }, output: number) =>
    product(groupCounts(nest.outputs[output], strategy, nest.cellBounds)),
  groupOrigin,
  groupStride,
} satisfies Record<string, Reader<never[]>>;

export type ParameterName = keyof typeof PARAMETERS;

/** What picks out one parameter among those of a name: its loop, its operand and so on. */
export type Which<Name extends ParameterName> =
  Parameters<(typeof PARAMETERS)[Name]> extends [unknown, ...infer Rest] ? Rest : never;

/** A parameter's name in the program, such as `loopStride_0_2`, and its reader. `place` 0 is the whole nest's call. */
export function declaration(
  place: number,
  name: ParameterName,
  which: readonly unknown[],
): [string, (calls: readonly ScheduledCall[]) => number] {
  const read = PARAMETERS[name] as Reader<unknown[]>;
  const label = [name, ...which].join('_');
  return [place > 0 ? `phase${place}_${label}` : label, (calls) => read(calls[place], ...which)];
}

/** The place among a program's parameters of each operand's origin, or of each scalar, that it uses. */
export function placesOf({ parameters }: Program, wanted: 'arrayOrigin' | 'scalar'): Map<number, number> {
  const labels = parameters.map(({ name }) => name.split('_'));
  return new Map(labels.flatMap(([name, which], place) => (name === wanted ? [[Number(which), place]] : [])));
}

/** How much of the outermost reduced loop waits until its tail is done. A reduction in one block is taken in order. */
function head({ nest, strategy, extents, block }: ScheduledCall): number {
  const [loop, ...inner] = strategy.innerOrder;
  if (extents[loop] <= block[loop]) return 0;
  const terms = Math.max(...nest.outputs.map((output) => termsToBound(output, strategy)));
  const step = stepOf(strategy, loop);
  return Math.max(Math.floor((extents[loop] - terms / volume(extents, inner)) / step) * step, 0);
}

function arrayOrigin(call: KernelCall, index: number): number {
  const operand = call.nest.operands[index];
  const { origin } = boxSeenBy(call.nest, operand, call);
  return operand.offset + sum(operand.axes.map((axis) => valueAt(axis, origin) * axis.stride));
}

/** From an operand's origin to the lowest or the highest of its elements that the call's box spans. */
function extreme(call: KernelCall, index: number, pick: typeof Math.max): number {
  const operand = call.nest.operands[index];
  const along = stagedRanges(call.nest, operand, call).map(({ start, count }, axis) => {
    const { stride } = operand.axes[axis];
    return pick(start * stride, (start + count - 1) * stride);
  });
  return operand.offset + sum(along) - arrayOrigin(call, index);
}

/** A key's pad, as `element` would read it. */
function padPosition({ nest }: KernelCall, operand: number): number {
  const { pad } = nest.operands[operand];
  return pad === (pad | 0) ? pad | 0 : -1;
}

function partStride({ nest }: KernelCall, operand: number, axis: OperandAxis): number {
  const { axes, words } = nest.operands[operand];
  return axes[axis].stride / (words?.parts ?? 1);
}

/** Only a read that wraps can get as far as the cap, which suits 32-bit ints. */
function axisSize({ nest }: KernelCall, operand: number, axis: OperandAxis): number {
  const { axes, padMode } = nest.operands[operand];
  return Math.min(axes[axis].size, padMode === 'wrap' ? Infinity : 2 ** 30);
}

function axisOrigin(call: KernelCall, index: number, axis: OperandAxis): number {
  const operand = call.nest.operands[index];
  return valueAt(operand.axes[axis], boxSeenBy(call.nest, operand, call).origin);
}

function counterOrigin({ nest, origin }: KernelCall, index: number): number {
  const counter = nest.counters[index];
  return sum(loopsFollowedBy(nest, counter).map((loop) => origin[loop] * weightOf(counter, loop)));
}

function scratchStart({ thread, scratch }: KernelCall, offset: number): number {
  return thread * scratch.buffers[0].length + offset;
}

function groupOrigin(call: ScheduledCall, output: number): number {
  const { ownLoops } = call.nest.outputs[output];
  return sum(ownLoops.map((loop) => call.origin[loop] * groupStride(call, output, loop)));
}

/** For one position of one of an output's own loops. */
function groupStride({ nest, strategy }: ScheduledCall, index: number, loop: FlatLoop): number {
  const output = nest.outputs[index];
  const inner = groupCounts(output, strategy, nest.cellBounds).slice(output.ownLoops.indexOf(loop) + 1);
  return (stateShape(output, strategy).groupStride * product(inner)) / positionsInGroup(strategy, loop);
}
