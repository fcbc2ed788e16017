import { expect, it } from 'vitest';
import { detectThreads } from '../../runtime/host/threads.ts';
import { LIMITS } from '../../src/nest/limits.ts';
import { fakeHost } from './hosts.ts';

const version2 = (group, limits) => ({
  '/proc/self/cgroup': `0::${group}\n`,
  '/proc/self/mountinfo': '30 24 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n',
  ...Object.fromEntries(
    Object.entries(limits).map(([folder, max]) => [`/sys/fs/cgroup${folder}/cpu.max`, `${max}\n`]),
  ),
});

const version1 = (quota) => ({
  '/proc/self/cgroup': '5:cpuset:/other\n4:cpu,cpuacct:/docker/f00d\n0::/\n',
  '/proc/self/mountinfo': [
    '40 31 0:31 /other /sys/fs/cgroup/cpuset ro - cgroup cgroup rw,cpuset',
    '41 31 0:32 /docker/f00d /sys/fs/cgroup/cpu,cpuacct ro - cgroup cgroup rw,cpu,cpuacct',
  ].join('\n'),
  '/sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us': `${quota}\n`,
  '/sys/fs/cgroup/cpu,cpuacct/cpu.cfs_period_us': '100000\n',
});

it.each([
  ['no control groups', {}, 16, 'os'],
  ['no quota in v2', version2('/', { '': 'max 100000' }), 16, 'os'],
  ['a quota of 2.5 cores', version2('/', { '': '250000 100000' }), 2, 'cgroup v2'],
  ['a quota of a tenth of a core', version2('/', { '': '10000 100000' }), 1, 'cgroup v2'],
  ['a quota above the cores', version2('/', { '': '6400000 100000' }), 16, 'os'],
  [
    'a tighter parent',
    version2('/pod/app', { '/pod': '150000 50000', '/pod/app': '800000 100000' }),
    3,
    'cgroup v2',
  ],
  ['a quota in v1', version1(400000), 4, 'cgroup v1'],
  ['no quota in v1', version1(-1), 16, 'os'],
])('counts the threads of 16 cores with %s', (_, files, threads, source) => {
  expect(detectThreads(fakeHost('linux', files), 16)).toEqual({ threads, source });
});

const affinity = (mask, online = '0-31') => ({
  '/proc/self/status': `Name:\tnode\nCpus_allowed:\tff\nCpus_allowed_list:\t${mask}\nMems_allowed_list:\t0\n`,
  '/sys/devices/system/cpu/online': `${online}\n`,
});
const FOUR_CORES = version2('/', { '': '400000 100000' });

it.each([
  ['a quota in v2', { ...FOUR_CORES, ...affinity('0-31') }, 4, 'cgroup v2'],
  ['a quota in v1', { ...version1(400000), ...affinity('0-31') }, 4, 'cgroup v1'],
  ['no quota', { ...version1(-1), ...affinity('0-7') }, 8, 'os'],
  ['a mask within the quota', { ...FOUR_CORES, ...affinity('2,8-9') }, 3, 'os'],
  ['a mask that names absent CPUs', { ...FOUR_CORES, ...affinity('0-127', '0-1') }, 2, 'os'],
  ['no known mask', FOUR_CORES, 1, 'os'],
])('counts the threads where Node counts 1, with %s', (_, files, threads, source) => {
  expect(detectThreads(fakeHost('linux', files), 1)).toEqual({ threads, source });
});

it('stays within the limit on threads', () => {
  expect(detectThreads(fakeHost('darwin'), 1000).threads).toBe(LIMITS.threads);
});
