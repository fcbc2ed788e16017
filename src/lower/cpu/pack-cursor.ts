/** Walks a block of an operand and its pack together. `pack.ts` has an example. */
import type { Builder } from '../../ir/builder.ts';
import { advance, all, equal, greatest, least, minus, overRoundingUp, plus, times } from '../../ir/ints.ts';
import type { Int, Pointer } from '../../ir/program.ts';
import type { PackAxis } from '../../schedule/pack-axes.ts';
import { leadOf } from '../addressing.ts';
import type { CpuContext } from './context.ts';
import type { Moves } from './cursor.ts';
import { axisStrideOf, guardsOf, isInside, packStrideOf, startOf } from './induction.ts';
import type { AxisGuard, CacheBlock, PackVariable } from './induction.ts';

/** An axis of a pack, with its length in one block and what a step along it does to each side of the copy. */
export interface CopyAxis extends PackAxis {
  readonly span: Int;
  readonly sourceStride: Int;
  readonly packStride: Int;
}

export interface GuardPosition {
  readonly guard: AxisGuard;
  readonly position: Int;
}

/** One element, in the source and in the pack. */
export interface Ends {
  readonly from: Pointer;
  readonly to: Pointer;
}

/** With its position along each of the source's guarded axes. */
export interface PackCursor extends Ends {
  readonly guards: readonly GuardPosition[];
  /** From the block's origin, along the loops that have an axis to themselves. */
  readonly moves: Moves;
}

/** A block on its way to a pack. `outer` has the axes other than the run, in the source's order. */
export interface BlockCopy {
  readonly start: PackCursor;
  readonly outer: readonly CopyAxis[];
  readonly run: CopyAxis;
}

export function copyAxes(context: CpuContext, pack: PackVariable, block: CacheBlock): CopyAxis[] {
  const source = { kind: 'array', operand: pack.operand } as const;
  const strideFor = (move: number, axis: number): Int =>
    move === 0 ? 0 : times(move, axisStrideOf(context, source, axis));
  return pack.layout.axes.map((axis) => ({
    ...axis,
    span: context.code.int(spanOf(axis, block)),
    sourceStride: plus(...axis.moves.map(strideFor)),
    packStride: packStrideOf(context, pack, axis),
  }));
}

/** How many positions of an axis a block reaches across. */
function spanOf({ terms, row }: PackAxis, { extents }: CacheBlock): Int {
  if (terms.length === 1 && terms[0].coefficient === 1) return extents[terms[0].loop];
  const reaches = terms.map(({ loop, coefficient }) => times(Math.abs(coefficient), minus(extents[loop], 1)));
  return plus(row?.length ?? 1, ...reaches);
}

/** The pack's first element. In the source, that is before the block's origin along any axis that runs backwards. */
export function firstElement(
  context: CpuContext,
  operand: number,
  axes: readonly CopyAxis[],
  block: CacheBlock,
): PackCursor {
  const { code, nest } = context;
  let cursor: PackCursor = {
    from: advance(
      { kind: 'buffer', buffer: context.bufferFor(operand) },
      startOf(context, { kind: 'array', operand }, block),
    ),
    to: context.scratch(context.parameter('packStart', operand)),
    guards: guardsOf(nest, operand).map((guard) => ({ guard, position: startOf(context, guard, block) })),
    moves: [],
  };
  for (const axis of axes)
    cursor = along(code, cursor, { ...axis, packStride: 0 }, minus(0, leadOf(axis, block.extents)));
  return cursor;
}

export function along(
  code: Builder,
  { from, to, guards, moves }: PackCursor,
  axis: CopyAxis,
  by: Int,
): PackCursor {
  return {
    from: code.pointer(advance(from, times(by, axis.sourceStride))),
    to: code.pointer(advance(to, times(by, axis.packStride))),
    guards: guards.map(({ guard, position }) => ({
      guard,
      position: code.int(plus(position, times(by, axis.moves[guard.axis]))),
    })),
    moves: axis.terms.length === 1 ? [...moves, [axis.terms[0].loop, by]] : moves,
  };
}

/** Opens a loop for each axis, outermost first. */
export function eachAlong(
  code: Builder,
  axes: readonly CopyAxis[],
  start: PackCursor,
  inside: (cursor: PackCursor) => void,
): void {
  const open = (axis: CopyAxis, cursor: PackCursor, next: typeof inside): void =>
    code.loop(0, axis.span, 1, (at) => next(along(code, cursor, axis, at)));
  code.nested(axes, start, open, inside);
}

