import { describe, expect, it } from 'vitest';
import { detectCaches } from '../../runtime/host/caches.ts';
import { identifyingLines } from '../../runtime/host/cpu.ts';
import { fakeHost } from './hosts.ts';

const KiB = 1024;
const MiB = 1024 * KiB;
const CPU = '/sys/devices/system/cpu/cpu0';

function sysfs(siblings, caches) {
  const files = caches.flatMap(([level, type, size, shared_cpu_list], index) =>
    Object.entries({ level, type, size, shared_cpu_list, coherency_line_size: 64 }).map(([name, value]) => [
      `${CPU}/cache/index${index}/${name}`,
      `${value}\n`,
    ]),
  );
  return { ...Object.fromEntries(files), [`${CPU}/topology/thread_siblings_list`]: `${siblings}\n` };
}

const GETCONF = `PAGESIZE                           4096
LEVEL1_ICACHE_SIZE                 32768
LEVEL1_ICACHE_ASSOC                
LEVEL1_DCACHE_SIZE                 49152
LEVEL1_DCACHE_LINESIZE             64
LEVEL2_CACHE_SIZE                  1048576
LEVEL3_CACHE_SIZE                  532676608
LEVEL4_CACHE_SIZE                  
`;

const APPLE_SILICON = `hw.ncpu: 8
hw.perflevel0.physicalcpu: 4
hw.perflevel0.logicalcpu: 4
hw.perflevel0.l1dcachesize: 131072
hw.perflevel0.l2cachesize: 12582912
hw.perflevel0.cpusperl2: 4
hw.perflevel0.name: Performance
hw.cacheconfig: 8 1 4 0 0 0 0 0 0 0
hw.cachelinesize: 128
hw.l1dcachesize: 65536
hw.l2cachesize: 4194304
`;

const INTEL_MAC = `hw.physicalcpu: 6
hw.logicalcpu: 12
hw.cachelinesize: 64
hw.l1dcachesize: 32768
hw.l2cachesize: 262144
hw.l3cachesize: 12582912
`;

describe('cache sizes', () => {
  it("come from sysfs, as one core's share, without starting a program", () => {
    const host = fakeHost(
      'linux',
      sysfs('0,8', [
        [1, 'Data', '32K', '0,8'],
        [1, 'Instruction', '64K', '0,8'],
        [2, 'Unified', '512K', '0,8'],
        [3, 'Unified', '32M', '0-7,8-15'],
      ]),
    );
    expect(detectCaches(host)).toEqual({
      sizes: { l1: 32 * KiB, l2: 512 * KiB, l3: 4 * MiB, line: 64 },
      sources: { l1: 'sysfs', l2: 'sysfs', l3: 'sysfs', line: 'sysfs' },
    });
    expect(host.started).toEqual([]);
  });

  it('come from getconf where sysfs is silent, with a huge L3 disbelieved', () => {
    const host = fakeHost(
      'linux',
      sysfs('0', [
        [1, 'Data', '64K', '0'],
        [2, 'Unified', '', '0'],
      ]),
      { getconf: GETCONF },
    );
    expect(detectCaches(host)).toEqual({
      sizes: { l1: 64 * KiB, l2: MiB, l3: 8 * MiB, line: 64 },
      sources: { l1: 'sysfs', l2: 'getconf', l3: 'getconf', line: 'sysfs' },
    });
  });

  it.each([
    ['Apple silicon', APPLE_SILICON, { l1: 128 * KiB, l2: 3 * MiB, l3: 3 * MiB, line: 128 }],
    ['an Intel Mac', INTEL_MAC, { l1: 32 * KiB, l2: 256 * KiB, l3: 2 * MiB, line: 64 }],
  ])('come from sysctl on %s', (_, output, sizes) => {
    const host = fakeHost('darwin', {}, { '/usr/sbin/sysctl': output });
    expect(detectCaches(host)).toMatchObject({ sizes, sources: { l1: 'sysctl', l2: 'sysctl' } });
  });

  it.each([
    ['an unknown system', fakeHost('aix')],
    ['no answer', fakeHost('linux')],
    ['zeros', fakeHost('linux', {}, { getconf: GETCONF.replace(/ \d+/g, ' 0') })],
    ['nonsense', fakeHost('linux', {}, { getconf: 'LEVEL1_DCACHE_SIZE 4294967295\nLEVEL2_CACHE_SIZE -1' })],
  ])('are safe defaults with %s', (_, host) => {
    expect(detectCaches(host)).toEqual({
      sizes: { l1: 32 * KiB, l2: 256 * KiB, l3: 2 * MiB, line: 64 },
      sources: { l1: 'default', l2: 'default', l3: 'default', line: 'default' },
    });
  });
});

it("a processor's identity has its features, and not its clock speed", () => {
  const cpuinfo = (flags, speed) =>
    `processor\t: 0\nmodel\t\t: 2\ncpu MHz\t\t: ${speed}\nflags\t\t: ${flags}\n\n`;
  expect(identifyingLines(cpuinfo('avx2', 2600))).toBe(identifyingLines(cpuinfo('avx2', 3100)));
  expect(identifyingLines(cpuinfo('avx2', 2600))).not.toBe(identifyingLines(cpuinfo('avx2 avx512f', 2600)));
});
