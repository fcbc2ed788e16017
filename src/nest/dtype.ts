/** Element types, in `ndarray`'s names. */
import { NestError } from './errors.ts';
import { type HalfType, isHalf } from './half.ts';

const CONSTRUCTORS = {
  float32: Float32Array,
  float64: Float64Array,
  int8: Int8Array,
  int16: Int16Array,
  int32: Int32Array,
  uint8: Uint8Array,
  uint8_clamped: Uint8ClampedArray,
  uint16: Uint16Array,
  uint32: Uint32Array,
} as const;

/** What a typed array of every runtime can hold. */
export type ElementType = keyof typeof CONSTRUCTORS;
/** What generated code can read and write. */
export type BufferType = ElementType | HalfType;
/** What a user's array can hold. Compiled code sees a plain array through float64 copies. */
export type DType = ElementType | 'array' | 'float16' | HalfType;
export type Precision = 'f32' | 'f64';

export type TypedArray =
  | Float32Array
  | Float64Array
  | Int8Array
  | Int16Array
  | Int32Array
  | Uint8Array
  | Uint8ClampedArray
  | Uint16Array
  | Uint32Array;
export type Data = TypedArray | number[];

export const ELEMENT_TYPES = Object.keys(CONSTRUCTORS) as ElementType[];

const DTYPE_OF_CLASS = new Map<unknown, DType>([
  ...ELEMENT_TYPES.map((type): [string, DType] => [CONSTRUCTORS[type].name, type]),
  ['Float16Array', 'float16'],
]);

/** The built-in getter of a typed array's property: a subclass or an own property cannot falsify it. */
function builtIn<T>(property: PropertyKey): (this: unknown) => T {
  const prototype: object = Object.getPrototypeOf(Int8Array.prototype);
  return Object.getOwnPropertyDescriptor(prototype, property)?.get as (this: unknown) => T;
}
const classNameOf = builtIn<string | undefined>(Symbol.toStringTag);
const typedLengthOf = builtIn<number>('length');

/** The class of a typed array from any realm, such as `'Float32Array'`. */
export function typedArrayClass(value: unknown): string | undefined {
  return classNameOf.call(value);
}

export function dtypeOf(data: unknown): DType | undefined {
  return Array.isArray(data) ? 'array' : DTYPE_OF_CLASS.get(typedArrayClass(data));
}

/** The real length, which is 0 once the buffer is detached. */
export function lengthOf(data: Data): number {
  return Array.isArray(data) ? data.length : typedLengthOf.call(data);
}

export function isElementType(value: unknown): value is ElementType {
  return typeof value === 'string' && Object.hasOwn(CONSTRUCTORS, value);
}

export function elementTypeOf(dtype: DType): BufferType {
  if (dtype === 'float16') return 'binary16';
  return dtype === 'array' ? 'float64' : dtype;
}

/** The typed array that holds such elements as they are: a half type as its bits. */
export function storedTypeOf(dtype: DType): ElementType {
  const type = elementTypeOf(dtype);
  return isHalf(type) ? 'uint16' : type;
}

export function realType(precision: Precision): 'float32' | 'float64' {
  return precision === 'f32' ? 'float32' : 'float64';
}

export function bytesPerElement(type: BufferType): number {
  return CONSTRUCTORS[storedTypeOf(type)].BYTES_PER_ELEMENT;
}

export function typedView(
  type: ElementType,
  buffer: ArrayBufferLike,
  byteOffset: number,
  length: number,
): TypedArray {
  return new CONSTRUCTORS[type](buffer as ArrayBuffer, byteOffset, length);
}

/** A new array of zeros. */
export function allocate(type: ElementType, length: number): TypedArray {
  try {
    return new CONSTRUCTORS[type](length);
  } catch (cause) {
    const message = `There is no memory for ${length} elements of ${type}. Run the nest in smaller parts.`;
    throw new NestError('LIMIT_EXCEEDED', message, { cause });
  }
}
