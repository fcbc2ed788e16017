/** The arrays that contenders share: ordinary typed arrays, each starting on a cache line. */
import ndarray, { type NdArray } from 'ndarray';
import type { TypedArray } from 'nestile';
import { koffi } from '../peers/load.ts';
import type { Dtype } from './check.ts';

export type Floats = Float32Array | Float64Array;
export type Tensor = NdArray<Floats>;

export const LINE = 64;
/** Random values repeat with this period, so that gigabytes fill quickly. It is prime: no stride meets it. */
export const PERIOD = 100_003;

export function sizeOf(shape: readonly number[]): number {
  return shape.reduce((size, extent) => size * extent, 1);
}

export interface ArrayType<Data> {
  readonly BYTES_PER_ELEMENT: number;
  new (buffer: ArrayBuffer, offset: number, length: number): Data;
}

export function aligned<Data>(Type: ArrayType<Data>, length: number): Data {
  const buffer = new ArrayBuffer(length * Type.BYTES_PER_ELEMENT + LINE);
  // Only koffi can tell an address. Without it no contender is native, and none gains from alignment.
  const misalignment = koffi === undefined ? 0 : Number(koffi.address(buffer) % BigInt(LINE));
  return new Type(buffer, (LINE - misalignment) % LINE, length);
}

function allocate(shape: readonly number[], dtype: Dtype): Tensor {
  return ndarray(aligned<Floats>(dtype === 'float32' ? Float32Array : Float64Array, sizeOf(shape)), [
    ...shape,
  ]);
}

/** A place for a result, full of NaN so that a cell that is never written fails the check. */
export function blank(shape: readonly number[], dtype: Dtype = 'float32'): Tensor {
  const tensor = allocate(shape, dtype);
  tensor.data.fill(NaN);
  return tensor;
}

/** Numbers between 0 and 1, from Lehmer's generator. `state` is from 1 to 2³¹ − 2. */
export function uniform(state: number): () => number {
  return () => (state = (state * 48271) % 0x7fffffff) / 2 ** 31;
}

const next = uniform(1);

/** Fills `data` with a function of numbers that are uniform between 0 and 1. */
export function periodic<Data extends TypedArray>(data: Data, valueOf: (u: number) => number): Data {
  for (let i = 0; i < Math.min(data.length, PERIOD); i++) data[i] = valueOf(next());
  for (let filled = PERIOD; filled < data.length; filled *= 2) data.copyWithin(filled, 0, filled);
  return data;
}

/** Uniform between −1 and 1. */
export function random(shape: readonly number[], dtype: Dtype = 'float32'): Tensor {
  const tensor = allocate(shape, dtype);
  periodic(tensor.data, (u) => 2 * u - 1);
  return tensor;
}

/** Whole numbers, uniform from `least` to `most`. */
export function integers<Data extends TypedArray>(
  Type: ArrayType<Data>,
  shape: readonly number[],
  [least, most]: readonly number[],
): NdArray<Data> {
  const data = periodic(aligned(Type, sizeOf(shape)), (u) => least + Math.floor(u * (most + 1 - least)));
  return ndarray(data, [...shape]);
}

export function tabulated(shape: readonly number[], valueAt: (cell: number) => number): Tensor {
  const tensor = allocate(shape, 'float32');
  for (let cell = 0; cell < tensor.size; cell++) tensor.data[cell] = valueAt(cell);
  return tensor;
}

/** 0, 1, 2 and so on in random order. Unlike `random`'s values they never repeat, up to 2²⁴ of them. */
export function shuffled(shape: readonly number[]): Tensor {
  const tensor = allocate(shape, 'float32');
  const { data } = tensor;
  for (let i = 0; i < data.length; i++) {
    const j = Math.floor(next() * (i + 1));
    data[i] = data[j];
    data[j] = i;
  }
  return tensor;
}

/** The position along each axis of a row-major cell. */
export function coordinates(cell: number, shape: readonly number[]): number[] {
  return shape.map((extent, axis) => Math.floor(cell / sizeOf(shape.slice(axis + 1))) % extent);
}
