/**
 * Tests that every element of an array is a position. A histogram does little more with its key than this does, so
 * typed arrays are all read through one class, which keeps the loops monomorphic, and integers a word at a time.
 */
import type { DType, TypedArray } from './dtype.ts';
import { range, somePoint } from './lists.ts';
import type { View } from './view.ts';

/** For each type of integer, one more than its greatest value. */
const CEILINGS: Partial<Record<DType, number>> = {
  int8: 2 ** 7,
  uint8: 2 ** 8,
  uint8_clamped: 2 ** 8,
  int16: 2 ** 15,
  uint16: 2 ** 16,
  int32: 2 ** 31,
  uint32: 2 ** 32,
};

/** Tests `count` elements, which start at a position of the data and are `step` apart. */
type RunTest = (start: number, count: number, step: number) => boolean;

export function isPosition(value: number, length: number): boolean {
  return value >= 0 && value < length && Number.isInteger(value);
}

/** Whether an array of this type can hold nothing but positions in an axis. */
export function holdsOnlyPositions(dtype: DType, length: number): boolean {
  return dtype.startsWith('uint') && length >= (CEILINGS[dtype] as number);
}

/** Whether each element of a view in memory is a position in an axis of that length. */
export function areAllPositions(view: View, length: number): boolean {
  if (view.shape.includes(0)) return true;
  if (length === 0) return false;
  const { offset, counts, steps } = longestRuns(view);
  const count = counts.pop() ?? 1;
  const step = steps.pop() ?? 1;
  const passes = runTest(view, length);
  return !somePoint(counts, (point) => {
    let start = offset;
    for (let axis = 0; axis < point.length; axis++) start += point[axis] * steps[axis];
    return !passes(start, count, step);
  });
}

/** The same elements in the order of memory, on as few axes as can be. */
function longestRuns({ shape, stride, offset }: View): { offset: number; counts: number[]; steps: number[] } {
  const counts: number[] = [];
  const steps: number[] = [];
  for (const axis of range(shape.length).sort((a, b) => Math.abs(stride[a]) - Math.abs(stride[b]))) {
    const step = Math.abs(stride[axis]);
    if (shape[axis] === 1 || step === 0) continue;
    if (stride[axis] < 0) offset -= (shape[axis] - 1) * step;
    if (counts.length > 0 && step === counts[0] * steps[0]) counts[0] *= shape[axis];
    else {
      counts.unshift(shape[axis]);
      steps.unshift(step);
    }
  }
  return { offset, counts, steps };
}

function runTest({ data, dtype }: View, length: number): RunTest {
  if (Array.isArray(data)) return (start, count, step) => numbersAreInside(data, start, count, step, length);
  const { buffer, byteOffset, byteLength, BYTES_PER_ELEMENT: width } = data as TypedArray;
  const bytes = new DataView(buffer, byteOffset, byteLength);
  const ceiling = CEILINGS[dtype];
  if (ceiling === undefined)
    return (start, count, step) => realsAreInside(bytes, start * width, count, step * width, width, length);
  // Read without its sign, a negative number is at the ceiling or above.
  const limit = Math.min(length, ceiling);
  return (start, count, step) =>
    step === 1 && count * width >= 16
      ? wordsAreInside(bytes, start * width, (start + count) * width, 8 * width, limit)
      : integersAreInside(bytes, start * width, count, step * width, width, limit);
}

function numbersAreInside(
  data: readonly number[],
  at: number,
  count: number,
  step: number,
  length: number,
): boolean {
  for (; count > 0; count--, at += step) if (!isPosition(Number(data[at]), length)) return false;
  return true;
}

function realsAreInside(
  bytes: DataView,
  at: number,
  count: number,
  step: number,
  width: number,
  length: number,
): boolean {
  for (; count > 0; count--, at += step) {
    const value = width === 4 ? bytes.getFloat32(at, true) : bytes.getFloat64(at, true);
    if (!(value >>> 0 === value && value < length)) return false;
  }
  return true;
}

function integersAreInside(
  bytes: DataView,
  at: number,
  count: number,
  step: number,
  width: number,
  limit: number,
): boolean {
  for (; count > 0; count--, at += step) {
    const value =
      width === 4 ? bytes.getUint32(at, true) : width === 2 ? bytes.getUint16(at, true) : bytes.getUint8(at);
    if (value >= limit) return false;
  }
  return true;
}

/**
 * Each word holds one, two or four fields of so many bits. A bias carries into a field's top bit exactly when the field
 * is too large. The last step overlaps the one before, so there is no remainder.
 */
function wordsAreInside(bytes: DataView, start: number, end: number, bits: number, limit: number): boolean {
  const ones = 0xffffffff / (2 ** bits - 1);
  const top = 2 ** (bits - 1);
  const tops = (ones * top) | 0;
  const topBitIsAllowed = limit > top;
  const bias = (ones * ((topBitIsAllowed ? 2 * top : top) - limit)) | 0;
  const last = end - 16;
  let faults = 0;
  for (let next = start; next < end; next += 16) {
    const at = next < last ? next : last;
    const a = bytes.getInt32(at, true);
    const b = bytes.getInt32(at + 4, true);
    const c = bytes.getInt32(at + 8, true);
    const d = bytes.getInt32(at + 12, true);
    faults |= topBitIsAllowed
      ? (a & ((a & ~tops) + bias)) |
        (b & ((b & ~tops) + bias)) |
        (c & ((c & ~tops) + bias)) |
        (d & ((d & ~tops) + bias))
      : a | (a + bias) | b | (b + bias) | c | (c + bias) | d | (d + bias);
  }
  return (faults & tops) === 0;
}
