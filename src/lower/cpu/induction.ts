/**
 * Everything that the loops move is a track: a pointer or an int that is linear in their positions. A site is
 * the value of every track at one point, so each loop of the kernel is the same act: it moves a site.
 */
import { add, mulAdd } from '../../body/build.ts';
import type { Fold } from '../../body/graph.ts';
import { product, range, sum } from '../../nest/lists.ts';
import { valueAt } from '../../nest/nest.ts';
import type { Call } from '../../schedule/cpu/call.ts';
import {
  coefficientOf,
  type FlatOutput,
  type InputNode,
  knownStride,
  strideAlong,
} from '../../ir/flat-nest.ts';
import { weightOf } from '../../ir/normalise.ts';
import type { PackAxis, PackLayout } from '../../schedule/cpu/pack-layout.ts';
import { groupCounts, slotWords, stateShape } from '../../schedule/cpu/accumulator-layout.ts';
import type { ArgumentType } from '../../ir/builder.ts';
import type { CpuContext } from './context.ts';
import { advance, minus, plus, times } from '../../ir/ints.ts';
import type { Int, Pointer, Vector } from '../../ir/program.ts';

/** A block's first position in the call's box, and its length, along each loop. */
export interface Block {
  readonly origin: readonly Int[];
  readonly extents: readonly Int[];
}

export interface Track {
  readonly type: ArgumentType;
  /** Whether the reduced loops move it. Finishing starts from a site that they have not moved. */
  readonly inBody: boolean;
  start(block: Block): Int | Pointer;
  /** For one position of a loop, within a register tile. */
  stride(loop: number): Int;
  /** For one position, when moving by whole register tiles; by default, the same. */
  sweepStride?(loop: number): Int;
}

export interface OperandTrack extends Track {
  /** For one position of the operand's `:` axis, given by its place among the operand's axes. */
  rowStride(axis: number): Int;
}

export type Site = ReadonlyMap<Track, Int | Pointer>;

export class Tracks {
  readonly operands: readonly OperandTrack[];
  readonly counters: readonly Track[];
  /** Where each output's state is within a slot. */
  readonly states: readonly Track[];
  /** For each operand of a `finish`, the position along each of its guarded axes. */
  readonly guards: readonly (readonly (Track | undefined)[])[];
  readonly all: readonly Track[];
  readonly #context: CpuContext;

  constructor(context: CpuContext) {
    const { nest, strategy } = context;
    this.#context = context;
    this.operands = strategy.packs.map((pack, i) =>
      pack ? packedTrack(context, i, pack) : sourceTrack(context, i),
    );
    this.counters = nest.counters.map((_, i) => counterTrack(context, i));
    this.states = nest.outputs.map((output, i) => stateTrack(context, output, i));
    this.guards = nest.operands.map(({ role, axes }, i) =>
      axes.map(({ guarded }, axis) =>
        guarded && role === 'finish' ? guardTrack(context, i, axis) : undefined,
      ),
    );
    this.all = [
      ...this.operands,
      ...this.counters,
      ...this.states,
      ...this.guards.flat().filter((track) => !!track),
    ];
  }

  get types(): ArgumentType[] {
    return this.all.map((track) => track.type);
  }

  /** The site whose values are a procedure's first arguments. */
  siteOf(values: readonly (Int | Pointer)[]): Site {
    return new Map(this.all.map((track, i) => [track, values[i]]));
  }

  /** A site some positions further along some loops. */
  moved(site: Site, steps: readonly (readonly [loop: number, by: Int])[], byTiles = false): Site {
    const { code } = this.#context;
    return this.siteOf(
      this.all.map((track) => {
        const stride = (byTiles && track.sweepStride) || track.stride;
        const value = shifted(
          track,
          site,
          plus(...steps.map(([loop, by]) => (by === 0 ? 0 : times(by, stride(loop))))),
        );
        return track.type === 'int' ? code.int(value as Int) : code.pointer(value as Pointer);
      }),
    );
  }

  /** How far the element that a node reads is from the start of its row. */
  rowOffset(operand: number, { row }: InputNode, tripOf: (fold: Fold) => Int): Int {
    const offsets = this.#context.nest.operands[operand].axes.map((axis, i) => {
      if (!axis.row) return 0;
      const { constant, counters } = row[axis.row.index];
      const trips = counters.map(({ fold, coefficient }) => times(tripOf(fold), coefficient));
      return times(plus(constant - axis.row.first, ...trips), this.operands[operand].rowStride(i));
    });
    return plus(...offsets);
  }
}

