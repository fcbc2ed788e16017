/**
 * Decides whether a kernel's first pass can be trusted. Its `counts` say that some sums are not finite or are
 * tiny, which ordinary data can cause too, with a NaN or a zero. The inputs' magnitudes tell the two apart.
 */
import type { Precision, RunOptions } from '../../runtime/index.ts';
import { halfStorageOf, sizeOf, type View } from '../arrays.ts';
import { fileOf } from '../files.ts';
import { onCpu } from '../options.ts';
import { nest, type Task } from '../task.ts';
import { spanOf } from './overlap.ts';

/** The least normal number, and the number below which a sum cannot round to Infinity. */
export const RANGES: Readonly<Record<Precision, { normal: number; safe: number; digits: number }>> = {
  f32: { normal: 2 ** -126, safe: 2 ** 127, digits: 24 },
  f64: { normal: 2 ** -1022, safe: 2 ** 1023, digits: 53 },
};

/** Of the finite elements alone, so `least` is Infinity and `most` is 0 where there are none. */
interface Magnitudes {
  least: number;
  leastNonzero: number;
  most: number;
}

/** Up to this many elements, a plain loop is done before a nest is. */
const LONGEST_PLAIN_SCAN = 8192;

const OUTPUTS = {
  least: { index: '', reduce: 'min' },
  leastNonzero: { index: '', reduce: 'min' },
  most: { index: '', reduce: 'max' },
} as const;

/** `Infinity` is a free name, which only an inspector can vouch for. */
function measure({ x, infinity }: { x: number; infinity: number }): Magnitudes {
  const size = Math.abs(x);
  return {
    least: size >= 0 ? size : infinity,
    leastNonzero: size > 0 ? size : infinity,
    most: size < infinity ? size : 0,
  };
}

/** Those that are not `wanted` may be NaN. */
export function* magnitudesOf(
  values: View | number,
  wanted: Partial<Record<keyof Magnitudes, boolean>>,
  { backend, threads, memory }: RunOptions,
): Task<Magnitudes> {
  if (typeof values === 'number') return measure({ x: values, infinity: Infinity });
  const { start, end } = spanOf(values);
  const isSmallAndDense = end - start <= LONGEST_PLAIN_SCAN && end - start === sizeOf(values.shape);
  if (isSmallAndDense && !halfStorageOf(values) && !fileOf(values)) return scan(values.data, start, end);

  const outputs = Object.fromEntries(
    Object.entries(OUTPUTS).filter(([name]) => wanted[name as keyof Magnitudes]),
  );
  const x = [values, values.shape.map((_, axis) => `a${axis}`).join()] as const;
  const { least, leastNonzero, most } = yield* nest(
    { inputs: { x, infinity: Infinity }, outputs: outputs as typeof OUTPUTS },
    measure,
    onCpu({ backend, threads, memory }),
  );
  return { least: least?.get() ?? NaN, leastNonzero: leastNonzero?.get() ?? NaN, most: most?.get() ?? NaN };
}

function scan(data: ArrayLike<number>, start: number, end: number): Magnitudes {
  // Destructured, these would be boxed.
  let leastNonzero = Infinity;
  let most = 0;
  let hasZero = false;
  for (let at = start; at < end; at++) {
    const size = Math.abs(data[at]);
    if (size <= most && size >= leastNonzero) continue;
    if (size > most && size < Infinity) most = size;
    if (size === 0) hasZero = true;
    else if (size < leastNonzero) leastNonzero = size;
  }
  return { least: hasZero ? 0 : leastNonzero, leastNonzero, most };
}

/** Whether a number keeps all its digits when it is rounded to this precision. */
export function isNormalIn(precision: Precision, value: number): boolean {
  const size = Math.abs(value);
  return size >= RANGES[precision].normal && size < RANGES[precision].safe;
}
