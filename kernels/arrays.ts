/** Checks a kernel's arrays, and views them under other shapes. Nothing here copies an element. */
import {
  asNdarray,
  type Data,
  type ElementType,
  type InputArray,
  NestError,
  type Precision,
  type TypedArray,
} from '../runtime/index.ts';
import { fileOf } from './files.ts';
import { show } from './options.ts';

/** `NdArray<Data>`, in such a way that this name stays out of users' declarations. */
export type Result = ReturnType<typeof asNdarray>;

export interface View {
  readonly data: Data;
  readonly shape: readonly number[];
  readonly stride: readonly number[];
  readonly offset: number;
}

/** An input of a kernel's nest, whose array has been checked. */
export type Operand = number | readonly [array: View, index: string, options?: { readonly pad: number }];

export function valuesOf(operand: Operand): View | number {
  return typeof operand === 'number' ? operand : operand[0];
}

/** An argument with one axis for each of `axes`, which name them in the message. */
export function withAxes(array: InputArray, name: string, axes: readonly string[]): Result {
  const view = asNdarray(array, name);
  if (view.shape.length === axes.length) return view;
  return refuseShape(name, view, `Give it the shape [${axes.join(', ')}].`);
}

/** An argument that may have any number of axes but none. */
export function withSomeAxis(array: InputArray, name: string): Result {
  const view = asNdarray(array, name);
  return view.shape.length > 0 ? view : refuseShape(name, view, 'Give it at least one axis.');
}

export function withShape(array: InputArray, name: string, shape: readonly number[]): Result {
  const view = asNdarray(array, name);
  if (view.shape.length === shape.length && shape.every((length, axis) => length === view.shape[axis])) {
    return view;
  }
  return refuseShape(name, view, `Give it the shape ${show(shape)}.`);
}

/** An array that the user gave to be filled, if there is one. It must not be one that `asNdarray` copies. */
export function targetOf(into: unknown, shape: readonly number[]): Result | undefined {
  return into === undefined
    ? undefined
    : checkInPlace(withShape(into as InputArray, 'into', shape), into, 'into');
}

export function checkInPlace(view: Result, given: unknown, name: string): Result {
  const { data = given } = given as { data?: unknown };
  if (view.data === data || halfStorageOf(view)) return view;
  const message = `Array '${name}' cannot be written into separate rows. Leave out into, and call toArray on the result.`;
  throw new NestError('BAD_ARRAY', message);
}

export function refuseShape(name: string, { shape }: Pick<View, 'shape'>, advice: string): never {
  throw new NestError('SHAPE_MISMATCH', `The shape of ${name} is ${show(shape)}. ${advice}`);
}

/** The same elements, with one axis cut into several whose `lengths` multiply to its own. */
export function splitAxis(view: View, axis: number, lengths: readonly number[]): View {
  if (lengths.length === 1) return view;
  const steps = lengths.slice();
  for (let part = lengths.length - 1, step = view.stride[axis]; part >= 0; step *= lengths[part--]) {
    steps[part] = step;
  }
  return {
    data: view.data,
    shape: view.shape.toSpliced(axis, 1, ...lengths),
    stride: view.stride.toSpliced(axis, 1, ...steps),
    offset: view.offset,
  };
}

/** The same elements with the axes from `first` on as one, if their strides allow it. */
export function mergedFrom({ data, shape, stride, offset }: View, first: number): View | undefined {
  let [length, step] = [1, 1];
  for (let axis = shape.length - 1; axis >= first; length *= shape[axis--]) {
    if (length === 1) step = stride[axis];
    else if (shape[axis] > 1 && stride[axis] !== step * length && !shape.includes(0)) return undefined;
  }
  return {
    data,
    shape: [...shape.slice(0, first), length],
    stride: [...stride.slice(0, first), step],
    offset,
  };
}

