import { execFileSync } from 'node:child_process';
import { afterEach, expect, it, vi } from 'vitest';
import { koffi } from '../../runtime/host/koffi.ts';

vi.mock('node:child_process');
vi.mock('../../runtime/host/koffi.ts');

const KiB = 1024;
const [UNIFIED, INSTRUCTION, DATA] = [0, 1, 2];

const core = (mask) => ({ mask, relation: 0 });
const cache = (mask, level, type, size) => ({ mask, relation: 2, level, type, size });

/** A core with two threads and its own L2, then two small cores that share one. */
const HYBRID = [
  { mask: 0b1111, relation: 3 },
  core(0b0011),
  cache(0b0011, 1, DATA, 48 * KiB),
  cache(0b0011, 1, INSTRUCTION, 64 * KiB),
  cache(0b0011, 2, UNIFIED, 1280 * KiB),
  cache(0b1111, 3, UNIFIED, 9216 * KiB),
  ...[0b0100, 0b1000].flatMap((mask) => [core(mask), cache(mask, 1, DATA, 32 * KiB)]),
  cache(0b1100, 2, UNIFIED, 2048 * KiB),
];

const answering = (word) => (buffer, bytes) => {
  const stride = 2 * word + 16;
  HYBRID.forEach(({ mask, relation, level = 0, type = 0, size = 0 }, index) => {
    const record = buffer.subarray(index * stride);
    record.writeUInt32LE(mask);
    record.writeUInt32LE(relation, word);
    record.set([level, 8, 128, 0], 2 * word);
    record.writeUInt32LE(size, 2 * word + 4);
    record.writeUInt32LE(type, 2 * word + 8);
  });
  bytes[0] = HYBRID.length * stride;
  return 1;
};

const kernel32 = (call) => () => ({ load: () => ({ func: () => call }) });

async function detectOnWindows(arch, loadKoffi) {
  vi.spyOn(process, 'platform', 'get').mockReturnValue('win32');
  vi.spyOn(process, 'arch', 'get').mockReturnValue(arch);
  vi.mocked(koffi).mockImplementation(loadKoffi);
  vi.resetModules();
  const detected = (await import('../../runtime/host/caches.ts')).detectedCaches();
  expect(execFileSync).not.toHaveBeenCalled();
  return detected;
}

afterEach(() => vi.restoreAllMocks());

it.each([
  ['x64', 8],
  ['ia32', 4],
])("finds the first core's share of each cache on %s, and starts no process", async (arch, word) => {
  expect(await detectOnWindows(arch, kernel32(answering(word)))).toEqual({
    sizes: { l1: 48 * KiB, l2: 1280 * KiB, l3: 3072 * KiB, line: 128 },
    sources: { l1: 'cim', l2: 'cim', l3: 'cim', line: 'cim' },
  });
});

function missing() {
  throw new Error("Cannot find module 'koffi'");
}

it.each([
  ['koffi is missing', missing],
  ['the call fails', kernel32(() => 0)],
])('uses the defaults if %s, and starts no process', async (_, loadKoffi) => {
  const { sources } = await detectOnWindows('x64', loadKoffi);
  expect(new Set(Object.values(sources))).toEqual(new Set(['default']));
});
