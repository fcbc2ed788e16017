/** What each operating system says about the data caches. A figure may be missing or absurd. */
import type { CacheSizes, CacheSource } from './cache-sizes.ts';
import { parseCpuList } from './cpu-list.ts';
import type { Host } from './system.ts';
import { windowsCaches } from './windows.ts';

export type CacheReport = { -readonly [Figure in keyof CacheSizes]?: number };

interface Reporter {
  readonly source: CacheSource;
  report(host: Host): CacheReport;
}

/** For each platform, the best first. */
export const REPORTERS: Partial<Record<string, readonly Reporter[]>> = {
  linux: [
    { source: 'sysfs', report: fromSysfs },
    { source: 'getconf', report: fromGetconf },
  ],
  darwin: [{ source: 'sysctl', report: fromSysctl }],
  win32: [{ source: 'cim', report: (host) => host.ask(windowsCaches) ?? {} }],
};

const CPU = '/sys/devices/system/cpu/cpu0';
const UNITS: Readonly<Record<string, number>> = { K: 2 ** 10, M: 2 ** 20, G: 2 ** 30 };

/** A cache that several cores share counts as one core's part of it. */
function fromSysfs(host: Host): CacheReport {
  const report: CacheReport = {};
  const threadsPerCore = countCpus(host.read(`${CPU}/topology/thread_siblings_list`));
  for (let index = 0; ; index++) {
    const field = (name: string): string | undefined =>
      host.read(`${CPU}/cache/index${index}/${name}`)?.trim();
    const level = field('level');
    if (level === undefined) return report;
    if (field('type') === 'Instruction' || !(level === '1' || level === '2' || level === '3')) continue;
    const cores = Math.max(countCpus(field('shared_cpu_list')) / threadsPerCore, 1);
    report[`l${level}`] = parseSize(field('size')) / cores;
    if (level === '1') report.line = Number(field('coherency_line_size'));
  }
}

/** `48K` */
function parseSize(text = ''): number {
  return Number.parseInt(text) * (UNITS[text.slice(-1)] ?? 1);
}

function countCpus(list: string | undefined): number {
  return Math.max(parseCpuList(list).length, 1);
}

function fromGetconf(host: Host): CacheReport {
  const figure = figuresIn(host.run('getconf', ['-a']));
  return {
    l1: figure('LEVEL1_DCACHE_SIZE'),
    l2: figure('LEVEL2_CACHE_SIZE'),
    l3: figure('LEVEL3_CACHE_SIZE'),
    line: figure('LEVEL1_DCACHE_LINESIZE'),
  };
}

/** On Apple silicon the plain names describe the efficiency cores, and `perflevel0` the performance cores. */
function fromSysctl(host: Host): CacheReport {
  const figure = figuresIn(host.run('/usr/sbin/sysctl', ['hw']));
  const fastest = (name: string): number | undefined =>
    figure(`hw.perflevel0.${name}`) ?? figure(`hw.${name}`);
  const threadsPerCore = (fastest('logicalcpu') ?? 1) / (fastest('physicalcpu') ?? 1);
  const coresPerL2 = Math.max((fastest('cpusperl2') ?? 1) / threadsPerCore, 1);
  return {
    l1: fastest('l1dcachesize'),
    l2: (fastest('l2cachesize') ?? 0) / coresPerL2,
    l3: (fastest('l3cachesize') ?? 0) / (fastest('physicalcpu') ?? 1),
    line: figure('hw.cachelinesize'),
  };
}

/** Looks up lines of the forms `name 123` and `name: 123`. */
function figuresIn(output = ''): (name: string) => number | undefined {
  const lines = output.matchAll(/^([\w.]+)[ \t:]+(\d+)[ \t\r]*$/gm);
  const figures = new Map(Array.from(lines, ([, name, value]) => [name, Number(value)]));
  return (name) => figures.get(name);
}
