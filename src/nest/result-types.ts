/** What TypeScript can tell of a nest's results. It follows `completeOutput` and `naturalPrecision`. */
import type { NdArray } from 'ndarray';
import type { ArrayOf, Demand, DemandOf, InputArray, RealArray } from './array-types.ts';
import type { Data, Precision } from './dtype.ts';
import type { AnyHelper, InputSpecs, KeysOf, Ranking } from './spec.ts';

/** The outputs by name. `Forced` is the type of the `precision` option. */
export type NestResults<
  Outputs,
  Inputs extends InputSpecs = InputSpecs,
  Forced extends Precision | undefined = Precision | undefined,
> = {
  -readonly [Name in keyof Outputs]: ResultOf<Outputs[Name], RealOf<Outputs, Inputs, Forced>>;
};

/** The gradient of a loss by each output. A number stands for an array that is full of it. Positions need none. */
export type Seeds<Outputs> = { readonly [Name in keyof Outputs]?: Seed | { readonly values: Seed } };

type Seed = InputArray | number;

/** The gradients by name, among those that are `Wanted`. That by a scalar is a number. */
export type Gradients<
  Outputs,
  Inputs extends InputSpecs = InputSpecs,
  Wanted = keyof Inputs,
  Forced extends Precision | undefined = Precision | undefined,
> = {
  -readonly [
    Name in keyof Inputs & Wanted as HasGradient<Inputs[Name]> extends false ? never : Name
  ]: GradientBy<Inputs[Name], RealOf<Outputs, Inputs, Forced>>;
};

type GradientBy<Input, Real> = Input extends number ? number : Real;

/** A `Uint16Array` may hold sixteen-bit floats. */
type HasGradient<Input> = Input extends
  AnyHelper | readonly [Integers | { readonly data: Integers }, ...unknown[]]
  ? false
  : true;

type Integers = ArrayOf[Exclude<keyof ArrayOf, 'float32' | 'float64' | 'array' | 'uint16'>];

type RealOf<Outputs, Inputs extends InputSpecs, Forced extends Precision | undefined> = RealArray<
  InputDemands<Inputs, KeysOf<Inputs, Outputs>> | OutputDemands<Outputs>,
  Forced
>;

type ResultOf<Output, Real> = Output extends { readonly into: infer Into extends object }
  ? Into
  : Output extends { readonly reduce: { readonly smallest: number } | { readonly largest: number } }
    ? Ranking<NewArray<Output, Real>>
    : NewArray<Output, Real>;

type NewArray<Output, Real> = Output extends { readonly dtype: infer Type extends keyof ArrayOf }
  ? NdArray<ArrayOf[Type]>
  : Output extends { readonly reduce: Positional }
    ? [FieldOf<Output, 'dtype' | 'into'>] extends [undefined]
      ? NdArray<Int32Array>
      : NdArray<Data>
    : [FieldOf<Output, 'dtype' | 'into'> | Extract<Positional, FieldOf<Output, 'reduce'>>] extends [undefined]
      ? Real
      : NdArray<Data>;

type Positional = 'argmin' | 'argmax';
type FieldOf<Output, Field> = Field extends keyof Output ? Output[Field] : undefined;

/** A key has no say in the precision. */
type InputDemands<Inputs, Keys> = {
  [Name in keyof Inputs]-?: [Name extends Keys ? 'either' : InputDemand<Inputs[Name]>];
}[keyof Inputs];

type InputDemand<Input> = Input extends number | AnyHelper
  ? 'either'
  : Input extends readonly [infer Array, ...unknown[]]
    ? DemandOf<Array>
    : Input extends readonly (infer Part)[]
      ? DemandOf<Exclude<Part, string | { readonly pad: number | string }>>
      : Demand;

type OutputDemands<Outputs> = { [Name in keyof Outputs]-?: [OutputDemand<Outputs[Name]>] }[keyof Outputs];

/** Positions have no say in the precision. */
type OutputDemand<Output> = Output extends { readonly reduce: Positional }
  ? 'either'
  : | TargetDemand<FieldOf<Output, 'into'>, FieldOf<Output, 'dtype'>>
    | ([Extract<Positional, FieldOf<Output, 'reduce'>>] extends [never] ? never : 'either');

type TargetDemand<Into, Type> =
  Into extends Ranking<infer Values, object>
    ? DemandOf<Values>
    : Into extends object
      ? DemandOf<Into>
      : Type extends keyof ArrayOf
        ? DemandOf<ArrayOf[Type]>
        : Type extends undefined
          ? 'either'
          : Demand;
