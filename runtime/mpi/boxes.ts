/** Boxes of an array's elements, and the views of them. */
import { product } from '../../src/nest/lists.ts';
import type { View } from '../../src/nest/view.ts';
import type { Box } from '../../src/schedule/chunk.ts';
import { asWhole, within } from '../../src/schedule/memory/blocks.ts';

/** A box of an array, with its elements in memory. */
export interface Piece {
  readonly origin: readonly number[];
  readonly view: View;
}

export function boxOf({ origin, view }: Piece): Box {
  return { origin, extents: view.shape };
}

export function overlaps(a: Box, b: Box): boolean {
  for (let axis = 0; axis < a.origin.length; axis++) {
    const end = Math.min(a.origin[axis] + a.extents[axis], b.origin[axis] + b.extents[axis]);
    if (end <= Math.max(a.origin[axis], b.origin[axis])) return false;
  }
  return true;
}

/** Undefined if it is empty. */
export function intersection(a: Box, b: Box): Box | undefined {
  if (!overlaps(a, b)) return undefined;
  const origin = a.origin.map((start, axis) => Math.max(start, b.origin[axis]));
  const extents = origin.map(
    (start, axis) => Math.min(a.origin[axis] + a.extents[axis], b.origin[axis] + b.extents[axis]) - start,
  );
  return { origin, extents };
}

export function isInside({ origin, extents }: Box, shape: readonly number[]): boolean {
  if (origin.length !== shape.length || extents.length !== shape.length) return false;
  return shape.every((length, axis) => origin[axis] >= 0 && origin[axis] + extents[axis] <= length);
}

/** The view of a box that lies within a piece. */
export function partOf({ origin, view }: Piece, box: Box): View {
  return within(asWhole(view, origin, view.shape), box);
}

/** The axes from the one with the longest steps in memory to the one with the shortest. */
export function memoryOrder({ stride }: View): number[] {
  return stride.map((_, axis) => axis).sort((a, b) => Math.abs(stride[b]) - Math.abs(stride[a]));
}

export function transposed({ data, dtype, shape, stride, offset }: View, order: readonly number[]): View {
  const pick = (list: readonly number[]): number[] => order.map((axis) => list[axis]);
  return { data, dtype, shape: pick(shape), stride: pick(stride), offset };
}

/** Cuts a non-empty view into parts of at most `limit` elements, in row-major order. Only its shape decides where. */
export function* slices(view: View, limit: number): Generator<View, void> {
  const { data, dtype, shape, stride, offset } = view;
  if (product(shape) <= limit) return yield view;
  const axis = shape.findIndex((length) => length > 1);
  const step = Math.max(Math.floor(limit / product(shape.slice(axis + 1))), 1);
  for (let start = 0; start < shape[axis]; start += step) {
    const part = shape.with(axis, Math.min(step, shape[axis] - start));
    yield* slices({ data, dtype, shape: part, stride, offset: offset + start * stride[axis] }, limit);
  }
}
