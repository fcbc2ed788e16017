/** The one checked form that every array takes. */
import { type Data, type DType, lengthOf } from './dtype.ts';
import { NestError } from './errors.ts';
import { codecOf } from './half.ts';
import type { Store } from './store.ts';

/** Element `[i, j]` is `data[offset + i * stride[0] + j * stride[1]]`. Shape and stride are private copies. */
export interface View {
  readonly data: Data;
  readonly dtype: DType;
  readonly shape: readonly number[];
  readonly stride: readonly number[];
  readonly offset: number;
  /** If present, the positions are the store's, and `data` is empty. */
  readonly store?: Store;
}

/** The element at a position of a view's data. */
export function readElement({ data, dtype, store }: View, position: number): number {
  if (store) return store.get(position);
  return codecOf(dtype)?.decode(data[position]) ?? Number(data[position]);
}

export function writeElement({ data, dtype }: View, position: number, value: number): void {
  data[position] = codecOf(dtype)?.encode(value) ?? value;
}

export function rowMajor(shape: readonly number[]): number[] {
  const stride = shape.slice();
  for (let axis = shape.length - 1, step = 1; axis >= 0; step *= shape[axis--]) stride[axis] = step;
  return stride;
}

/** The first and last positions of `data` that a non-empty view reaches. */
export function spanOf({
  shape,
  stride,
  offset,
}: Pick<View, 'shape' | 'stride' | 'offset'>): [number, number] {
  let first = offset;
  let last = offset;
  for (let axis = 0; axis < shape.length; axis++) {
    const reach = (shape[axis] - 1) * stride[axis];
    if (reach < 0) first += reach;
    else last += reach;
  }
  return [first, last];
}

/** Generated code checks nothing, so this is asked before each launch, against the length `data` has now. */
export function isInBounds(view: View): boolean {
  const span = spanOf(view);
  return (span[0] >= 0 && span[1] < capacityOf(view)) || view.shape.includes(0);
}

function capacityOf({ data, store }: View): number {
  return store ? store.length : lengthOf(data);
}

export function checkBounds(view: View, owner: string): void {
  if (isInBounds(view)) return;
  const [first, last] = spanOf(view);
  const length = capacityOf(view);
  const advice =
    length === 0 && !view.store
      ? 'Its buffer is empty, or was detached or transferred: pass a live one.'
      : 'Correct the shape, stride or offset, or pass longer data.';
  throw new NestError(
    'OUT_OF_BOUNDS',
    `${owner} with shape [${view.shape.join(', ')}], stride [${view.stride.join(', ')}] and offset ${view.offset} ` +
      `reaches position ${first < 0 ? first : last}, but its data has ${length} elements. ${advice}`,
  );
}
