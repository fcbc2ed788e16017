/** A loaded library as a kernel: passing it the addresses of typed arrays, on this thread or on the pool. */
import type { Program } from '../../../src/ir/program.ts';
import type { Data } from '../../../src/nest/dtype.ts';
import { range } from '../../../src/nest/lists.ts';
import { keepAlive, type Kernel } from '../backend.ts';
import type { Library } from '../../host/koffi.ts';
import { addressOf } from './memory.ts';
import type { NativePool } from './pool.ts';

export function bindKernel(source: string, program: Program, library: Library, pool: NativePool): Kernel {
  const parameterCount = program.parameters.length;
  /** Also keeps the library loaded. */
  const entry = library.func('void nestile_entry(void *, void *)');
  const entryAddress = library.symbol('nestile_entry');
  /** Filling a table is quicker than having koffi convert a list, and unlike separate arguments has no limit. */
  const table = new BigUint64Array(program.buffers.length);
  return {
    source,
    launch({ buffers, calls, parameters }) {
      const addresses = writeAddresses(buffers, table);
      if (calls === 1) entry(parameters, addresses);
      else if (!pool.tryToRun([entryAddress, parameters, parameterCount, addresses, calls])) {
        for (const call of range(calls)) entry(parameters.subarray(call * parameterCount), addresses);
      }
    },
    async launchAsync({ buffers, calls, parameters }) {
      const addresses = writeAddresses(buffers, new BigUint64Array(buffers.length));
      const job = [entryAddress, parameters.slice(), parameterCount, addresses, calls] as const;
      await keepAlive([entry, job, ...buffers], pool.runAsync(job));
    },
  };
}

function writeAddresses(buffers: readonly Data[], addresses: BigUint64Array): BigUint64Array {
  for (let i = 0; i < buffers.length; i++) addresses[i] = addressOf(buffers[i]);
  return addresses;
}
