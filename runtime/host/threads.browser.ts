import { LIMITS } from '../../src/nest/limits.ts';
import type * as node from './threads.ts';
import { hasWorkers } from './workers.ts';

export const availableThreads: typeof node.availableThreads = () =>
  hasWorkers() ? Math.min(Reflect.get(globalThis, 'navigator').hardwareConcurrency || 1, LIMITS.threads) : 1;

export const threadCount: typeof node.threadCount = () => ({ threads: availableThreads(), source: 'os' });
