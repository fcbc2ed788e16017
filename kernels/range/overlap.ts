/** A second pass reads a kernel's inputs again, so the first must not have written over them. */
import { asNdarray } from '../../runtime/index.ts';
import { elementsOf, halfStorageOf, type Result, type View } from '../arrays.ts';
import { fileOf } from '../files.ts';

/** The array itself, or a copy with the same strides if `into` may overwrite some of it. */
export function apartFrom<Input extends View>(into: View | undefined, array: Input): Input | Result {
  if (into === undefined || storageOf(into) !== storageOf(array)) return array;
  const file = fileOf(array);
  const { shape, stride, offset } = array;
  // A file keeps its old contents until the kernel ends, so it needs no copy.
  if (file) return asNdarray({ data: file.snapshot(), shape, stride, offset });
  const [own, written] = [spanOf(array), spanOf(into)];
  if (own.endByte <= written.startByte || written.endByte <= own.startByte) return array;
  const elements = elementsOf(array);
  // A Buffer's own `slice` makes no copy.
  const { slice } = Array.isArray(elements) ? Array.prototype : Int8Array.prototype;
  return asNdarray({
    data: Reflect.apply(slice, elements, [own.start, own.end]),
    dtype: halfStorageOf(array)?.type,
    shape,
    stride,
    offset: offset - own.start,
  });
}

function storageOf(view: View): object {
  const elements = elementsOf(view);
  return ArrayBuffer.isView(elements) ? elements.buffer : elements;
}

/** From the first element that a view reaches to just past the last. */
export function spanOf(view: View): Record<'start' | 'end' | 'startByte' | 'endByte', number> {
  let [start, end] = [view.offset, view.offset + 1];
  view.shape.forEach((length, axis) => {
    const reach = (length - 1) * view.stride[axis];
    if (reach < 0) start += reach;
    else end += reach;
  });
  if (view.shape.includes(0)) [start, end] = [0, 0];
  const elements = elementsOf(view);
  const [base, width] = Array.isArray(elements) ? [0, 1] : [elements.byteOffset, elements.BYTES_PER_ELEMENT];
  return { start, end, startByte: base + start * width, endByte: base + end * width };
}
