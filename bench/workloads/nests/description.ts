/** A nest as plain data, from which come its arrays, its name, nestile's spec and a plain loop. */
import { sizeOf } from '../../harness/arrays.ts';
import type { Dtype } from '../../harness/check.ts';

export const TYPES = {
  float32: Float32Array,
  float64: Float64Array,
  uint8: Uint8ClampedArray,
  int16: Int16Array,
  int32: Int32Array,
};
export type Type = keyof typeof TYPES;
export type Elements = InstanceType<(typeof TYPES)[Type]>;

export interface Axis {
  readonly loop: string;
  /** Makes the index `stride * loop + window.loop`. */
  readonly window?: { readonly loop: string; readonly stride: number };
  /** Through the stored axis: 2 takes every other position, −1 reverses it, and 0 broadcasts one. */
  readonly step?: number;
  /** Stored positions before the view's, as in a slice. */
  readonly margin?: number;
}

export interface Input {
  readonly type: Type;
  readonly axes: readonly Axis[];
  /** The axes as they are stored, outermost first. The default is row-major. */
  readonly order?: readonly number[];
  /** Centres the windows, and reads 0 outside the array. */
  readonly pad?: boolean;
  /** In place of random elements. */
  readonly valueAt?: (position: number) => number;
}

export type Reducer = 'none' | 'sum' | 'min' | 'max' | 'argmin' | 'logsumexp' | 'smallest';
export type Bounds = Readonly<Record<string, number>>;

export interface Nest {
  readonly bounds: Bounds;
  readonly inputs: readonly Input[];
  /** An expression in `INPUT_NAMES`. */
  readonly body: string;
  /** The loops of the result, which is row-major. */
  readonly output: readonly string[];
  /** `argmin` takes one reduced loop. */
  readonly reducer: Reducer;
  /** For `smallest`. */
  readonly k?: number;
  /** Stores the result as clamped bytes. */
  readonly bytes?: boolean;
}

export const INPUT_NAMES = ['a', 'b', 'c'];

export const reducedLoops = ({ bounds, output }: Nest): string[] =>
  Object.keys(bounds).filter((loop) => !output.includes(loop));
export const outputShape = ({ bounds, output }: Nest): number[] => output.map((loop) => bounds[loop]);
export const iterationsOf = ({ bounds }: Nest): number => sizeOf(Object.values(bounds));

/** As nestile chooses it. */
export function precisionOf({ inputs }: Nest): Dtype {
  const has = (type: Type): boolean => inputs.some((input) => input.type === type);
  return has('float32') && !has('float64') && !has('int32') ? 'float32' : 'float64';
}

export function resultType(nest: Nest): Type {
  if (nest.reducer === 'argmin') return 'int32';
  return nest.bytes ? 'uint8' : precisionOf(nest);
}

export interface View {
  readonly shape: number[];
  readonly stride: number[];
  readonly offset: number;
  /** The elements that are stored. */
  readonly length: number;
  /** For each axis, a term that both nestile and JavaScript read. */
  readonly index: string[];
}

export function viewOf({ axes, order = [...axes.keys()], pad }: Input, bounds: Bounds): View {
  const shape = axes.map(({ loop, window }) => {
    if (window === undefined) return bounds[loop];
    return (bounds[loop] - 1) * window.stride + (pad ? 1 : bounds[window.loop]);
  });
  const index = axes.map(({ loop, window }) => {
    if (window === undefined) return loop;
    const shift = pad ? `-${bounds[window.loop] >> 1}` : '';
    return `${window.stride > 1 ? `${window.stride}*` : ''}${loop}+${window.loop}${shift}`;
  });
  const stride = axes.map(() => 0);
  let [offset, length] = [0, 1];
  for (const axis of [...order].reverse()) {
    const { step = 1, margin = 0 } = axes[axis];
    stride[axis] = step * length;
    offset += (margin + Math.max(-step, 0) * (shape[axis] - 1)) * length;
    length *= margin + Math.max(Math.abs(step) * shape[axis], 1);
  }
  return { shape, stride, offset, length, index };
}

/** Such as `f32[i] = sum(a * b); i=9 j=4; a f32[i,j] strides 4,-1; b u8[j]`. Row-major strides are left out. */
export function nestName(nest: Nest): string {
  const { bounds, inputs, body, output, reducer, k } = nest;
  const array = (type: Type, index: readonly string[]): string =>
    `${type[0]}${8 * TYPES[type].BYTES_PER_ELEMENT}[${index.join().replaceAll('*', '')}]`;
  const value = reducer === 'none' ? body : `${reducer}${k ?? ''}(${body})`;
  const arrays = inputs.map((input, i) => {
    const { shape, stride, index } = viewOf(input, bounds);
    const rowMajor = stride.every((each, axis) => each === sizeOf(shape.slice(axis + 1)));
    const layout = (rowMajor ? '' : ` strides ${stride.join()}`) + (input.pad ? ' pad' : '');
    return `${INPUT_NAMES[i]} ${array(input.type, index)}${layout}`;
  });
  const loops = [...output, ...reducedLoops(nest)].map((loop) => `${loop}=${bounds[loop]}`);
  return [`${array(resultType(nest), output)} = ${value}`, loops.join(' '), ...arrays].join('; ');
}
