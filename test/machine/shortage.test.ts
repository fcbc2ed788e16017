import { execFileSync } from 'node:child_process';
import { openSync, readFileSync } from 'node:fs';
import { afterEach, beforeEach, expect, it, vi } from 'vitest';
import { isShortage } from '../../runtime/host/failures.ts';

vi.mock('node:child_process');
vi.mock('node:fs');
vi.mock('node:os', () => ({ availableParallelism: () => 16, cpus: () => [{ model: 'Some CPU' }] }));

const FILES = {
  '/proc/self/cgroup': '0::/\n',
  '/proc/self/mountinfo': '30 24 0:26 / /sys/fs/cgroup rw - cgroup2 cgroup2 rw\n',
  '/sys/fs/cgroup/cpu.max': '200000 100000\n',
};

const failing = (code) => () => {
  throw Object.assign(new Error(code), { code });
};

function recover() {
  vi.mocked(readFileSync).mockImplementation((path) => FILES[path] ?? failing('ENOENT')());
  vi.mocked(execFileSync).mockReturnValue('LEVEL1_DCACHE_SIZE 49152\n');
}

/** Once known, an answer costs no more questions. */
function expectRemembered(ask, answer) {
  expect(ask()).toBe(answer);
  vi.clearAllMocks();
  expect(ask()).toBe(answer);
  expect(readFileSync).not.toHaveBeenCalled();
  expect(execFileSync).not.toHaveBeenCalled();
}

beforeEach(() => {
  vi.spyOn(process, 'platform', 'get').mockReturnValue('linux');
  vi.resetModules();
  recover();
});
afterEach(() => vi.restoreAllMocks());

it('finds the quota once a shortage has passed', async () => {
  const { availableThreads } = await import('../../runtime/host/threads.ts');
  vi.mocked(readFileSync).mockImplementation(failing('EMFILE'));
  expect(availableThreads()).toBe(16);
  recover();
  expectRemembered(availableThreads, 2);
});

it.each(['EMFILE', 'EAGAIN'])('finds the caches once %s has passed', async (code) => {
  const { detectedCaches } = await import('../../runtime/host/caches.ts');
  vi.mocked(execFileSync).mockImplementation(failing(code));
  expect(detectedCaches().sizes.l1).toBe(32768);
  recover();
  expectRemembered(() => detectedCaches().sizes.l1, 49152);
});

it('remembers the defaults after a failure that will last', async () => {
  const { detectedCaches } = await import('../../runtime/host/caches.ts');
  vi.mocked(execFileSync).mockImplementation(failing('ENOENT'));
  expectRemembered(() => detectedCaches().sizes.l1, 32768);
});

it('gives no weaker identity for the processor in a shortage', async () => {
  const { cpuIdentity } = await import('../../runtime/host/cpu.ts');
  vi.mocked(openSync).mockImplementation(failing('EMFILE'));
  const error = await Promise.resolve()
    .then(cpuIdentity)
    .catch((error) => error);
  expect(error).toMatchObject({ code: 'BACKEND_UNAVAILABLE', message: expect.stringContaining('EMFILE') });
  expect(isShortage(error)).toBe(true);
  vi.mocked(openSync).mockImplementation(failing('ENOENT'));
  expect(cpuIdentity()).toContain('Some CPU');
});
