/** Arrays that every CPU backend uses where they are. */
import type { NdArray } from 'ndarray';
import {
  allocate,
  ELEMENT_TYPES,
  type ElementType,
  isElementType,
  type TypedArray,
  typedArrayClass,
} from '../../src/nest/dtype.ts';
import { describe, NestError } from '../../src/nest/errors.ts';
import { checkLimit, LIMITS } from '../../src/nest/limits.ts';
import { product } from '../../src/nest/lists.ts';
import { toNdarray } from '../../src/nest/ndarrays.ts';
import { rowMajor } from '../../src/nest/view.ts';
import { keptZeros } from '../backends/wasm/memory.ts';

interface ArrayOf extends Record<ElementType, TypedArray> {
  float32: Float32Array;
  float64: Float64Array;
  int8: Int8Array;
  int16: Int16Array;
  int32: Int32Array;
  uint8: Uint8Array;
  uint8_clamped: Uint8ClampedArray;
  uint16: Uint16Array;
  uint32: Uint32Array;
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
  const lengths = checkShape(shape);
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

function checkShape(shape: ArrayLike<number>): number[] {
  if (!Array.isArray(shape) && typedArrayClass(shape) === undefined) {
    throw new NestError(
      'BAD_ARRAY',
      `zeros has ${describe(shape)} as its shape. Give a list such as [2, 3].`,
    );
  }
  checkLimit(shape.length, LIMITS.axes, 'axes', 'Merge axes that are always used together.');
  return Array.from(shape, (length, axis) => {
    if (Number.isSafeInteger(length) && length >= 0) return length;
    const message = `zeros has shape[${axis}] = ${describe(length)}. Give a whole number, 0 or more.`;
    throw new NestError('BAD_ARRAY', message);
  });
}
