/** How many threads can really run at once: the cores this process may use, within its container's CPU quota. */
import { availableParallelism } from 'node:os';
import { posix } from 'node:path';
import { LIMITS } from '../../src/nest/limits.ts';
import { range } from '../../src/nest/lists.ts';
import { parseCpuList } from './cpu-list.ts';
import { type Host, remembered } from './system.ts';

export type ThreadSource = 'os' | 'cgroup v1' | 'cgroup v2';

interface ThreadCount {
  readonly threads: number;
  readonly source: ThreadSource;
}

/** One kind of control-group hierarchy: how to recognise it, and how it states a quota. */
interface Hierarchy {
  readonly source: ThreadSource;
  /** Captures the process's group from /proc/self/cgroup. */
  readonly membership: RegExp;
  /** Matches the end of its lines in /proc/self/mountinfo. */
  readonly mount: RegExp;
  /** Together these hold the quota and then its period. */
  readonly files: readonly string[];
}

const HIERARCHIES: readonly Hierarchy[] = [
  { source: 'cgroup v2', membership: /^0::(.*)$/m, mount: / - cgroup2 /, files: ['cpu.max'] },
  {
    source: 'cgroup v1',
    membership: /^\d+:(?:[^:\n]*,)?cpu(?:,[^:\n]*)?:(.*)$/m,
    mount: / - cgroup \S+ \S*,cpu(,|$)/,
    files: ['cpu.cfs_quota_us', 'cpu.cfs_period_us'],
  },
];

export const threadCount = remembered((host) => detectThreads(host, availableParallelism()));

export function availableThreads(): number {
  return threadCount().threads;
}

/** `parallelism` is Node's own count. */
export function detectThreads(host: Host, parallelism: number): ThreadCount {
  if (host.platform !== 'linux') return { threads: Math.min(parallelism, LIMITS.threads), source: 'os' };
  // The libuv of some Node 22 releases scales the quota by the group's CPU weight, and so counts too few:
  // https://github.com/libuv/libuv/issues/4740
  const cores = Math.max(parallelism, allowedCpus(host));
  let count: ThreadCount = { threads: Math.min(cores, LIMITS.threads), source: 'os' };
  const groups = host.read('/proc/self/cgroup') ?? '';
  const mounts = (host.read('/proc/self/mountinfo') ?? '').split('\n');
  for (const hierarchy of HIERARCHIES) {
    for (const folder of groupFolders(hierarchy, groups, mounts)) {
      const threads = threadsAllowed(hierarchy.files.map((file) => host.read(`${folder}/${file}`)).join(' '));
      if (threads < count.threads) count = { threads, source: hierarchy.source };
    }
  }
  return count;
}

/** The CPUs in the affinity mask, or 0 if that is unknown. A mask may also name CPUs that are not plugged in. */
function allowedCpus(host: Host): number {
  const mask = /^Cpus_allowed_list:(.*)$/m.exec(host.read('/proc/self/status') ?? '')?.[1];
  const online = new Set(parseCpuList(host.read('/sys/devices/system/cpu/online')));
  return parseCpuList(mask).filter((cpu) => online.has(cpu)).length;
}

/** The folders of the process's group and of its visible ancestors, any of which may set a quota. */
function groupFolders(hierarchy: Hierarchy, groups: string, mounts: readonly string[]): string[] {
  const group = hierarchy.membership.exec(groups)?.[1];
  const mount = mounts.find((line) => hierarchy.mount.test(line));
  if (group === undefined || mount === undefined) return [];
  // A container often has only its own group mounted, and not the hierarchy's root.
  const [mountedGroup, mountPoint] = mount.split(' ').slice(3);
  const steps = posix.relative(mountedGroup, group).split('/').filter(Boolean);
  if (steps.includes('..')) return [mountPoint];
  return range(steps.length + 1).map((depth) => posix.join(mountPoint, ...steps.slice(0, depth)));
}

/** Rounds down: threads that outrun the quota are all stopped, the event loop too, until the period ends. */
function threadsAllowed(quotaAndPeriod: string): number {
  const [quota, period] = quotaAndPeriod.trim().split(/\s+/).map(Number);
  return quota > 0 && period > 0 ? Math.max(Math.floor(quota / period), 1) : Infinity;
}