export function shifted(track: Track, site: Site, by: Int): Int | Pointer {
  return track.type === 'int' ? plus(site.get(track) as Int, by) : advance(site.get(track) as Pointer, by);
}

/** The loops along which a track follows the box. What `finish` touches is seen whole along the reduced ones. */
function followedLoops({ nest }: CpuContext, inBody: boolean): readonly number[] {
  return inBody ? [...nest.parallel, ...nest.reduced] : nest.parallel;
}

function originOf(call: Call, loops: readonly number[]): number[] {
  return call.origin.map((position, loop) => (loops.includes(loop) ? position : 0));
}

function offsetAt(block: Block, loops: readonly number[], stride: (loop: number) => Int): Int {
  return plus(...loops.map((loop) => times(block.origin[loop], stride(loop))));
}

/** An operand where the user put it. */
export function sourceTrack(context: CpuContext, index: number): OperandTrack {
  const operand = context.nest.operands[index];
  const inBody = operand.role === 'body';
  const loops = followedLoops(context, inBody);
  const stride = (loop: number): Int =>
    knownStride(operand, loop) ??
    context.int(`operand ${index} loop ${loop}`, (call) => strideAlong(call.nest.operands[index], loop));
  const base = (call: Call): number => {
    const { offset, axes } = call.nest.operands[index];
    const origin = originOf(call, loops);
    return offset + sum(axes.map((axis) => valueAt(axis, origin) * axis.stride));
  };
  return {
    type: { buffer: index },
    inBody,
    start: (block) =>
      advance({ kind: 'buffer', buffer: index }, context.base(index, base), offsetAt(block, loops, stride)),
    stride,
    rowStride: (axis) =>
      operand.axes[axis].contiguous
        ? 1
        : context.int(`operand ${index} axis ${axis}`, (call) => call.nest.operands[index].axes[axis].stride),
  };
}

/** An operand's position along one of its axes. */
export function guardTrack(context: CpuContext, index: number, axis: number): Track {
  const operand = context.nest.operands[index];
  const inBody = operand.role === 'body';
  const loops = followedLoops(context, inBody);
  const stride = (loop: number): Int => coefficientOf(operand.axes[axis], loop);
  const base = (call: Call): number => valueAt(call.nest.operands[index].axes[axis], originOf(call, loops));
  const start = (block: Block): Int =>
    plus(context.int(`guard ${index} ${axis}`, base), offsetAt(block, loops, stride));
  return { type: 'int', inBody, start, stride };
}

/** The first position past a guarded axis. Guarded reads never get as far as the cap, which suits 32-bit ints. */
export function guardLimit(context: CpuContext, index: number, axis: number): Int {
  return context.int(`limit ${index} ${axis}`, (call) =>
    Math.min(call.nest.operands[index].axes[axis].size, 2 ** 30),
  );
}

export function packStart(context: CpuContext, index: number): Pointer {
  return context.scratch(`pack ${index}`, (call) => call.scratch.packs[index].offset);
}

export function packStride(
  context: CpuContext,
  index: number,
  { axes, panel }: PackLayout,
  axis: number,
): Int {
  if (axis === axes.length - 1) return 1;
  if (axis === axes.length - 2 && panel) return panel;
  return context.int(`pack ${index} axis ${axis}`, (call) => call.scratch.packs[index].strides[axis]);
}

/** From one panel to the next, divided by their width. */
export function panelPitch(context: CpuContext, index: number, width: number): Int {
  return context.int(`pack ${index} panel`, (call) => call.scratch.packs[index].panelStride / width);
}

/** How many positions of an axis come before the block's origin: those reached by negative coefficients. */
export function leadOf({ terms }: Pick<PackAxis, 'terms'>, extents: readonly Int[]): Int {
  return plus(
    ...terms.map(({ loop, coefficient }) => times(Math.max(-coefficient, 0), minus(extents[loop], 1))),
  );
}

/** How many positions of an axis a block reaches across. */
export function spanOf({ terms, row }: Pick<PackAxis, 'terms' | 'row'>, extents: readonly Int[]): Int {
  if (terms.length === 1 && terms[0].coefficient === 1) return extents[terms[0].loop];
  return plus(
    row?.length ?? 1,
    ...terms.map(({ loop, coefficient }) => times(Math.abs(coefficient), minus(extents[loop], 1))),
  );
}

