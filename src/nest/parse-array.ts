/** Turns every accepted form of array into a view. A field that changes what the data means is never ignored. */
import {
  allocate,
  type Data,
  type DType,
  dtypeOf,
  storedTypeOf,
  lengthOf,
  typedArrayClass,
} from './dtype.ts';
import { describe, isRecord, NestError } from './errors.ts';
import { HalfStorage } from './half.ts';
import { labelledType } from './labels.ts';
import { checkLimit, LIMITS } from './limits.ts';
import { sameList } from './lists.ts';
import { flatten, isNested } from './nested.ts';
import { Store } from './store.ts';
import type { Matrix } from './array-types.ts';
import { checkBounds, rowMajor, spanOf, type View } from './view.ts';

type ArrayFields = Readonly<Record<string, unknown>>;

const FORMS = 'Pass an ndarray, { data, shape }, { data, dims }, a typed array or nested arrays.';

/** `owner` names the array in messages, for example "Input 'a'". */
export function toView(array: unknown, owner: string): View {
  if (isNested(array)) return flatten(array, owner);
  if (isMatrix(array)) return matrixView(array, owner);
  if (!isRecord(array)) {
    const dtype = checkData(array, owner);
    return { data: array as Data, dtype, shape: [lengthOf(array as Data)], stride: [1], offset: 0 };
  }
  const { data, dtype, store } = contentsOf(array, owner);
  const shape = wholeNumbers(array.shape ?? array.dims ?? imageShape(array, data, owner), 0, owner, 'shape');
  const stride = strideOf(array, shape, owner);
  const offset = array.offset ?? storageOffset(array) ?? defaultOffset(shape, stride);
  if (!Number.isSafeInteger(offset)) {
    refuseArray(owner, `has offset ${describe(offset)}. Give a whole number.`);
  }
  const inMemory = { data, dtype, shape, stride, offset: offset as number };
  const view = store ? { store, ...inMemory } : inMemory;
  checkBounds(view, owner);
  return view;
}

/** For an array that is to be filled, and so must not be copied. */
export function toWritableView(array: unknown, owner: string): View {
  if (isNested(array) || isMatrix(array))
    refuseArray(
      owner,
      'cannot be written into separate rows. Leave out into, and call toArray on the result.',
    );
  const view = toView(array, owner);
  view.store?.checkWritable(owner);
  return view;
}

/** An `ml-matrix`, or one of its views. */
function isMatrix(array: unknown): array is Matrix & ArrayFields {
  return isRecord(array) && typeof array.to2DArray === 'function' && typeof array.columns === 'number';
}

/** A plain matrix keeps its rows in `data`, where they are quicker to copy from. */
function matrixView(matrix: Matrix & ArrayFields, owner: string): View {
  if (matrix.rows > 0) return flatten(isNested(matrix.data) ? matrix.data : matrix.to2DArray(), owner);
  return toView({ data: new Float64Array(0), shape: [0, matrix.columns] }, owner);
}

/** As `ImageData`, pngjs and Jimp have it. */
function imageShape({ width, height }: ArrayFields, data: Data, owner: string): unknown {
  if (typeof width !== 'number' || typeof height !== 'number') return undefined;
  const isBytes = dtypeOf(data) === 'uint8' || dtypeOf(data) === 'uint8_clamped';
  if (isBytes && lengthOf(data) === 4 * width * height) return [height, width, 4];
  refuseArray(
    owner,
    `is an image of ${width} × ${height} pixels, but its data is not 4 bytes for each. ` +
      'Pass { data, shape: [height, width, channels] }.',
  );
}

function refuseArray(owner: string, problem: string): never {
  throw new NestError('BAD_ARRAY', `${owner} ${problem}`);
}

function contentsOf(array: ArrayFields, owner: string): Pick<View, 'data' | 'dtype' | 'store'> {
  let data: unknown;
  try {
    data = array.data;
  } catch (cause) {
    // As for a tensor that is disposed of, or on a GPU.
    throw new NestError('BAD_ARRAY', `${owner} has no data to read: ${(cause as Error).message}`, { cause });
  }
  if (typedArrayClass(data) === undefined) {
    if (data instanceof Store) return contentsOfStore(data);
    refuseForeign(array, owner);
  } else if (lengthOf(data as Data) === 0 && array.store instanceof Store) {
    // A view that was checked before.
    return contentsOfStore(array.store);
  }
  if (data === undefined) refuseArray(owner, `has no data. ${FORMS}`);
  if (data instanceof HalfStorage) return { data: data.bits, dtype: data.type };
  const dtype = labelledType(labelledType(checkData(data, owner), array.dtype, owner), array.type, owner);
  return { data: data as Data, dtype };
}

