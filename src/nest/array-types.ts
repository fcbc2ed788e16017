/** The forms of array as users write them, and what TypeScript can tell of their elements. */
import type { NdArray } from 'ndarray';
import type { Data, DType, Precision } from './dtype.ts';
import type { HalfType } from './half.ts';

/** An `ndarray`, `{ data, shape, stride?, offset? }`, a tensor with `dims`, or a bare array with one axis. */
export type NestArray =
  | Numbers
  | (Labelled & {
      readonly shape: ArrayLike<number>;
      readonly stride?: ArrayLike<number>;
      /** Another name for `stride`. */
      readonly strides?: ArrayLike<number>;
      readonly offset?: number;
      /** Column-major, where no strides are given. */
      readonly fortranOrder?: boolean;
    })
  | (Labelled & { readonly dims: ArrayLike<number> });

/** An array that can be filled in place. */
export type OutputArray = NestArray | Image | Stored;

/** An array that can be read. Separate rows are copied. */
export type InputArray = OutputArray | Rows | Matrix;

type Numbers = ArrayLike<number>;

/** A `dtype` or `type` of `'float16'` or `'bfloat16'` says that a `Uint16Array` holds the bits of such numbers. */
interface Labelled {
  readonly data: Numbers;
  readonly dtype?: unknown;
  readonly type?: unknown;
}

/** The get/set storage of elements that are not in memory, such as a file's. */
export interface StoredElements<Type extends DType = DType> {
  readonly dtype: Type;
  readonly length: number;
  get(position: number): number;
  set(position: number, value: number): void;
}

interface Stored {
  readonly data: StoredElements;
  readonly shape: ArrayLike<number>;
}

/** Its shape is `[height, width, 4]`. */
interface Image {
  readonly data: Uint8Array | Uint8ClampedArray;
  readonly width: number;
  readonly height: number;
}

type Rows = readonly (Numbers | Rows)[];

/** An `ml-matrix`. */
export interface Matrix {
  readonly rows: number;
  readonly columns: number;
  to2DArray(): number[][];
}

export interface ArrayOf {
  float32: Float32Array;
  float64: Float64Array;
  int8: Int8Array;
  int16: Int16Array;
  int32: Int32Array;
  uint8: Uint8Array;
  uint8_clamped: Uint8ClampedArray;
  uint16: Uint16Array;
  uint32: Uint32Array;
  array: number[];
}

/** What an array asks of the precision, as `naturalPrecision` has it. Where the type does not say, it is a union. */
export type Demand = 'f32' | 'f64' | 'either';

export type DemandOf<Array> = Array extends Matrix | readonly number[]
  ? 'f64'
  : Array extends readonly (infer Row)[]
    ? Rows extends Array
      ? Demand
      : DemandOf<Row>
    : Array extends { readonly data: infer Elements }
      ? DemandOf<Elements>
      : Array extends StoredElements<infer Type>
        ? DemandOfStored<Type>
        : DemandOfTyped<Array>;

type DemandOfStored<Type> = Type extends 'float32' | HalfType
  ? 'f32'
  : Type extends 'float64' | 'int32' | 'uint32' | 'array'
    ? 'f64'
    : 'either';

/** A `Uint16Array` may hold sixteen-bit floats. */
type DemandOfTyped<Array> = Array extends Float32Array
  ? 'f32'
  : Array extends Float64Array | Int32Array | Uint32Array
    ? 'f64'
    : Array extends Int8Array | Int16Array | Uint8Array | Uint8ClampedArray
      ? 'either'
      : Array extends Uint16Array
        ? 'f32' | 'either'
        : Demand;

/** A new array in a nest's precision. `Demands` has a one-element tuple for each array, so that unions stay apart. */
export type RealArray<Demands extends [Demand], Forced extends Precision | undefined> = [Forced] extends [
  undefined,
]
  ? NaturalArray<Demands>
  : [Forced] extends ['f32']
    ? NdArray<Float32Array>
    : [Forced] extends ['f64']
      ? NdArray<Float64Array>
      : NdArray<Data>;

type NaturalArray<Demands extends [Demand]> =
  true extends Surely<Demands, 'f64'>
    ? NdArray<Float64Array>
    : true extends Maybe<Demands, 'f32'>
      ? true extends Maybe<Demands, 'f64'>
        ? NdArray<Data>
        : true extends Surely<Demands, 'f32'>
          ? NdArray<Float32Array>
          : NdArray<Data>
      : NdArray<Float64Array>;

type Surely<Demands, Wanted> = Demands extends [Wanted] ? true : never;
type Maybe<Demands extends [Demand], Wanted> = Wanted extends Demands[0] ? true : never;
