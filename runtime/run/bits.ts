/** Arrays of the half types as the integers that they are stored in, which code and copies move without converting. */
import { elementTypeOf, lengthOf, type TypedArray, typedView } from '../../src/nest/dtype.ts';
import { isHalf } from '../../src/nest/half.ts';
import { spanOf, type View } from '../../src/nest/view.ts';

/** Any other view is left as it is. */
export function asBits(view: View): View {
  if (!isHalf(elementTypeOf(view.dtype))) return view;
  return { ...view, dtype: 'uint16', data: view.dtype === 'float16' ? bitsOf(view) : view.data };
}

/** They end with the view, so that a buffer which shrinks keeps them for as long as it keeps the view. */
function bitsOf(view: View): TypedArray {
  const length = Math.min(spanOf(view)[1] + 1, lengthOf(view.data));
  if (length <= 0) return new Uint16Array();
  // The built-in getters, which a subclass cannot falsify.
  const [buffer, byteOffset] = ['buffer', 'byteOffset'].map((key) =>
    Reflect.get(Int8Array.prototype, key, view.data),
  );
  return typedView('uint16', buffer, byteOffset, length);
}