function packedTrack(context: CpuContext, index: number, layout: PackLayout): OperandTrack {
  const { axes, panel } = layout;
  const along = (weight: (axis: PackAxis) => Int): Int =>
    plus(
      ...axes.map((axis, i) =>
        weight(axis) === 0 ? 0 : times(weight(axis), packStride(context, index, layout, i)),
      ),
    );
  const stride = (loop: number): Int => along((axis) => coefficientOf(axis, loop));
  return {
    type: { buffer: context.scratchBuffer },
    inBody: true,
    start: ({ extents }) =>
      advance(
        packStart(context, index),
        along((axis) => leadOf(axis, extents)),
      ),
    stride,
    sweepStride: (loop) =>
      panel && coefficientOf(axes[axes.length - 1], loop) !== 0
        ? panelPitch(context, index, panel)
        : stride(loop),
    rowStride: (axis) => along(({ row, moves }) => (row ? moves[axis] : 0)),
  };
}

/** Counts from the box's origin, whose own value may be too large for an int and is added as a real. */
function counterTrack(context: CpuContext, index: number): Track {
  const { loops, role } = context.nest.counters[index];
  const inBody = role !== 'finish';
  const stride = (loop: number): Int => {
    if (!loops.includes(loop)) return 0;
    if (role !== 'reducer') return 1;
    return context.int(`counter ${index} loop ${loop}`, (call) => weightOf(call.nest.counters[index], loop));
  };
  return {
    type: 'int',
    inBody,
    start: (block) => offsetAt(block, followedLoops(context, inBody), stride),
    stride,
  };
}

/** A counter's value in each lane, given its track's value in the first and how that grows from lane to lane. */
export function counterVector(context: CpuContext, index: number, value: Int, laneStride: Int): Vector {
  const { code, nest, strategy } = context;
  const loops = followedLoops(context, nest.counters[index].role !== 'finish');
  const origin = context.real(`counter ${index}`, (call) =>
    sum(loops.map((loop) => call.origin[loop] * weightOf(call.nest.counters[index], loop))),
  );
  const parts = [origin, code.vector({ kind: 'fromInt', value })];
  if (strategy.lanes === 1 || laneStride === 0) return context.compute([parts], ([a, b]) => [add(a, b)])[0];
  const ramp = [code.vector({ kind: 'laneNumbers' }), code.vector({ kind: 'fromInt', value: laneStride })];
  return context.compute([ramp, parts], ([lane, stride], [a, b]) => [add(mulAdd(lane, stride, a), b)])[0];
}

export function stateOffset(context: CpuContext, index: number): Int {
  const { nest, strategy } = context;
  if (index === 0) return 0;
  return context.int(`state ${index}`, (call) => slotWords(nest, strategy, call.nest.bounds, index));
}

export function groupCount(context: CpuContext, index: number): Int {
  const output = context.nest.outputs[index];
  if (output.ownLoops.length === 0) return 1;
  return context.int(`groups ${index}`, (call) =>
    product(groupCounts(output, context.strategy, call.nest.bounds)),
  );
}

function stateTrack(context: CpuContext, output: FlatOutput, index: number): Track {
  const { strategy } = context;
  const { ownLoops } = output;
  const { rowStride, columnStride, groupStride } = stateShape(output, strategy);
  const ownStride = (call: Call, loop: number): number => {
    const inner = groupCounts(output, strategy, call.nest.bounds).slice(ownLoops.indexOf(loop) + 1);
    return (groupStride * product(inner)) / (loop === strategy.vectorLoop ? strategy.lanes : 1);
  };
  const base = (call: Call): number =>
    sum(range(ownLoops.length).map((i) => call.origin[ownLoops[i]] * ownStride(call, ownLoops[i])));
  const stride = (loop: number): Int => {
    if (ownLoops.includes(loop))
      return context.int(`state ${index} loop ${loop}`, (call) => ownStride(call, loop));
    return loop === strategy.rowLoop ? rowStride : loop === strategy.columnLoop ? columnStride : 0;
  };
  const start = (block: Block): Int => {
    const boxOffset = ownLoops.length > 0 ? context.int(`state ${index} box`, base) : 0;
    return plus(stateOffset(context, index), boxOffset, offsetAt(block, ownLoops, stride));
  };
  return { type: 'int', inBody: true, start, stride, sweepStride: () => 0 };
}
