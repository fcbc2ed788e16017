/** Reads operands from device memory and from workgroup memory, and copies blocks from the one to the other. */
import type { Expr, Fold } from '../../body/graph.ts';
import type { AxisForm, InputNode } from '../../ir/flat-nest.ts';
import { all, atMost, below, least, minus, plus, times } from '../../ir/ints.ts';
import { weightOf } from '../../ir/normalise.ts';
import type { Int, Pointer, Vector } from '../../ir/program.ts';
import { counterOf, operandOf } from '../../ir/variation.ts';
import { product } from '../../nest/lists.ts';
import { type Term, valueAt } from '../../nest/nest.ts';
import { rowMajor } from '../../nest/view.ts';
import { stagedRanges } from '../../schedule/chunk.ts';
import { type Allocation, lengthOf } from '../../schedule/gpu/device-layout.ts';
import type { WorkgroupBlock } from '../../schedule/gpu/workgroup-block.ts';
import { leadOf, placeInRow } from '../addressing.ts';
import type { GpuCall, GpuContext, Positions } from './context.ts';

/** An iteration or a cell: the corner of its tile in the chunk, and its offsets in that tile. */
export interface TilePoint {
  readonly corner: Positions;
  readonly offsets: Positions;
}

function inChunk({ corner, offsets }: TilePoint): Positions {
  return corner.map((start, loop) => plus(start, offsets[loop]));
}

/** A graph's scalar, position or input. */
export function readLeaf(
  context: GpuContext,
  role: 'body' | 'finish',
  leaf: Expr,
  point: TilePoint,
  tripOf: (fold: Fold) => Int,
): Vector {
  const { code, stage } = context;
  if (leaf.kind === 'scalar') return context.scalar(leaf.index);
  if (leaf.kind === 'position')
    return code.vector({
      kind: 'fromInt',
      value: counterAt(context, counterOf(stage.nest, role, leaf.loop), point),
    });
  const node = leaf as InputNode;
  const source = stage.allocations[operandOf(stage.nest, role, node)];
  const inRow = (axis: Pick<AxisForm, 'row'>): Int => placeInRow(axis, node, tripOf);
  const block = stage.blocks.find((block) => block.source === source);
  if (!block) return load(context, source, coordinatesOf(context, source, inChunk(point), inRow));
  const coordinates = block.axes.map((axis) =>
    plus(leadOf(axis, stage.tile), linear(axis.terms, point.offsets), inRow(axis)),
  );
  return code.vector({ kind: 'load', from: inBlock(context, block, coordinates) });
}

export function counterAt(context: GpuContext, index: number, point: TilePoint): Int {
  const counter = context.stage.nest.counters[index];
  const positions = inChunk(point);
  return plus(
    ...counter.loops.map((loop) =>
      times(plus(context.origin(loop), positions[loop]), weightOf(counter, loop)),
    ),
  );
}

/** A result's element for a cell, and for a rank if it is ranked. */
export function resultElement(
  context: GpuContext,
  result: Allocation,
  cell: Positions,
  rank: number,
): Pointer {
  return inDevice(
    context,
    result,
    coordinatesOf(context, result, cell, ({ row }) => (row ? rank : 0)),
  );
}

/** Consecutive invocations copy consecutive words. Past a ragged edge they copy other words, which nothing uses. */
export function copyBlock(context: GpuContext, block: WorkgroupBlock, corner: Positions): void {
  const { code, stage } = context;
  const { source, axes, spans } = block;
  const start = coordinatesOf(context, source, corner, () => 0).map((at) => code.int(at));
  const isRagged = ({ loop }: Term): boolean => stage.chunk[loop] % stage.tile[loop] !== 0;
  code.loop({ kind: 'id', of: 'invocation' }, product(spans), product(stage.invocations), (word) => {
    const to = context.unravel(word, spans);
    const steps = axes.map((axis, i) => minus(to[i], leadOf(axis, stage.tile)));
    const from = source.operand.axes.map((axis, a) => {
      const at = plus(start[a], ...steps.map((step, i) => times(step, axes[i].moves[a])));
      return !isTested(axis) && axis.terms.some(isRagged) ? least(at, source.shape[a] - 1) : at;
    });
    code.store(inBlock(context, block, to), load(context, source, from));
  });
}

/** Whether the staged part of an axis may begin or end anywhere, so that each position must be tested against it. */
function isTested({ guarded, terms }: AxisForm): boolean {
  return guarded || terms.some(({ coefficient }) => coefficient < 0);
}

/** Where the element at some positions in the chunk lies along each axis of its staging buffer. */
function coordinatesOf(
  context: GpuContext,
  source: Allocation,
  positions: Positions,
  inRow: (axis: AxisForm) => Int,
): Int[] {
  return source.operand.axes.map((axis, a) => {
    const atOrigin = (call: GpuCall): number =>
      valueAt(axis, call.origin) - stagedRanges(context.stage.nest, source.operand, call)[a].start;
    const start = isTested(axis) ? context.int(`${axisName(context, source, a)} start`, atOrigin) : 0;
    return plus(start, linear(axis.terms, positions), inRow(axis));
  });
}

/** What lies outside the array reads as its pad. */
function load(context: GpuContext, source: Allocation, coordinates: readonly Int[]): Vector {
  const { code, stage } = context;
  const { operand } = source;
  const at = coordinates.map((coordinate) => code.int(coordinate));
  const element = (): Vector => code.vector({ kind: 'load', from: inDevice(context, source, at) });
  const tests = operand.axes.flatMap((axis, a) => {
    if (!isTested(axis)) return [];
    const count = (call: GpuCall): number => stagedRanges(stage.nest, operand, call)[a].count;
    return [atMost(0, at[a]), below(at[a], context.int(`${axisName(context, source, a)} count`, count))];
  });
  if (tests.length === 0) return element();
  const value = code.variable(code.constant(operand.pad));
  code.when(all(...tests), () => code.assign(value, element()));
  return value;
}

function axisName({ stage }: GpuContext, source: Allocation, axis: number): string {
  return `operand ${stage.allocations.indexOf(source)} axis ${axis}`;
}

function inDevice(
  context: GpuContext,
  { buffer: name, base, shape }: Allocation,
  at: readonly Int[],
): Pointer {
  const type = name === 'positions' ? 'int32' : 'float32';
  const space = name === 'fresh' || name === 'resident' ? 'input' : 'output';
  const length = lengthOf(context.stage.allocations, name);
  return context.element({ name, type, space, length }, base, dot(at, rowMajor(shape)));
}

function inBlock(context: GpuContext, block: WorkgroupBlock, at: readonly Int[]): Pointer {
  const name = `block${context.stage.blocks.indexOf(block)}`;
  return context.element(
    { name, type: 'float32', space: 'workgroup', length: block.words },
    dot(at, block.strides),
  );
}

function linear(terms: readonly Term[], positions: Positions): Int {
  return plus(...terms.map(({ loop, coefficient }) => times(positions[loop], coefficient)));
}

function dot(coordinates: readonly Int[], strides: readonly number[]): Int {
  return plus(...coordinates.map((coordinate, axis) => times(coordinate, strides[axis])));
}
