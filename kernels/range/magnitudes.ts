/**
 * Decides whether a kernel's first pass can be trusted. Its `counts` say that some sums are not finite or are
 * tiny, which ordinary data can cause too, with a NaN or a zero. The inputs' magnitudes tell the two apart.
 */
import { type Precision, type RunOptions, runNest } from '../../runtime/index.ts';
import type { View } from '../arrays.ts';

/** The least normal number, and the number below which a sum cannot round to Infinity. */
export const RANGES: Readonly<Record<Precision, { normal: number; safe: number; digits: number }>> = {
  f32: { normal: 2 ** -126, safe: 2 ** 127, digits: 24 },
  f64: { normal: 2 ** -1022, safe: 2 ** 1023, digits: 53 },
};

/** Of the finite elements alone, so `least` is Infinity and `most` is 0 where there are none. */
export interface Magnitudes {
  readonly least: number;
  readonly leastNonzero: number;
  readonly most: number;
}

function measure({ x }: { x: number }): Magnitudes {
  const size = Math.abs(x);
  return {
    least: size >= 0 ? size : Infinity,
    leastNonzero: size > 0 ? size : Infinity,
    most: size < Infinity ? size : 0,
  };
}

export function magnitudesOf(values: View | number, { backend, threads }: RunOptions): Magnitudes {
  if (typeof values === 'number') return measure({ x: values });
  const { least, leastNonzero, most } = runNest(
    {
      inputs: { x: [values, values.shape.map((_, axis) => `a${axis}`).join()] },
      outputs: {
        least: { index: '', reduce: 'min' },
        leastNonzero: { index: '', reduce: 'min' },
        most: { index: '', reduce: 'max' },
      },
    },
    measure,
    { backend, threads },
  );
  return { least: least.get(), leastNonzero: leastNonzero.get(), most: most.get() };
}

/** Whether a number keeps all its digits when it is rounded to this precision. */
export function isNormalIn(precision: Precision, value: number): boolean {
  const size = Math.abs(value);
  return size >= RANGES[precision].normal && size < RANGES[precision].safe;
}
