/** Points that are strings of bits, packed into integers of any one width. */
import { NestError, type TypedArray } from '../../runtime/index.ts';
import { integerTypeOf, type View } from '../arrays.ts';
import { fileOf } from '../files.ts';
import { isGpu } from '../options.ts';
import { HAMMING } from './metrics.ts';
import type { Pairs } from './pairs.ts';

/** The bits in each element. */
export function widthOf(points: View): 8 | 16 | 32 {
  const type = integerTypeOf(points);
  if (type) return type.bits;
  const message =
    "The metric 'hamming' compares packed bits. Give integers in a typed array, such as a Uint8Array.";
  throw new NestError('BAD_ARRAY', message);
}

/** The same pairs, read in 32-bit words if their layout allows it. */
export function asBits({ a, b, run }: Pairs): Pairs {
  const width = widthOf(a.rows);
  if (widthOf(b.rows) !== width) {
    const message = `The metric 'hamming' has integers of ${width} and of ${widthOf(b.rows)} bits. Pack both sets alike.`;
    throw new NestError('BAD_ARRAY', message);
  }
  const first = isGpu(run) ? undefined : inWords(a.rows);
  const second = first && (a.rows === b.rows ? first : inWords(b.rows));
  if (!second && width < 32) return { measure: HAMMING[width], a, b, run };
  return {
    measure: HAMMING[32],
    a: second ? { rows: first } : a,
    b: second ? { rows: second } : b,
    // f32 would round a word.
    run: { ...run, precision: 'f64' },
    dtype: run.precision === 'f32' ? 'float32' : undefined,
  };
}

function inWords(points: View): View | undefined {
  if (fileOf(points)) return undefined;
  const { shape, stride, offset } = points;
  const { buffer, byteOffset, byteLength, BYTES_PER_ELEMENT: bytes } = points.data as TypedArray;
  const [start, row, step] = [
    byteOffset + offset * bytes,
    shape[1] * bytes,
    (shape[0] > 1 ? stride[0] : shape[1]) * bytes,
  ];
  if (stride[1] !== 1 || shape.includes(0) || [start, row, step].some((count) => count % 4 !== 0))
    return undefined;
  const first = Math.ceil(byteOffset / 4);
  const data = new Int32Array(buffer, 4 * first, Math.floor((byteOffset + byteLength) / 4) - first);
  return { data, shape: [shape[0], row / 4], stride: [step / 4, 1], offset: start / 4 - first };
}
