/** Loaded code as a kernel: passing it the addresses of typed arrays, on this thread or on the pool. */
import type { Program } from '../../../src/ir/program.ts';
import type { Data } from '../../../src/nest/dtype.ts';
import { range } from '../../../src/nest/lists.ts';
import { type ForeignFunction, koffi } from '../../host/koffi.ts';
import { keepAlive, type Kernel } from '../backend.ts';
import { addressOf } from './memory.ts';
import type { ThreadPool } from './pool.ts';

/** A program's `void entry(const double *parameters, void *const *buffers)`. The code lasts as long as `entry`. */
export interface LoadedCode {
  readonly entry: ForeignFunction;
  readonly address: bigint;
}

export function bindKernel(
  program: Program,
  code: LoadedCode,
  pool: ThreadPool,
  print: () => string,
): Kernel {
  const { entry, address } = code;
  const parameterCount = program.parameters.length;
  /** Filling a table is quicker than having koffi convert a list, and unlike separate arguments has no limit. */
  const table = new BigUint64Array(program.buffers.length);
  // A call through koffi is quicker with addresses than with arrays, and a repeated run has the same parameters.
  const tableAddress = koffi().address(table);
  let latest: { readonly parameters: Float64Array; readonly address: bigint } | undefined;
  let source: string | undefined;
  return {
    get source() {
      return (source ??= print());
    },
    launch({ buffers, calls, parameters, cycles }) {
      const addresses = writeAddresses(buffers, table);
      if (calls === 1) {
        if (latest?.parameters !== parameters) latest = { parameters, address: koffi().address(parameters) };
        entry(latest.address, tableAddress);
      } else if (!pool.tryToRun({ address, parameters, parameterCount, addresses, calls }, cycles)) {
        for (const call of range(calls)) entry(parameters.subarray(call * parameterCount), addresses);
      }
    },
    async launchAsync({ buffers, calls, parameters }) {
      const addresses = writeAddresses(buffers, new BigUint64Array(buffers.length));
      const job = { address, parameters: parameters.slice(), parameterCount, addresses, calls };
      await keepAlive([entry, job, ...buffers], pool.runAsync(job));
    },
  };
}

function writeAddresses(buffers: readonly Data[], addresses: BigUint64Array): BigUint64Array {
  for (let i = 0; i < buffers.length; i++) addresses[i] = addressOf(buffers[i]);
  return addresses;
}
