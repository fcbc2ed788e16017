/** Two operations on typed arrays that Node's `Buffer` does faster than the language can. */
import {
  allocate,
  bytesPerElement,
  type ElementType,
  type TypedArray,
  typedArrayClass,
  typedView,
} from '../../src/nest/dtype.ts';
import { attempt } from './failures.ts';

const WORTH_NOT_CLEARING = 2 ** 14;
const SHORTEST_FILL = 2048;

/** For an array whose every element is about to be written. Clearing a large one can take as long as computing it. */
export function allocateUncleared(type: ElementType, length: number): TypedArray {
  const bytes = length * bytesPerElement(type);
  const buffer = bytes < WORTH_NOT_CLEARING ? undefined : attempt(() => Buffer.allocUnsafeSlow(bytes).buffer);
  return buffer ? typedView(type, buffer, 0, length) : allocate(type, length);
}

export function copyRun(
  source: TypedArray,
  at: number,
  target: TypedArray,
  place: number,
  count: number,
): void {
  const width = source.BYTES_PER_ELEMENT;
  if (count * width < SHORTEST_FILL || typedArrayClass(source) !== typedArrayClass(target))
    return target.set(source.subarray(at, at + count), place);
  // On shared memory V8's `set` copies a word or even a byte at a time, while `fill` with one long value is a memcpy.
  const bytes = new Uint8Array(source.buffer, source.byteOffset + at * width, count * width);
  Buffer.from(target.buffer, target.byteOffset + place * width, bytes.length).fill(bytes);
}
