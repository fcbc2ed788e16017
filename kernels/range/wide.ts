/**
 * Sums with no limit on the exponent, for the rare data on which even f64 overflows or underflows along the way.
 * A number is a fraction and a power of two. One nest finds each cell's highest power, and a second adds up the
 * terms relative to it. That is tens of times slower than a plain sum, and as accurate.
 */
import { type InputSpecs, type RunOptions, runNest } from '../../runtime/index.ts';
import type { Result, View } from '../arrays.ts';

/** `fraction × 2^exponent` */
export type WideNumber = readonly [fraction: number, exponent: number];

export interface WideArray {
  readonly fraction: Result;
  readonly exponent: Result;
}

/** Zero has an exponent below any other, so that it never sets a sum's scale. */
export const WIDE_ZERO: WideNumber = [0, -(2 ** 30)];

/** `x × 2^exponent`, with a fraction near 1. NaN and the infinities are their own fractions. */
export function widen(x: number, exponent = 0): WideNumber {
  const power = x === 0 || !Number.isFinite(x) ? 0 : Math.floor(Math.log2(Math.abs(x)));
  return [ldexp(x, -power), x === 0 ? WIDE_ZERO[1] : exponent + power];
}

/** `x × 2^exponent`, in two steps, since the power alone may be out of range. `x` or the result is near 1. */
export function ldexp(x: number, exponent: number): number {
  const bounded = Math.min(Math.max(exponent, -2044), 2044);
  const half = Math.trunc(bounded / 2);
  return x * 2 ** half * 2 ** (bounded - half);
}

/** The options of a kernel, for a nest of its careful pass. A tile is meant for the main nest's loops. */
export function carefully(run: RunOptions): RunOptions {
  return { ...run, tile: undefined, precision: 'f64' };
}

export interface WideSum {
  readonly inputs: InputSpecs;
  readonly index: string;
  readonly loops?: Readonly<Record<string, number>>;
}

export function sumWide<Values>(
  { inputs, index, loops }: WideSum,
  term: (values: Values, at: Readonly<Record<string, number>>) => WideNumber,
  run: RunOptions,
): WideArray {
  const { exponent } = runNest(
    { inputs, outputs: { exponent: { index, reduce: 'max' } }, loops },
    (values, at) => term(values as Values, at)[1],
    carefully(run),
  );
  const { fraction } = runNest(
    { inputs: { ...inputs, peak: [exponent, index] }, outputs: { fraction: { index } }, loops },
    (values, at) => {
      const [part, power] = term(values as Values, at);
      return ldexp(part, power - values.peak);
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
  readonly shift?: InputSpecs[string];
  readonly bias?: InputSpecs[string];
  readonly finish?: (value: number, inputs: { readonly bias: number }) => number;
}

function rounded({ fraction, exponent, shift }: Record<'fraction' | 'exponent' | 'shift', number>): number {
  return ldexp(...widen(fraction, exponent + shift));
}

/** Rounds to ordinary numbers, which are Infinity or 0 only where they have to be. */
export function narrow(
  { fraction, exponent }: WideArray,
  { index, into, shift = 0, bias = 0, finish }: Narrowing,
  run: RunOptions,
): Result {
  return runNest(
    {
      inputs: { fraction: [fraction, index], exponent: [exponent, index], shift, bias },
      outputs: { y: { index, into, finish } },
    },
    rounded,
    carefully(run),
  ).y as Result;
}
