/** The memory that a run's blocks occupy. It is shared, so that another thread can fill one while this one computes. */
import { type DType, storedTypeOf, type TypedArray, typedView } from '../../../src/nest/dtype.ts';
import { NestError } from '../../../src/nest/errors.ts';
import { roundUp } from '../../../src/nest/lists.ts';

const ALIGNMENT = 64;
/** Enough to align two buffers for every array of the largest nest. */
const SLACK = 2 ** 16;

/** The collector does not weigh shared memory, so runs in a row would pile it up if each had its own. */
let spare: WeakRef<SharedArrayBuffer> | undefined;

export class Arena {
  readonly #buffer: SharedArrayBuffer;
  #used = 0;

  constructor(bytes: number) {
    const last = spare?.deref();
    spare = undefined;
    this.#buffer = last && last.byteLength >= bytes + SLACK ? last : reserve(bytes + SLACK);
  }

  /** With any contents. */
  take(dtype: DType, length: number): TypedArray {
    const data = typedView(storedTypeOf(dtype), this.#buffer, this.#used, length);
    this.#used += roundUp(data.byteLength, ALIGNMENT);
    return data;
  }

  /** Takes back all that was taken. */
  clear(): void {
    this.#used = 0;
  }

  release(): void {
    spare = new WeakRef(this.#buffer);
  }
}

function reserve(bytes: number): SharedArrayBuffer {
  try {
    return new SharedArrayBuffer(bytes);
  } catch (cause) {
    throw new NestError('LIMIT_EXCEEDED', `There are not ${bytes} bytes for blocks. Give a smaller memory.`, {
      cause,
    });
  }
}
