/** Makes and converts arrays. */
import type { NdArray } from 'ndarray';
import type { ArrayOf, InputArray } from '../../src/nest/array-types.ts';
import {
  allocate,
  type Data,
  ELEMENT_TYPES,
  type ElementType,
  isElementType,
  typedArrayClass,
} from '../../src/nest/dtype.ts';
import { describe, NestError } from '../../src/nest/errors.ts';
import { checkLimit, LIMITS } from '../../src/nest/limits.ts';
import { product } from '../../src/nest/lists.ts';
import { toNdarray } from '../../src/nest/ndarrays.ts';
import { type NestedNumbers, unflatten } from '../../src/nest/nested.ts';
import { toView } from '../../src/nest/parse-array.ts';
import { rowMajor } from '../../src/nest/view.ts';
import { keptZeros } from '../backends/wasm/memory.ts';

/** An `ndarray` over any array that a spec accepts. Only separate rows are copied. `name` is for the message of a refusal. */
export function asNdarray(array: InputArray, name = 'array'): NdArray<Data> {
  return toNdarray(toView(array, `Array '${name}'`));
}

/** Nested JavaScript arrays, or a number for a 0-d array. The type does not know the shape: say `toArray<number[][]>`. */
export function toArray<Nested extends NestedNumbers = NestedNumbers>(array: InputArray): Nested {
  return unflatten(toView(array, 'The array')) as Nested;
}

/**
 * A row-major array of zeros, aligned to 64 bytes, that no CPU backend has to copy.
 *
 * Like a pooled `Buffer`, its `data` is a part of a larger shared buffer, starting at `data.byteOffset`. The part
 * is reused once this thread holds neither `data`, a view made from it, nor `data.buffer`. When that buffer is
 * full, the array is an ordinary one.
 */
export function zeros<Type extends ElementType = 'float64'>(
  shape: ArrayLike<number>,
  dtype: Type = 'float64' as Type,
): NdArray<ArrayOf[Type]> {
  const lengths = checkShape(shape, 'zeros');
  if (!isElementType(dtype)) {
    const message = `zeros has dtype ${describe(dtype)}. Use ${ELEMENT_TYPES.map(describe).join(', ')}.`;
    throw new NestError('BAD_ARRAY', message);
  }
  const length = lengths.includes(0) ? 0 : product(lengths);
  checkLimit(length, LIMITS.resultLength, 'elements for zeros', 'Make several smaller arrays.');
  const data = keptZeros(dtype, length) ?? allocate(dtype, length);
  const view = { data, dtype, shape: lengths, stride: rowMajor(lengths), offset: 0 };
  return toNdarray(view) as NdArray<ArrayOf[Type]>;
}

export function checkShape(shape: ArrayLike<number>, caller: string): number[] {
  if (!Array.isArray(shape) && typedArrayClass(shape) === undefined) {
    throw new NestError(
      'BAD_ARRAY',
      `${caller} has ${describe(shape)} as its shape. Give a list such as [2, 3].`,
    );
  }
  checkLimit(shape.length, LIMITS.axes, 'axes', 'Merge axes that are always used together.');
  return Array.from(shape, (length, axis) => {
    if (Number.isSafeInteger(length) && length >= 0) return length;
    const message = `${caller} has shape[${axis}] = ${describe(length)}. Give a whole number, 0 or more.`;
    throw new NestError('BAD_ARRAY', message);
  });
}
