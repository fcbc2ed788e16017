/** Makes the `ndarray`s that users are given. */
import ndarray, { type NdArray } from 'ndarray';
import type { Data } from './dtype.ts';
import { NestError } from './errors.ts';
import { HalfStorage, isHalf } from './half.ts';
import type { View } from './view.ts';

export function toNdarray({ data, dtype, shape, stride, offset }: View): NdArray<Data> {
  const storage = isHalf(dtype) ? (new HalfStorage(data as Uint16Array, dtype) as unknown as Data) : data;
  try {
    return ndarray(storage, shape as number[], stride as number[], offset);
  } catch (cause) {
    if ((cause as Error).name !== 'EvalError') throw cause;
    const message =
      'The ndarray package makes its classes from strings, which this process forbids. Run Node without ' +
      "--disallow-code-generation-from-strings, let a page have 'unsafe-eval', or use runNest and give every output an into array.";
    throw new NestError('UNSUPPORTED', message, { cause });
  }
}

let isAllowed = false;

/** Throws where `toNdarray` would, for a caller that must know before it writes anything. */
export function checkNdarraysAllowed(): void {
  if (!isAllowed) toNdarray({ data: [], dtype: 'array', shape: [], stride: [], offset: 0 });
  isAllowed = true;
}
