/** Copies a box of elements between two layouts. */
import { type Data, type TypedArray, typedArrayClass } from '../../src/nest/dtype.ts';
import { sum } from '../../src/nest/lists.ts';
import type { View } from '../../src/nest/view.ts';
import { copyRun } from '../host/buffers.ts';
import { asBits, asPatterns } from './bits.ts';

/** Shorter runs are quicker to copy element by element than to make a subarray for. */
const SHORTEST_BULK_COPY = 48;
/** A gap of up to this many elements is quicker to copy in bulk than to step over. */
const LONGEST_GAP = 8;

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
  /** Whether what lies between the target's elements may be written too. */
  readonly hasSpareGaps?: boolean;
}

/** The first element's position in the source, and in the target. */
interface Corner {
  readonly at: number;
  readonly place: number;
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
  copyBox(transfer, { at: source.offset, place: target.offset }, dimensions);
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

/** `dimensions` are innermost first. The order in which elements are copied is not defined. */
export function copyBox(transfer: Transfer, start: Corner, dimensions: readonly CopyDimension[]): void {
  const { source, target, convert, hasSpareGaps } = transfer;
  if (dimensions.some(({ count }) => count === 0)) return;
  const [corner, forwards] = turnedForwards(start, dimensions);
  if (convert) return eachRun(corner, forwards, convertingRuns(source, target, convert, forwards[0]));
  if (Array.isArray(source) || Array.isArray(target))
    return eachRun(corner, forwards, numberRuns(source, target, forwards[0]));

  const box = hasSpareGaps ? withGapsFilled(forwards) : forwards;
  const { count, from, to } = box[0];
  if (from === 1 && to === 1 && count >= SHORTEST_BULK_COPY)
    return eachRun(corner, box, (at, place) => copyRun(source, at, target, place, count));
  const runs =
    typedArrayClass(source) === typedArrayClass(target)
      ? patternRuns(asPatterns(source), asPatterns(target), box[0])
      : numberRuns(source, target, box[0]);
  eachRun(corner, box, runs);
}

/** The same elements, with each dimension going up through the target. A view that is reversed on both sides is then a plain one. */
function turnedForwards(
  { at, place }: Corner,
  dimensions: readonly CopyDimension[],
): [Corner, readonly CopyDimension[]] {
  const reversed = dimensions.filter(({ to }) => to < 0);
  if (reversed.length === 0) return [{ at, place }, dimensions];
  const reach = (side: 'from' | 'to'): number => sum(reversed.map((axis) => (axis.count - 1) * axis[side]));
  const turned = dimensions.map((axis) => (axis.to < 0 ? { ...axis, from: -axis.from, to: -axis.to } : axis));
  return [{ at: at + reach('from'), place: place + reach('to') }, merged(turned)];
}

/** Makes one long run of the inner dimensions, where both sides have the same short gaps. */
function withGapsFilled(dimensions: readonly CopyDimension[]): readonly CopyDimension[] {
  let [span, inner] = [1, 0];
  for (const { count, from, to } of dimensions) {
    if (from !== to || from > span + LONGEST_GAP) break;
    span += (count - 1) * from;
    inner++;
  }
  return span < SHORTEST_BULK_COPY
    ? dimensions
    : [{ count: span, from: 1, to: 1 }, ...dimensions.slice(inner)];
}

type RunCopier = (at: number, place: number) => void;

function eachRun(corner: Corner, dimensions: readonly CopyDimension[], copy: RunCopier): void {
  const along = (axis: number, at: number, place: number): void => {
    const { count, from, to } = dimensions[axis];
    if (axis === 1) for (let i = 0; i < count; i++) copy(at + i * from, place + i * to);
    else for (let i = 0; i < count; i++) along(axis - 1, at + i * from, place + i * to);
  };
  if (dimensions.length === 1) copy(corner.at, corner.place);
  else along(dimensions.length - 1, corner.at, corner.place);
}

// V8 makes an element's access some fifty times slower once it has met more than four kinds of array. So these three have a
// loop each, and the usual one sees arrays only by the width of their elements.

function patternRuns(source: TypedArray, target: TypedArray, { count, from, to }: CopyDimension): RunCopier {
  return (at, place) => {
    for (let i = 0; i < count; i++) target[place + i * to] = source[at + i * from];
  };
}

function numberRuns(source: Data, target: Data, { count, from, to }: CopyDimension): RunCopier {
  return (at, place) => {
    for (let i = 0; i < count; i++) target[place + i * to] = source[at + i * from];
  };
}

function convertingRuns(
  source: Data,
  target: Data,
  convert: (element: number) => number,
  { count, from, to }: CopyDimension,
): RunCopier {
  return (at, place) => {
    for (let i = 0; i < count; i++) target[place + i * to] = convert(source[at + i * from]);
  };
}