function contentsOfStore(store: Store): Pick<View, 'data' | 'dtype' | 'store'> {
  return { data: allocate(storedTypeOf(store.dtype), 0), dtype: store.dtype, store };
}

/** These have a `data` that is not their elements, and one call that gives those. */
function refuseForeign(array: ArrayFields, owner: string): void {
  if (typeof array.dataSync === 'function')
    refuseArray(owner, 'is a tf.Tensor. Pass { data: tensor.dataSync(), shape: tensor.shape }.');
  if (typeof array.getChildAt === 'function' && typeof array.nullCount === 'number') {
    const { listSize } = Object(array.type);
    const converted = listSize
      ? `{ data: vector.getChildAt(0).toArray(), shape: [vector.length, ${listSize}] }`
      : 'vector.toArray()';
    refuseArray(owner, `is an Arrow vector. Pass ${converted}.`);
  }
}

/** `ndarray` says `stride` and most others `strides`. Without either, an array may name its order. */
function strideOf(array: ArrayFields, shape: readonly number[], owner: string): number[] {
  const { stride, strides } = array;
  if (stride === undefined && strides === undefined)
    return isColumnMajor(array) ? rowMajor(shape.toReversed()).reverse() : rowMajor(shape);
  if (strides === undefined) return stridesFor(shape, stride, owner, 'stride');
  const given = stridesFor(shape, strides, owner, 'strides');
  if (stride === undefined || sameList(given, stridesFor(shape, stride, owner, 'stride'))) return given;
  refuseArray(owner, 'has both stride and strides, and they differ. Remove one.');
}

function stridesFor(shape: readonly number[], list: unknown, owner: string, field: string): number[] {
  const given = wholeNumbers(list, -Infinity, owner, field);
  if (given.length === shape.length) return given;
  // @stdlib gives a 0-d array one stride, and TensorFlow.js leaves out the last.
  const usual = rowMajor(shape);
  if (field === 'strides' && sameList(given, shape.length === 0 ? [0] : usual.slice(0, -1))) return usual;
  refuseArray(owner, `has ${shape.length} axes but ${given.length} strides. Give one stride for each axis.`);
}

/** As npyjs, a .npy header, @stdlib and numpy say it. */
function isColumnMajor({ fortranOrder, fortran_order, order }: ArrayFields): boolean {
  return Boolean(fortranOrder || fortran_order) || order === 'column-major' || order === 'F';
}

/** A view of numpy-ts shows all of its base's data, and keeps its own offset here. */
function storageOffset({ storage, data }: ArrayFields): unknown {
  return isRecord(storage) && storage.data === data ? storage.offset : undefined;
}

function checkData(data: unknown, owner: string): DType {
  const dtype = dtypeOf(data);
  if (dtype === 'array') checkElements(data as unknown[], owner);
  if (dtype !== undefined) return dtype;
  if (typedArrayClass(data) !== undefined) {
    refuseArray(owner, 'holds BigInts. Convert it with Float64Array.from(data, Number).');
  }
  if (isRecord(data) && 'get' in data) {
    refuseArray(owner, 'has get/set storage. Copy it into a typed array.');
  }
  refuseArray(owner, `is not an array of numbers: found ${describe(data)}. ${FORMS}`);
}

/** Holes pass, so that `new Array(n)` can take a result; read as an input, a hole is NaN. */
function checkElements(data: readonly unknown[], owner: string): void {
  const position = data.findIndex((element) => typeof element !== 'number' && element !== undefined);
  if (position < 0) return;
  const advice = dtypeOf(data[position])
    ? 'Pass nested arrays on their own, with no shape, and with rows in every place.'
    : 'Convert every element to a number.';
  refuseArray(owner, `holds ${describe(data[position])} at position ${position}. ${advice}`);
}

function wholeNumbers(list: unknown, least: number, owner: string, field: string): number[] {
  if (!Array.isArray(list) && typedArrayClass(list) === undefined) {
    refuseArray(owner, `has ${describe(list)} as its ${field}. Give a list such as [2, 3].`);
  }
  const entries = list as ArrayLike<number>;
  checkLimit(entries.length, LIMITS.axes, 'axes', 'Merge axes that are always used together.');
  const copy: number[] = [];
  for (let axis = 0; axis < entries.length; axis++) {
    const entry = entries[axis];
    if (!Number.isSafeInteger(entry) || entry < least) {
      const wanted = least === 0 ? 'a whole number, 0 or more' : 'a whole number';
      refuseArray(owner, `has ${field}[${axis}] = ${describe(entry)}. Give ${wanted}.`);
    }
    copy.push(entry);
  }
  return copy;
}

/** As in `ndarray`: the offset that puts the lowest element at position 0. */
function defaultOffset(shape: readonly number[], stride: readonly number[]): number {
  return shape.includes(0) ? 0 : 0 - spanOf({ shape, stride, offset: 0 })[0];
}
