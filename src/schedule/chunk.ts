/** A chunk is a box of iterations that is launched at once. Arrays that a kernel cannot reach are copied for it. */
import { type Axis, type FlatLoop, type FlatNest, type Operand, spanIn } from '../ir/flat-nest.ts';
import { digitsOf, tileCounts } from '../nest/lists.ts';
import { type PadMode, reachOf, valueAt } from '../nest/nest.ts';
import { paddedPosition } from '../nest/padding.ts';

export interface Box {
  readonly origin: readonly number[];
  readonly extents: readonly number[];
}

export interface Chunk extends Box {
  /** Whether it holds the start of its cells' reductions, and their end. */
  readonly first: boolean;
  readonly last: boolean;
}

/** Chunks of one `size` are numbered along the loops of `order`, the first of which moves fastest. */
export function chunkAt(
  nest: FlatNest,
  size: readonly number[],
  order: readonly FlatLoop[],
  index: number,
): Chunk {
  const { bounds, reduced } = nest;
  const origin = digitsOf(index, tileCounts(bounds, size), order).map((digit, loop) => digit * size[loop]);
  const extents = bounds.map((bound, loop) => Math.min(size[loop], bound - origin[loop]));
  return {
    origin,
    extents,
    first: reduced.every((loop) => origin[loop] === 0),
    last: reduced.every((loop) => origin[loop] + extents[loop] === bounds[loop]),
  };
}

/** The part of the iteration space that decides what an operand touches: `finish` sees the reduced loops whole. */
export function boxSeenBy(nest: FlatNest, { role }: Operand, box: Box): Box {
  if (role === 'body') return box;
  const isWhole = (loop: number): boolean => nest.reduced.includes(loop);
  return {
    origin: box.origin.map((position, loop) => (isWhole(loop) ? 0 : position)),
    extents: box.extents.map((extent, loop) => (isWhole(loop) ? nest.cellBounds[loop] : extent)),
  };
}

/** The positions along each axis of an operand that a chunk touches, gaps included, and that lie inside the array. */
export function stagedRanges(
  nest: FlatNest,
  operand: Operand,
  chunk: Box,
): { start: number; count: number }[] {
  const { origin, extents } = boxSeenBy(nest, operand, chunk);
  return operand.axes.map((axis) => {
    if (isStagedWhole(operand, axis)) return { start: 0, count: axis.size };
    const reach = reachOf({ terms: axis.terms, constant: valueAt(axis, origin) }, extents);
    const [least, greatest] =
      operand.padMode && axis.guarded ? folded(operand.padMode, reach, axis.size) : reach;
    const start = Math.max(least, 0);
    return { start, count: Math.max(Math.min(greatest + (axis.row?.length ?? 1), axis.size) - start, 0) };
  });
}

/** Any chunk may touch any position of such an axis. */
function isStagedWhole({ padMode }: Operand, { lookup, guarded }: Axis): boolean {
  return lookup !== undefined || (guarded && padMode === 'wrap');
}

/** The positions that a stretch is sent to by repeating the edges, or by reflecting in them. They are no more than it has. */
function folded(mode: PadMode, [from, to]: readonly number[], size: number): [number, number] {
  const turn = Math.max(size - 1, 1);
  const firstTurn = Math.ceil(from / turn) * turn;
  const extremes = [from, to, firstTurn, firstTurn + turn].filter((position) => position <= to);
  const positions = extremes.map((position) => paddedPosition(mode, position, size));
  return [Math.min(...positions), Math.max(...positions)];
}

/** The most that those counts can be, for a chunk of these extents. */
export function stagedShape(nest: FlatNest, operand: Operand, extents: readonly number[]): number[] {
  const seen = boxSeenBy(nest, operand, { origin: extents, extents });
  return operand.axes.map((axis) =>
    isStagedWhole(operand, axis) ? axis.size : Math.min(spanIn(axis, seen.extents), axis.size),
  );
}

export function stagedLength(nest: FlatNest, operand: Operand, extents: readonly number[]): number {
  return stagedLayout(operand, stagedShape(nest, operand, extents)).length;
}

/**
 * Where a copy of this shape has its elements. It is dense, but for the strides that the kernel's code knows, which stay.
 * `lead` is how many places come before the one at which every axis starts.
 */
export function stagedLayout(
  { axes, words }: Operand,
  shape: readonly number[],
): { strides: number[]; lead: number; length: number } {
  const strides = axes.map(() => 0);
  let [lead, length] = [0, 1];
  for (let axis = axes.length - 1; axis >= 0; axis--) {
    if (words && axes[axis].isInWords) length *= words.parts;
    const stride = (strides[axis] = axes[axis].shortStride ?? length);
    const reach = Math.abs(stride) * Math.max(shape[axis] - 1, 0);
    length += reach;
    if (stride < 0) lead += reach;
  }
  return { strides, lead, length: shape.includes(0) ? 0 : length };
}
