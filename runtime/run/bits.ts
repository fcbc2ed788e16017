/** Arrays as the bits that they are stored in, which code and copies move without converting. */
import { bytesPerElement, dtypeOf, elementTypeOf, lengthOf, typedView } from '../../src/nest/dtype.ts';
import type { DType, ElementType, TypedArray } from '../../src/nest/dtype.ts';
import { isHalf } from '../../src/nest/half.ts';
import { spanOf, type View } from '../../src/nest/view.ts';

const BY_WIDTH: Readonly<Record<number, ElementType>> = { 1: 'uint8', 2: 'uint16', 4: 'int32', 8: 'float64' };

/** Any other view is left as it is. */
export function asBits(view: View): View {
  if (!isHalf(elementTypeOf(view.dtype))) return view;
  return { ...view, dtype: 'uint16', data: view.dtype === 'float16' ? bitsOf(view) : view.data };
}

/** They end with the view, so that a buffer which shrinks keeps them for as long as it keeps the view. */
function bitsOf(view: View): TypedArray {
  const length = Math.min(spanOf(view)[1] + 1, lengthOf(view.data));
  if (length <= 0) return new Uint16Array();
  return overSameBytes(view.data as TypedArray, 'uint16', length);
}

/** The same elements, as the one type of their width that is copied without changing any. */
export function asPatterns(array: TypedArray): TypedArray {
  const type = BY_WIDTH[bytesPerElement(elementTypeOf(dtypeOf(array) as DType))];
  return overSameBytes(array, type, lengthOf(array));
}

function overSameBytes(array: TypedArray, type: ElementType, length: number): TypedArray {
  // The built-in getters, which a subclass cannot falsify.
  const [buffer, byteOffset] = ['buffer', 'byteOffset'].map((key) =>
    Reflect.get(Int8Array.prototype, key, array),
  );
  return typedView(type, buffer, byteOffset, length);
}
