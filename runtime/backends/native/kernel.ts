/** A loaded library as a kernel: passing it the addresses of typed arrays, on this thread or on the pool. */
import type { Program } from '../../../src/ir/program.ts';
import type { Data } from '../../../src/nest/dtype.ts';
import { range } from '../../../src/nest/lists.ts';
import type { Kernel, Launch } from '../backend.ts';
import { koffi, type ForeignFunction, type Library } from '../../host/koffi.ts';
import type { NativePool } from './pool.ts';

type KernelSignature = Pick<Program, 'buffers' | 'parameters'>;

/** What other threads are using by address alone, and the collector must therefore keep. */
const inFlight = new Set<unknown>();

export class NativeKernel implements Kernel {
  readonly source: string;
  readonly #pool: NativePool;
  readonly #parameterCount: number;
  /** Also keeps the library loaded. */
  readonly #entry: ForeignFunction;
  readonly #entryAddress: bigint;
  /** Filling a table is quicker than having koffi convert a list, and unlike separate arguments has no limit. */
  readonly #addresses: BigUint64Array;

  constructor(source: string, signature: KernelSignature, library: Library, pool: NativePool) {
    this.source = source;
    this.#pool = pool;
    this.#parameterCount = signature.parameters.length;
    this.#entry = library.func('void nestile_entry(void *, void *)');
    this.#entryAddress = library.symbol('nestile_entry');
    this.#addresses = new BigUint64Array(signature.buffers.length);
  }

  launch({ buffers, calls, parameters }: Launch): void {
    const addresses = writeAddresses(buffers, this.#addresses);
    if (calls === 1) this.#entry(parameters, addresses);
    else if (!this.#pool.tryToRun([this.#entryAddress, parameters, this.#parameterCount, addresses, calls])) {
      for (const call of range(calls))
        this.#entry(parameters.subarray(call * this.#parameterCount), addresses);
    }
  }

  async launchAsync({ buffers, calls, parameters }: Launch): Promise<void> {
    const addresses = writeAddresses(buffers, new BigUint64Array(buffers.length));
    const job = [this.#entryAddress, parameters.slice(), this.#parameterCount, addresses, calls] as const;
    const used = [this, job, ...buffers];
    inFlight.add(used);
    try {
      await this.#pool.runAsync(job);
    } finally {
      inFlight.delete(used);
    }
  }
}

/** Taking an array's address moves it out of the collected heap, if it was there, so the address stays true. */
function writeAddresses(buffers: readonly Data[], addresses: BigUint64Array): BigUint64Array {
  const { address } = koffi();
  for (let i = 0; i < buffers.length; i++) addresses[i] = address(buffers[i]);
  return addresses;
}
