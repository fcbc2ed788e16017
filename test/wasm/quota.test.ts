/** A container with 32 cores in sight, and a quota of 2. */
import { expect, it, vi } from 'vitest';
import { runNestAsync } from '../../runtime/index.ts';
import { range } from '../../src/nest/lists.ts';
import { filled, multiply, productSpec } from '../support/arrays.ts';

const workers = vi.hoisted(() => ({ started: 0 }));

vi.mock('node:os', async (original) => ({ ...(await original()), availableParallelism: () => 32 }));
vi.mock('../../runtime/host/threads.ts', () => ({ availableThreads: () => 2 }));
vi.mock('node:worker_threads', async (original) => {
  const real = await original();
  class Worker extends real.Worker {
    ordinal = ++workers.started;
  }
  return { ...real, Worker };
});

it('overlapping asynchronous runs start no more workers than the quota has cores', async () => {
  const spec = productSpec(filled([200, 200], 1), filled([200, 200], 1));
  const results = await Promise.all(range(40).map(() => runNestAsync(spec, multiply, { backend: 'wasm' })));
  expect(results.every(({ c }) => c.data.every((value) => value === 200))).toBe(true);
  expect(workers.started).toBe(2);
});
