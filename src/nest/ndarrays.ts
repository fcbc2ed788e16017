/** Makes the `ndarray`s that users are given. */
import ndarray, { type NdArray } from 'ndarray';
import type { Data } from './dtype.ts';
import { NestError } from './errors.ts';
import { HalfStorage, isHalf } from './half.ts';
import { LongNdarray } from './long-ndarray.ts';
import type { View } from './view.ts';

/** The `ndarray` package keeps offsets in 32 bits. */
const LONGEST_STORAGE = 2 ** 31 - 1;

export function toNdarray({ data, dtype, shape, stride, offset, store }: View): NdArray<Data> {
  const storage = (store ?? (isHalf(dtype) ? new HalfStorage(data as Uint16Array, dtype) : data)) as Data;
  if (store && store.length > LONGEST_STORAGE)
    return new LongNdarray(store, [...shape], [...stride], offset) as unknown as NdArray<Data>;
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
