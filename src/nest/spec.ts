/** The types of a spec as users write it, and what TypeScript infers from one. */
import type { NdArray } from 'ndarray';
import type { Data, ElementType } from './dtype.ts';
import type { RangeCounts } from './counts.ts';
import type { NamedReduction } from './reductions.ts';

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

/** A `dtype` or `type` of `'float16'` or `'bfloat16'` says that a `Uint16Array` holds the bits of such numbers. */
interface Labelled {
  readonly data: Numbers;
  readonly dtype?: unknown;
  readonly type?: unknown;
}

type Numbers = ArrayLike<number>;

export type InputSpec =
  number | readonly [array: NestArray, index: string, options?: { readonly pad?: number }];
export type InputSpecs = Readonly<Record<string, InputSpec>>;

export type Reduce =
  | NamedReduction
  | { readonly smallest: number }
  | { readonly largest: number }
  | { readonly init: number; readonly combine: (a: number, b: number) => number };

/** The two arrays of a `smallest` or `largest` output. */
export interface Ranking<Values = NdArray<Data>, Indices = NdArray<Int32Array>> {
  readonly values: Values;
  readonly indices: Indices;
}

export interface OutputSpec<Inputs extends InputSpecs = InputSpecs> {
  readonly index: string;
  readonly reduce?: Reduce;
  readonly into?: NestArray | Ranking<NestArray, NestArray>;
  readonly accumulate?: boolean;
  readonly dtype?: ElementType | 'array';
  readonly finish?: (value: number, inputs: InputValues<Inputs>) => Contribution;
  readonly counts?: RangeCounts;
}

/**
 * `Outputs` holds each field's own type for each output. Inferring it field by field is what lets `finish`
 * take its parameter types from the inputs while `into` and `reduce` still decide the result's type.
 */
export interface NestSpec<Inputs extends InputSpecs = InputSpecs, Outputs = Record<string, OutputSpec>> {
  readonly inputs?: Inputs;
  readonly outputs?: {
    readonly [Name in keyof Outputs]: {
      readonly [Field in keyof Outputs[Name]]: Field extends 'finish'
        ? OutputSpec<NoInfer<Inputs>>['finish']
        : Outputs[Name][Field];
    } & OutputSpec<NoInfer<Inputs>>;
  };
  readonly loops?: Readonly<Record<string, number>>;
}

type Element<Index> = Index extends `${string}:${infer Rest}` ? readonly Element<Rest>[] : number;

/** The callback's first parameter: each input's element, or its row where the index has `:`. */
export type InputValues<Inputs extends InputSpecs> = {
  readonly [Name in keyof Inputs]: Inputs[Name] extends readonly [unknown, infer Index, ...unknown[]]
    ? Element<Index>
    : number;
};

type Contribution = number | boolean;
type IsUnion<T, All = T> = T extends unknown ? ([All] extends [T] ? false : true) : never;

type Returned<Outputs> = [keyof Outputs] extends [never]
  ? unknown
  : | { readonly [Name in keyof Outputs]: Contribution }
    | (true extends IsUnion<keyof Outputs> ? never : Contribution);

/** One iteration. `at` holds each loop's position. */
export type NestCallback<Inputs extends InputSpecs = InputSpecs, Outputs = Record<string, OutputSpec>> = (
  values: InputValues<Inputs>,
  at: Readonly<Record<string, number>>,
) => Returned<Outputs>;

type ResultOf<Output> = Output extends { readonly into: infer Into extends object }
  ? Into
  : Output extends { readonly reduce: { readonly smallest: number } | { readonly largest: number } }
    ? Ranking
    : NdArray<Data>;

export type NestResults<Outputs> = { -readonly [Name in keyof Outputs]: ResultOf<Outputs[Name]> };

/** What `run` can replace, by name: inputs, scalars and `into` arrays. */
export type Replacements<Inputs extends InputSpecs, Outputs> = {
  readonly [Name in keyof Inputs | keyof Outputs]?:
    | (Name extends keyof Inputs ? (Inputs[Name] extends number ? number : NestArray) : never)
    | (Name extends keyof Outputs ? NonNullable<OutputSpec['into']> : never);
};
