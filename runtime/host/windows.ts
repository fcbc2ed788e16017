/** Asks Windows how its cores and caches are laid out. */
import { range } from '../../src/nest/lists.ts';
import type { CacheReport } from './cache-reports.ts';
import { koffi } from './koffi.ts';

/** From winnt.h. */
const RELATION = { core: 0, cache: 2 };
const CACHE_TYPE = { unified: 0, data: 2 };

/** The call describes at most 64 logical CPUs, each with a few records of at most 32 bytes. */
const MOST_BYTES = 2 ** 15;

/** The first core's part of each of its caches. Throws if koffi does not load. */
export function windowsCaches(): CacheReport {
  const getInformation = koffi()
    .load('kernel32.dll')
    .func('int __stdcall GetLogicalProcessorInformation(void *records, void *bytes)');
  const records = Buffer.alloc(MOST_BYTES);
  const bytes = Uint32Array.of(MOST_BYTES);
  if (!getInformation(records, bytes)) return {};

  const all = splitRecords(records.subarray(0, bytes[0]), process.arch === 'ia32' ? 4 : 8);
  const cores = all.filter(({ relation }) => relation === RELATION.core);
  const report: CacheReport = {};
  for (const { mask, relation, details } of all) {
    if (relation !== RELATION.cache || !Object.values(CACHE_TYPE).includes(details.readUInt32LE(8))) continue;
    const level = details[0];
    const sharers = cores.filter((core) => (core.mask & mask) !== 0n);
    if (!sharers.includes(cores[0]) || !(level === 1 || level === 2 || level === 3)) continue;
    report[`l${level}`] = details.readUInt32LE(4) / sharers.length;
    if (level === 1) report.line = details.readUInt16LE(2);
  }
  return report;
}

/**
 * A SYSTEM_LOGICAL_PROCESSOR_INFORMATION is a word with a mask of the logical CPUs that it concerns, a word of
 * relation, and 16 bytes of details.
 */
function splitRecords(bytes: Buffer, word: 4 | 8): { mask: bigint; relation: number; details: Buffer }[] {
  const stride = 2 * word + 16;
  return range(bytes.length / stride).map((index) => {
    const record = bytes.subarray(index * stride);
    const mask = BigInt.asUintN(8 * word, record.readBigUInt64LE());
    return { mask, relation: record.readUInt32LE(word), details: record.subarray(2 * word) };
  });
}
