/** The types of a spec as users write it, and of the callback that goes with it. */
import type { NdArray } from 'ndarray';
import type { InputArray, OutputArray } from './array-types.ts';
import type { RangeCounts } from './counts.ts';
import type { Data, ElementType } from './dtype.ts';
import type { PadMode } from './padding.ts';
import type { NamedReduction } from './reductions.ts';

// eslint-disable-next-line @typescript-eslint/no-explicit-any -- a helper may take any parameters
export type AnyHelper = (...args: any[]) => unknown;

/** A scalar, a helper, or an array with its index. */
export type InputSpec =
  | number
  | AnyHelper
  | readonly [array: InputArray, index: string, options?: { readonly pad?: number | PadMode }]
  | WidenedInput;
export type InputSpecs = Readonly<Record<string, InputSpec>>;

/** What `[array, index]` becomes in a variable without `as const`. A tuple does not match it. */
type WidenedInput = readonly (InputArray | string | { readonly pad: number | string })[] & {
  readonly '0'?: undefined;
};

export type Reduce =
  | NamedReduction
  | { readonly smallest: number }
  | { readonly largest: number }
  | { readonly init: number; readonly combine: (a: number, b: number) => number };

/** A reduction of tuples. Its output needs a `finish`, which is given the last one. */
export interface TupleReduce {
  readonly init: readonly number[];
  combine(a: readonly number[], b: readonly number[]): readonly Contribution[];
}

/** The two arrays of a `smallest` or `largest` output. */
export interface Ranking<Values = NdArray<Data>, Indices = NdArray<Int32Array>> {
  readonly values: Values;
  readonly indices: Indices;
}

/** `Total` is what the reduction gives `finish`. */
export interface OutputSpec<Inputs extends InputSpecs = InputSpecs, Total = number> {
  readonly index: string;
  /** The length of each axis of the index. An index with a `[name]` needs this or `into`. */
  readonly shape?: readonly number[];
  readonly reduce?: Total extends number ? Reduce : TupleReduce;
  readonly into?: OutputArray | Ranking<OutputArray, OutputArray>;
  readonly accumulate?: boolean;
  readonly dtype?: ElementType | 'float16' | 'bfloat16' | 'array';
  readonly finish?: (value: Total, inputs: InputValues<Inputs>) => Contribution;
  readonly counts?: RangeCounts;
}

/**
 * `Outputs` holds each field's own type for each output. Inferring it field by field is what lets `finish`
 * take its parameter types from the inputs while `into` and `reduce` still decide the result's type. `Inits` holds each
 * `init` apart, since the parameter types of the `combine` beside it follow from it.
 */
export interface NestSpec<
  Inputs extends InputSpecs = InputSpecs,
  Outputs = Record<string, OutputSpec>,
  Declared extends string = string,
  Inits = unknown,
> {
  readonly inputs?: Inputs;
  readonly outputs?: {
    readonly [Name in keyof Outputs]: {
      readonly [Field in keyof Outputs[Name]]: Field extends 'finish'
        ? OutputSpec<NoInfer<Inputs>, TotalOf<NoInfer<Inits>, Name>>['finish']
        : Outputs[Name][Field];
    } & NoInfer<Allowed<Inputs, Outputs[Name], TotalOf<Inits, Name>>>;
  } & {
    readonly [Name in keyof Inits]: {
      readonly index: unknown;
      readonly reduce?: string | object | { readonly init: Inits[Name] };
    };
  };
  readonly loops?: Readonly<Record<string, number>> & { readonly [Name in Declared]?: number };
  /** Comparisons of sums of loops, such as `'j <= i'`. Only the iterations that satisfy them all are run. */
  readonly where?: string | readonly string[];
}

type TotalOf<Inits, Name> = Name extends keyof Inits
  ? Inits[Name] extends readonly number[]
    ? readonly number[]
    : number
  : number;

/** An output has no other fields. In a variable without `as const`, its `reduce` and `dtype` are any strings. */
type Allowed<Inputs extends InputSpecs, Output, Total> = Omit<
  OutputSpec<Inputs, Total>,
  'reduce' | 'dtype'
> & {
  readonly reduce?: OutputSpec<Inputs, Total>['reduce'] | IfWidened<Output, 'reduce'>;
  readonly dtype?: OutputSpec['dtype'] | IfWidened<Output, 'dtype'>;
} & { readonly [Field in Exclude<keyof Output, keyof OutputSpec>]?: never };

