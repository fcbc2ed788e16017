/** Asks Windows how its cores and caches are laid out. */
import { range } from '../../src/nest/lists.ts';
import { koffi } from './koffi.ts';

/** Each core and cache has a mask of the logical CPUs that use it. */
export interface Topology {
  readonly cores: readonly bigint[];
  readonly dataCaches: readonly DataCache[];
}

interface DataCache {
  readonly mask: bigint;
  readonly level: number;
  readonly line: number;
  readonly size: number;
}

/** From winnt.h. */
const RELATION = { core: 0, cache: 2 };
const CACHE_TYPE = { unified: 0, data: 2 };

/** The call describes at most 64 logical CPUs, each with a few records of at most 32 bytes. */
const MOST_BYTES = 2 ** 15;

/** Throws if koffi does not load. */
export function windowsTopology(): Topology | undefined {
  const getInformation = koffi()
    .load('kernel32.dll')
    .func('int __stdcall GetLogicalProcessorInformation(void *records, void *bytes)');
  const records = Buffer.alloc(MOST_BYTES);
  const bytes = Uint32Array.of(MOST_BYTES);
  if (!getInformation(records, bytes)) return undefined;
  return parseRecords(records.subarray(0, bytes[0]), process.arch === 'ia32' ? 4 : 8);
}

/** A SYSTEM_LOGICAL_PROCESSOR_INFORMATION is a word of mask, a word of relation, and 16 bytes of details. */
function parseRecords(bytes: Buffer, word: 4 | 8): Topology {
  const stride = 2 * word + 16;
  const cores: bigint[] = [];
  const dataCaches: DataCache[] = [];
  for (const index of range(bytes.length / stride)) {
    const record = bytes.subarray(index * stride);
    const mask = BigInt.asUintN(8 * word, record.readBigUInt64LE());
    const relation = record.readUInt32LE(word);
    const cache = record.subarray(2 * word);
    if (relation === RELATION.core) cores.push(mask);
    if (relation === RELATION.cache && Object.values(CACHE_TYPE).includes(cache.readUInt32LE(8))) {
      dataCaches.push({ mask, level: cache[0], line: cache.readUInt16LE(2), size: cache.readUInt32LE(4) });
    }
  }
  return { cores, dataCaches };
}
