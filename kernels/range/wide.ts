/**
 * Sums with no limit on the exponent, for the rare data on which even f64 overflows or underflows along the way.
 * A number is a fraction and a power of two. One nest finds each cell's highest power, and a second adds up the
 * terms relative to it. That is tens of times slower than a plain sum, and as accurate.
 */
import type { InputSpecs, RunOptions } from '../../runtime/index.ts';
import type { Finishing } from '../activations.ts';
import type { Operand, Result, View } from '../arrays.ts';
import { inF64, withoutSizes } from '../options.ts';
import { nest, type Task } from '../task.ts';

/** `fraction × 2^exponent` */
export type WideNumber = readonly [fraction: number, exponent: number];

/** What a wide array takes for each element. */
export const WIDE_BYTES = 16;

export interface WideArray {
  readonly fraction: Result;
  readonly exponent: Result;
}

/**
 * `x × 2^exponent`, with a fraction near 1. NaN and the infinities are their own fractions. Zero has an exponent below
 * any other, so that it never sets a sum's scale.
 */
function widen(x: number, exponent = 0): WideNumber {
  const power = x === 0 || !Number.isFinite(x) ? 0 : Math.floor(Math.log2(Math.abs(x)));
  const half = Math.trunc(power / 2);
  return [x * 2 ** -half * 2 ** (half - power), x === 0 ? -(2 ** 30) : exponent + power];
}

/** `x × 2^exponent`, in two steps, since the power alone may be out of range. `x` or the result is near 1. */
function ldexp(x: number, exponent: number): number {
  const bounded = Math.min(Math.max(exponent, -2044), 2044);
  const half = Math.trunc(bounded / 2);
  return x * 2 ** half * 2 ** (bounded - half);
}

/** A nest takes these as inputs, since a helper that it captured would compile only where there is an inspector. */
export const WIDE_HELPERS = { widen, ldexp };
export type WideHelpers = typeof WIDE_HELPERS;

/** The options of a kernel, for a nest of its careful pass. */
export function carefully(run: RunOptions): RunOptions {
  return withoutSizes(inF64(run));
}

export interface WideSum<Values> {
  readonly inputs: Readonly<Record<Exclude<keyof Values, keyof WideHelpers>, InputSpecs[string]>>;
  readonly index: string;
  readonly loops?: Readonly<Record<string, number>>;
}

/** `term` is given the inputs and the wide helpers. */
export function* sumWide<Values>(
  { inputs: given, index, loops }: WideSum<NoInfer<Values>>,
  term: (values: Values, at: Readonly<Record<string, number>>) => WideNumber,
  run: RunOptions,
): Task<WideArray> {
  const inputs = { ...(given as InputSpecs), ...WIDE_HELPERS, term };
  const { exponent } = yield* nest(
    { inputs, outputs: { exponent: { index, reduce: 'max' } }, loops },
    (values, at) => values.term(values as Values, at)[1],
    carefully(run),
  );
  const { fraction } = yield* nest(
    { inputs: { ...inputs, peak: [exponent, index] }, outputs: { fraction: { index } }, loops },
    (values, at) => {
      const [part, power] = values.term(values as Values, at);
      return values.ldexp(part, power - values.peak);
    },
    carefully(run),
  );
  return { fraction, exponent };
}

export interface Narrowing {
  /** Of the wide array and of `into` alike. */
  readonly index: string;
  readonly into?: View;
  /** The result is `2^shift` times as large. */
  readonly shift?: Operand;
  readonly finishing?: Finishing;
}

/** Rounds to ordinary numbers, which are Infinity or 0 only where they have to be. */
export function* narrow(
  wide: WideArray,
  { index, into, shift = 0, finishing }: Narrowing,
  run: RunOptions,
): Task<Result> {
  const { y } = yield* nest(
    {
      inputs: {
        fraction: [wide.fraction, index],
        exponent: [wide.exponent, index],
        shift,
        ...WIDE_HELPERS,
        ...(finishing?.inputs as object),
      },
      outputs: { y: { index, into, finish: finishing?.finish as (sum: number) => number } },
    },
    ({ fraction, exponent, shift, widen, ldexp }) => ldexp(...widen(fraction, exponent + shift)),
    carefully(run),
  );
  return y;
}
