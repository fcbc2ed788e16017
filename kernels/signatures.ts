/** The types of the kernels and of their asynchronous twins. A new result's elements follow from the arguments'. */
import type { NdArray } from 'ndarray';
import type { Data, InputArray, NestResults, Precision, RunOptions, Supervision } from '../runtime/index.ts';
import type { Result } from './arrays.ts';
import type { PreparedPoints } from './distances/prepared.ts';
import type { KernelOptions } from './options.ts';
import type { PreparedWeights } from './weights.ts';

export type Forcing = Precision | undefined;

/** What a nest over these arguments gives. Where their types do not say, it is `Unknown`, which the context may infer. */
export type NewResult<Arguments extends readonly unknown[], Forced extends Forcing, Unknown> = OrElse<
  NestResults<
    { y: { index: '' } },
    { [Place in keyof Arguments & `${number}`]: AsInput<Arguments[Place]> },
    Forced
  >['y'],
  Unknown
>;

type AsInput<Argument> = Argument extends PreparedWeights<infer Source> | PreparedPoints<infer Source>
  ? [Source, '']
  : Argument extends InputArray
    ? [Argument, '']
    : number;

type OrElse<Inferred, Unknown> = NdArray<Data> extends Inferred ? Unknown : Inferred;

/** A kernel's options when it is to make its result, with those that bear on that result's type. */
export type Making<Own, Forced, Bias = undefined, Scale = undefined> = Omit<Own, 'into' | 'bias' | 'wScale'> &
  RunOptions & {
    readonly into?: undefined;
    readonly precision?: Forced | undefined;
  } & ('bias' extends keyof Own
    ? { readonly bias?: Bias | undefined; readonly wScale?: Scale | undefined }
    : unknown);

export type Returning<Value, IsAsync> = IsAsync extends true ? Promise<Value> : Value;
export type Supervised<IsAsync> = IsAsync extends true ? Supervision : unknown;

/** A kernel of two arrays. `Own` is its options. */
export interface Kernel<Own = KernelOptions, Second = InputArray, IsAsync = false> {
  <
    X extends InputArray,
    Y extends Second,
    Bias extends InputArray | undefined = undefined,
    Forced extends Forcing = undefined,
    Unknown extends Result = Result,
    Scale extends InputArray | number | undefined = undefined,
  >(
    x: X,
    y: Y,
    options?: Making<Own, Forced, Bias, Scale> & Supervised<IsAsync>,
  ): Returning<NewResult<[X, Y, Bias, Scale], Forced, Unknown>, IsAsync>;
  <Into = Result>(
    x: InputArray,
    y: Second,
    options?: Omit<Own, 'into'> & KernelOptions<Into> & Supervised<IsAsync>,
  ): Returning<Into, IsAsync>;
}

export type AsyncKernel<Own = KernelOptions, Second = InputArray> = Kernel<Own, Second, true>;

/** A kernel of one array, and perhaps of `weights` and a `bias` among its options. */
export interface UnaryKernel<Own, IsAsync = false> {
  <
    X extends InputArray,
    Weights extends InputArray | undefined = undefined,
    Bias extends InputArray | undefined = undefined,
    Forced extends Forcing = undefined,
    Unknown extends Result = Result,
  >(
    x: X,
    options?: MakingWith<Own, Forced, { weights: Weights; bias: Bias }> & Supervised<IsAsync>,
  ): Returning<NewResult<[X, Weights, Bias], Forced, Unknown>, IsAsync>;
  <Into = Result>(
    x: InputArray,
    options?: Omit<Own, 'into'> & KernelOptions<Into> & Supervised<IsAsync>,
  ): Returning<Into, IsAsync>;
}

export interface AttentionKernel<Own, IsAsync = false> {
  <
    Q extends InputArray,
    K extends InputArray,
    V extends InputArray,
    Mask extends InputArray | undefined = undefined,
    Forced extends Forcing = undefined,
    Unknown extends Result = Result,
  >(
    q: Q,
    k: K,
    v: V,
    options?: MakingWith<Own, Forced, { mask: Mask }> & Supervised<IsAsync>,
  ): Returning<NewResult<[Q, K, V, Mask], Forced, Unknown>, IsAsync>;
  <Into = Result>(
    q: InputArray,
    k: InputArray,
    v: InputArray,
    options?: Omit<Own, 'into'> & KernelOptions<Into> & Supervised<IsAsync>,
  ): Returning<Into, IsAsync>;
}

/** As `Making`, with the types of whichever of some arrays are among the options. */
type MakingWith<Own, Forced, Arrays> = Making<Omit<Own, keyof Arrays>, Forced> & {
  readonly [Name in keyof Arrays & keyof Own]?: Arrays[Name] | undefined;
};
