/** A chunk is a box of iterations that is launched at once. Arrays that a kernel cannot reach are copied for it. */
import { type FlatLoop, type FlatNest, type Operand, spanIn } from '../ir/flat-nest.ts';
import { digitsOf, tileCounts } from '../nest/lists.ts';
import { reachOf, valueAt } from '../nest/nest.ts';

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
    extents: box.extents.map((extent, loop) => (isWhole(loop) ? nest.bounds[loop] : extent)),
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
    const [least, greatest] = reachOf({ terms: axis.terms, constant: valueAt(axis, origin) }, extents);
    const start = Math.max(least, 0);
    return { start, count: Math.max(Math.min(greatest + (axis.row?.length ?? 1), axis.size) - start, 0) };
  });
}

/** The most that those counts can be, for a chunk of these extents. */
export function stagedShape(nest: FlatNest, operand: Operand, extents: readonly number[]): number[] {
  const seen = boxSeenBy(nest, operand, { origin: extents, extents });
  return operand.axes.map((axis) => Math.min(spanIn(axis, seen.extents), axis.size));
}

export function stagedLength(nest: FlatNest, operand: Operand, extents: readonly number[]): number {
  return stagedLayout(operand, stagedShape(nest, operand, extents)).length;
}

/**
 * Where a copy of this shape has its elements. It is dense, but for the strides that the kernel's code knows, which stay.
 * `lead` is how many places come before the one at which every axis starts.
 */
export function stagedLayout(
  { axes }: Operand,
  shape: readonly number[],
): { strides: number[]; lead: number; length: number } {
  const strides = axes.map(() => 0);
  let [lead, length] = [0, 1];
  for (let axis = axes.length - 1; axis >= 0; axis--) {
    const stride = (strides[axis] = axes[axis].shortStride ?? length);
    const reach = Math.abs(stride) * Math.max(shape[axis] - 1, 0);
    length += reach;
    if (stride < 0) lead += reach;
  }
  return { strides, lead, length: shape.includes(0) ? 0 : length };
}
