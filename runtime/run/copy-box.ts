/** Copies a box of elements between two layouts. */
import type { Data } from '../../src/nest/dtype.ts';
import type { View } from '../../src/nest/view.ts';
import { copyRun } from '../host/buffers.ts';
import { asBits } from './bits.ts';

/** Shorter runs are quicker to copy element by element than to make a subarray for. */
const SHORTEST_BULK_COPY = 48;

/** One axis of a box of elements, and how far each side of a copy moves along it. */
export interface CopyDimension {
  readonly count: number;
  readonly from: number;
  readonly to: number;
}

interface Transfer {
  readonly source: Data;
  readonly target: Data;
  /** For an array whose elements are not their own values. */
  readonly convert: ((element: number) => number) | undefined;
}

/** Copies the elements as they are stored, to a view of the same shape, in the order of the target's memory. */
export function copyView(source: View, target: View): void {
  if (target.shape.includes(0)) return;
  const dimensions = merged(
    target.shape
      .map((count, axis) => ({ count, from: source.stride[axis], to: target.stride[axis] }))
      .sort((a, b) => Math.abs(a.to) - Math.abs(b.to)),
  );
  const transfer = { source: asBits(source).data, target: asBits(target).data, convert: undefined };
  copyBox(transfer, source.offset, target.offset, dimensions, dimensions.length - 1);
}

/** Joins each dimension that continues the one before it. There is always at least one. */
export function merged(dimensions: readonly CopyDimension[]): CopyDimension[] {
  const joined = [{ count: 1, from: 1, to: 1 }];
  for (const next of dimensions.filter(({ count }) => count !== 1)) {
    const last = joined[joined.length - 1];
    if (last.count === 1) Object.assign(last, next);
    else if (next.from === last.from * last.count && next.to === last.to * last.count)
      last.count *= next.count;
    else joined.push({ ...next });
  }
  return joined;
}

export function copyBox(
  transfer: Transfer,
  at: number,
  place: number,
  dimensions: readonly CopyDimension[],
  axis: number,
): void {
  const { source, target, convert } = transfer;
  const { count, from, to } = dimensions[axis];
  if (axis > 0) {
    for (let i = 0; i < count; i++) copyBox(transfer, at + i * from, place + i * to, dimensions, axis - 1);
  } else if (convert) {
    for (let i = 0; i < count; i++) target[place + i * to] = convert(source[at + i * from]);
  } else if (
    from === 1 &&
    to === 1 &&
    count >= SHORTEST_BULK_COPY &&
    !Array.isArray(source) &&
    !Array.isArray(target)
  ) {
    copyRun(source, at, target, place, count);
  } else {
    for (let i = 0; i < count; i++) target[place + i * to] = source[at + i * from];
  }
}