/** An argument stretched to a shape as numpy does it: axes are matched from the last, and a length of 1 is repeated. */
export function broadcast(array: InputArray, name: string, shape: readonly number[]): View {
  const view = asNdarray(array, name);
  const added = shape.length - view.shape.length;
  if (added < 0 || view.shape.some((length, axis) => length !== 1 && length !== shape[added + axis]))
    refuseShape(name, view, `It must broadcast to ${show(shape)}.`);
  const stride = shape.map((length, axis) =>
    view.shape[axis - added] === length ? view.stride[axis - added] : 0,
  );
  return { data: view.data, shape, stride, offset: view.offset };
}

/** `length` positions of the first axis from `start`, or as many as there are. */
export function slice({ data, shape, stride, offset }: View, start: number, length: number): View {
  return {
    data,
    shape: shape.with(0, Math.min(length, shape[0] - start)),
    stride,
    offset: offset + start * stride[0],
  };
}

export function sizeOf(shape: readonly number[]): number {
  return shape.reduce((a, b) => a * b, 1);
}

/** A new row-major array for results that are computed in this precision. */
export function newResult(shape: readonly number[], precision: Precision): Result {
  const length = sizeOf(shape);
  return asNdarray({
    data: precision === 'f32' ? new Float32Array(length) : new Float64Array(length),
    shape,
  });
}

/** What one nest over the arrays among these would compute in. A kernel of several nests gives it to each. */
export function precisionOf(values: readonly (View | number | undefined)[]): Precision {
  let precision: Precision = 'f64';
  for (const value of values) {
    if (typeof value !== 'object' || isNarrow(value)) continue;
    if (!isFloat32(value) && !isHalf(value)) return 'f64';
    precision = 'f32';
  }
  return precision;
}

/** By its tag, which is the same in every realm. */
function isFloat32(view: View): boolean {
  return (
    (view.data as TypedArray)[Symbol.toStringTag] === 'Float32Array' || fileOf(view)?.dtype === 'float32'
  );
}

function isHalf(view: View): boolean {
  const type = halfStorageOf(view)?.type ?? fileOf(view)?.dtype;
  return type === 'binary16' || type === 'bfloat16';
}

/** The get/set storage that `asNdarray` gives to sixteen-bit floats, where that is what an array has. */
export function halfStorageOf({ data }: View): { bits: Uint16Array; type: string } | undefined {
  return 'bits' in data ? (data as unknown as { bits: Uint16Array; type: string }) : undefined;
}

/** The array that holds the elements, or their bits. */
export function elementsOf(view: View): Data {
  return halfStorageOf(view)?.bits ?? view.data;
}

export interface IntegerType {
  readonly bits: 8 | 16 | 32;
  readonly isSigned: boolean;
}

export function integerTypeOf(view: View): IntegerType | undefined {
  const name = (view.data as TypedArray)[Symbol.toStringTag] ?? fileOf(view)?.dtype ?? '';
  const [, unsigned, bits] = /^(u?)int(\d+)/i.exec(name) ?? [];
  return bits ? { bits: Number(bits) as IntegerType['bits'], isSigned: !unsigned } : undefined;
}

/** Whether f32 holds every value of the array's type, though it is not float32. */
function isNarrow(view: View): boolean {
  const file = fileOf(view);
  return file ? /int(8|16)/.test(file.dtype) : (view.data as TypedArray).BYTES_PER_ELEMENT <= 2;
}

/** For a copy: the array's own type, or the nearest that a new array can have. */
export function storedType(array: Result): ElementType | 'float16' | 'bfloat16' {
  const dtype: string = halfStorageOf(array)?.type ?? fileOf(array)?.dtype ?? array.dtype;
  if (dtype === 'binary16') return 'float16';
  if (dtype === 'buffer') return 'uint8';
  if (dtype !== 'array' && dtype !== 'generic') return dtype as ElementType;
  return isNarrow(array) ? 'float16' : 'float64';
}
