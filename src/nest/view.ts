/** Turns every accepted form of array into one checked form. */
import { type Data, type DType, dtypeOf, lengthOf, typedArrayClass } from './dtype.ts';
import { describe, isRecord, NestError } from './errors.ts';
import { checkLimit, LIMITS } from './limits.ts';

/** Element `[i, j]` is `data[offset + i * stride[0] + j * stride[1]]`. Shape and stride are private copies. */
export interface View {
  readonly data: Data;
  readonly dtype: DType;
  readonly shape: readonly number[];
  readonly stride: readonly number[];
  readonly offset: number;
}

const FORMS = 'Pass an ndarray, { data, shape }, { data, dims } or a typed array.';

/** `owner` names the array in messages, for example "Input 'a'". */
export function toView(array: unknown, owner: string): View {
  if (!isRecord(array)) {
    const dtype = checkData(array, owner);
    return { data: array as Data, dtype, shape: [lengthOf(array as Data)], stride: [1], offset: 0 };
  }
  const data = array.data as Data;
  if (data === undefined) throw new NestError('BAD_ARRAY', `${owner} has no data. ${FORMS}`);
  const dtype = checkData(data, owner);
  const shape = wholeNumbers(array.shape ?? array.dims, 0, owner, 'shape');
  const stride =
    array.stride === undefined ? rowMajor(shape) : wholeNumbers(array.stride, -Infinity, owner, 'stride');
  if (stride.length !== shape.length) {
    const message = `${owner} has ${shape.length} axes but ${stride.length} strides. Give one stride for each axis.`;
    throw new NestError('BAD_ARRAY', message);
  }
  const offset = array.offset ?? defaultOffset(shape, stride);
  if (!Number.isSafeInteger(offset)) {
    throw new NestError('BAD_ARRAY', `${owner} has offset ${describe(offset)}. Give a whole number.`);
  }
  const view = { data, dtype, shape, stride, offset: offset as number };
  checkBounds(view, owner);
  return view;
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
  if (view.shape.includes(0)) return true;
  const [first, last] = spanOf(view);
  return first >= 0 && last < lengthOf(view.data);
}

export function checkBounds(view: View, owner: string): void {
  if (isInBounds(view)) return;
  const [first, last] = spanOf(view);
  const length = lengthOf(view.data);
  const advice =
    length === 0
      ? 'Its buffer is empty, or was detached or transferred: pass a live one.'
      : 'Correct the shape, stride or offset, or pass longer data.';
  throw new NestError(
    'OUT_OF_BOUNDS',
    `${owner} with shape [${view.shape.join(', ')}], stride [${view.stride.join(', ')}] and offset ${view.offset} ` +
      `reaches position ${first < 0 ? first : last}, but its data has ${length} elements. ${advice}`,
  );
}

function checkData(data: unknown, owner: string): DType {
  const dtype = dtypeOf(data);
  if (dtype === 'array') checkElements(data as unknown[], owner);
  if (dtype !== undefined) return dtype;
  if (typedArrayClass(data) !== undefined) {
    throw new NestError(
      'BAD_ARRAY',
      `${owner} holds BigInts. Convert it with Float64Array.from(data, Number).`,
    );
  }
  if (isRecord(data) && 'get' in data) {
    throw new NestError('BAD_ARRAY', `${owner} has get/set storage. Copy it into a typed array.`);
  }
  throw new NestError('BAD_ARRAY', `${owner} is not an array of numbers: found ${describe(data)}. ${FORMS}`);
}

/** Holes pass, so that `new Array(n)` can take a result; read as an input, a hole is NaN. */
function checkElements(data: readonly unknown[], owner: string): void {
  const position = data.findIndex((element) => typeof element !== 'number' && element !== undefined);
  if (position < 0) return;
  const advice = Array.isArray(data[position])
    ? 'Flatten nested arrays, and pass { data, shape }.'
    : 'Convert every element to a number.';
  throw new NestError(
    'BAD_ARRAY',
    `${owner} holds ${describe(data[position])} at position ${position}. ${advice}`,
  );
}

function wholeNumbers(list: unknown, least: number, owner: string, field: string): number[] {
  if (!Array.isArray(list) && typedArrayClass(list) === undefined) {
    throw new NestError(
      'BAD_ARRAY',
      `${owner} has ${describe(list)} as its ${field}. Give a list such as [2, 3].`,
    );
  }
  const entries = list as ArrayLike<number>;
  checkLimit(entries.length, LIMITS.axes, 'axes', 'Merge axes that are always used together.');
  const copy: number[] = [];
  for (let axis = 0; axis < entries.length; axis++) {
    const entry = entries[axis];
    if (!Number.isSafeInteger(entry) || entry < least) {
      const wanted = least === 0 ? 'a whole number, 0 or more' : 'a whole number';
      throw new NestError(
        'BAD_ARRAY',
        `${owner} has ${field}[${axis}] = ${describe(entry)}. Give ${wanted}.`,
      );
    }
    copy.push(entry);
  }
  return copy;
}

/** As in `ndarray`: the offset that puts the lowest element at position 0. */
function defaultOffset(shape: readonly number[], stride: readonly number[]): number {
  return shape.includes(0) ? 0 : 0 - spanOf({ shape, stride, offset: 0 })[0];
}