type IfWidened<Output, Field> = Field extends keyof Output
  ? string extends Output[Field]
    ? string
    : never
  : never;

/** The callback's first parameter: each input's element, its row where the index has `:`, or the function that it is. */
export type InputValues<Inputs extends InputSpecs> = {
  readonly [Name in keyof Inputs]: Inputs[Name] extends readonly [unknown, infer Index, ...unknown[]]
    ? Element<Index>
    : Inputs[Name] extends AnyHelper
      ? Inputs[Name]
      : Inputs[Name] extends readonly unknown[]
        ? ElementOrRow
        : number;
};

type Element<Index> = Index extends `${string}:${infer Rest}` ? readonly Element<Rest>[] : number;

/** Where the index has been widened to `string`, either use is allowed. */
type ElementOrRow = number & readonly ElementOrRow[];

type Contribution = number | boolean;
type IsUnion<T, All = T> = T extends unknown ? ([All] extends [T] ? false : true) : never;

type Returned<Outputs> = [keyof Outputs] extends [never]
  ? unknown
  : | { readonly [Name in keyof Outputs]: TermOf<Outputs[Name]> }
    | (true extends IsUnion<keyof Outputs> ? never : TermOf<Outputs[keyof Outputs]>);

/** What an iteration gives an output. */
type TermOf<Output> = 'reduce' extends keyof Output ? TermFor<Output['reduce']> : Contribution;

type TermFor<Reduction> = Reduction extends 'softmax'
  ? readonly [score: Contribution, value: Contribution]
  : Reduction extends { readonly init: readonly number[] }
    ? readonly Contribution[]
    : string extends Reduction
      ? Contribution | readonly Contribution[]
      : Contribution;

/** One iteration. `at` holds each loop's position. */
export type NestCallback<
  Inputs extends InputSpecs = InputSpecs,
  Outputs = Record<string, OutputSpec>,
  Loops extends string = string,
> = (values: InputValues<Inputs>, at: Readonly<Record<Loops, number>>) => Returned<Outputs>;

/** The callback for a spec, whose loops are those that its indices name and those that it declares. */
export type CallbackFor<Inputs extends InputSpecs, Outputs, Declared extends string> = NestCallback<
  Inputs,
  Outputs,
  Declared | LoopsIn<IndexOf<Inputs[keyof Inputs] | Outputs[keyof Outputs]>>
>;

type IndexOf<Entry> = Entry extends
  readonly [unknown, infer Index, ...unknown[]] | { readonly index: infer Index }
  ? Index
  : Entry extends number | AnyHelper
    ? never
    : string;

/** Any name, unless the index is a literal. */
type LoopsIn<Index> = Index extends string
  ? Record<never, never> extends Record<Index, unknown>
    ? string
    : Exclude<
        Split<Split<Split<Split<Split<WithoutKeys<Index>, ','>, '+'>, '-'>, '*'>, ' '>,
        '' | ':' | `${number}`
      >
  : string;

type WithoutKeys<Index> = Index extends `${infer Head}[${string}]${infer Rest}`
  ? `${Head}${WithoutKeys<Rest>}`
  : Index;

/** The names in brackets, in the indices that are literals. */
export type KeysOf<Inputs, Outputs> =
  KeysIn<IndexOf<Inputs[keyof Inputs]>> | KeysIn<IndexOf<Outputs[keyof Outputs]>>;

type KeysIn<Index> = Index extends `${string}[${infer Name}]${infer Rest}`
  ? Split<Name, ' '> | KeysIn<Rest>
  : never;

type Split<
  Text,
  Separator extends string,
  Parts = never,
> = Text extends `${infer Head}${Separator}${infer Rest}`
  ? Split<Rest, Separator, Parts | Head>
  : Extract<Parts | Text, string>;

/** What `run` can replace, by name: inputs and `into` arrays. */
export type Replacements<Inputs extends InputSpecs, Outputs> = {
  readonly [Name in keyof Inputs | keyof Outputs]?:
    | (Name extends keyof Inputs
        ? Inputs[Name] extends number
          ? number
          : Inputs[Name] extends AnyHelper
            ? AnyHelper
            : InputArray
        : never)
    | (Name extends keyof Outputs ? NonNullable<OutputSpec['into']> : never);
};