/** Opens a loop whose trips are too short to afford a multiplication. */
export function stepAlong(code: Builder, axis: CopyAxis, start: Ends, inside: (ends: Ends) => void): void {
  const [from, to] = [code.variable(start.from), code.variable(start.to)];
  code.loop(0, axis.span, 1, () => {
    inside({ from, to });
    code.assign(from, advance(from, axis.sourceStride));
    code.assign(to, advance(to, axis.packStride));
  });
}

/** Loops over the residues of a run's positions. `inside` gets the run of those that have one, and the first of them. */
export function eachResidue(
  context: CpuContext,
  { operand, layout: { residues } }: PackVariable,
  run: CopyAxis,
  start: PackCursor,
  inside: (run: CopyAxis, first: PackCursor) => void,
): void {
  const { code } = context;
  if (residues === 1) return inside(run, start);
  const across = { ...run, packStride: context.parameter('residuePitch', operand) };
  const moves = run.moves.map((move) => move * residues);
  const sourceStride = times(run.sourceStride, residues);
  code.loop(0, residues, 1, (residue) => {
    const span = code.int(overRoundingUp(minus(run.span, residue), residues));
    inside({ ...run, moves, sourceStride, span }, along(code, start, across, residue));
  });
}

/** Loops over each panel's part of a run. Without panels, the whole run is the one part. */
export function eachPanel(
  context: CpuContext,
  pack: PackVariable,
  run: CopyAxis,
  cursor: PackCursor,
  inside: (corner: PackCursor, length: Int) => void,
): void {
  const { code } = context;
  const { panel } = pack.layout;
  if (!panel) return inside(cursor, run.span);
  code.loop(0, run.span, panel, (at) =>
    inside(panelAt(context, pack, run, cursor, at), code.int(least(panel, minus(run.span, at)))),
  );
}

export function panelAt(
  context: CpuContext,
  pack: PackVariable,
  run: CopyAxis,
  cursor: PackCursor,
  at: Int,
): PackCursor {
  return along(
    context.code,
    cursor,
    { ...run, packStride: context.parameter('panelPitch', pack.operand) },
    at,
  );
}

/** The steps along an axis that are inside the array: the first, and the one after the last. They may be equal. */
export function insidePart(
  context: CpuContext,
  axis: CopyAxis,
  guards: readonly GuardPosition[],
): [Int, Int] {
  let [from, to]: Int[] = [0, axis.span];
  for (const { guard, position } of guards) {
    const move = axis.moves[guard.axis];
    if (move === 0) {
      to = times(to, isInside(context, guard, position));
      continue;
    }
    const size = context.parameter('axisSize', guard.operand, guard.axis);
    // Walking down an axis is walking up its mirror image.
    const start = move > 0 ? position : minus(minus(size, 1), position);
    const stepsTo = (edge: Int): Int => overRoundingUp(greatest(minus(edge, start), 0), Math.abs(move));
    [from, to] = [greatest(from, stepsTo(0)), least(to, stepsTo(size))];
  }
  const end = context.code.int(to);
  return [context.code.int(least(from, end)), end];
}

export function movesAGuard({ moves }: CopyAxis, guards: readonly GuardPosition[]): boolean {
  return guards.some(({ guard }) => moves[guard.axis] !== 0);
}

/**
 * Lengthens `inner` by those of the axes around it that turn out, at run time, to continue it on both sides, so that
 * short rows are walked as one long one. Each axis that is taken in is left with a span of 1.
 */
export function coalesce(code: Builder, outer: readonly CopyAxis[], inner: CopyAxis): [CopyAxis[], CopyAxis] {
  let { span } = inner;
  let joins: Int = 1;
  const left = outer.toReversed().map((axis) => {
    const continues = (side: 'sourceStride' | 'packStride'): Int =>
      equal(axis[side], times(span, inner[side]));
    joins = code.int(all(joins, continues('sourceStride'), continues('packStride')));
    const taken = code.int(times(joins, minus(axis.span, 1)));
    span = code.int(times(span, plus(taken, 1)));
    return { ...axis, span: code.int(minus(axis.span, taken)) };
  });
  return [left.reverse(), { ...inner, span }];
}
