import { setImmediate as nextTurn } from 'node:timers/promises';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { range } from '../../src/nest/lists.ts';
import { wasmBackend } from './backend.ts';
import { zeros } from '../../runtime/api/arrays.ts';
import {
  apply,
  at,
  constant,
  counting,
  int,
  launchOf,
  loop,
  parameter,
  programOf,
  store,
  using,
} from './programs.ts';

const FAILED = { code: 'BACKEND_FAILED' };
const FOREVER = -1;

const workers = new Set();
process.on('worker', (worker) => workers.add(worker.on('exit', () => workers.delete(worker))));
const stopWorkers = () => Promise.all([...workers].map((worker) => worker.terminate()));
afterEach(async () => {
  vi.restoreAllMocks();
  // The 'worker' event comes a tick late.
  await nextTurn();
});

/** Call i adds to cell i. */
const adding = (cells, trips = 1) =>
  launchOf(
    [cells],
    range(cells.length).map((cell) => [cell, trips]),
  );
const fresh = (length) => zeros([length]).data;

function spinUntil(condition) {
  const nap = new Int32Array(new SharedArrayBuffer(4));
  for (const deadline = Date.now() + 60_000; !condition(); Atomics.wait(nap, 0, 0, 1)) {
    if (Date.now() > deadline) throw new Error('no worker came');
  }
}

/**
 * Call (cell, n) stores cos(0) in its cell, then traps if n is 0 and never returns if n is FOREVER.
 * On this thread, and only here, `cos` is the given function.
 */
function scripted(cos) {
  vi.spyOn(Math, 'cos').mockImplementation(cos);
  const mark = (mask) => [
    store(at(0, parameter(0)), { kind: 'library', name: 'cos', args: [mask, constant(0), constant(0)] }, 1),
  ];
  const end = int('lt', int('div', 1, parameter(1)), 1);
  const body = [...using([apply('eq', constant(0), constant(0))], mark, 'mask'), loop(0, end, 0, () => [])];
  return wasmBackend.load(programOf('f64', ['float64'], body, 2));
}

/** Holds this thread inside call 0 until a worker has begun call 1, which has the given n. */
function launchWithWorker(n, meanwhile = () => {}) {
  const cells = fresh(2);
  const kernel = scripted(() => {
    spinUntil(() => cells[1] !== 0);
    meanwhile();
    return 5;
  });
  kernel.launch(
    launchOf(
      [cells],
      [
        [0, 1],
        [1, n],
      ],
    ),
  );
  return [...cells];
}

describe('a synchronous launch', () => {
  it.each([2, 12])('runs each of %i calls exactly once, launch after launch', async (calls) => {
    const [kernel, cells] = [counting(), fresh(calls)];
    await kernel.launchAsync(adding(cells, 0));
    for (let round = 0; round < 200; round++) {
      kernel.launch(adding(cells, 200));
      if (cells.some((count) => count !== 200 * (round + 1))) break;
    }
    expect([...cells]).toEqual(Array(calls).fill(40_000));
  });

  it('starts workers and shares calls with them without a turn of the event loop', async () => {
    await stopWorkers();
    expect(launchWithWorker(1)).toEqual([5, 1]);
  });

  it('reports a trap on this thread or on a worker, and works again', () => {
    const onThisThread = () =>
      scripted(() => 1).launch(
        launchOf(
          [fresh(2)],
          [
            [0, 0],
            [1, 1],
          ],
        ),
      );
    expect(onThisThread).toThrow(expect.objectContaining(FAILED));
    expect(() => launchWithWorker(0)).toThrow(expect.objectContaining(FAILED));
    expect(launchWithWorker(1)).toEqual([5, 1]);
  });

  it('reports a worker that dies during its call, and works again', async () => {
    let stopped;
    expect(() => launchWithWorker(FOREVER, () => (stopped = stopWorkers()))).toThrow(/worker thread died/);
    await stopped;
    expect(launchWithWorker(1)).toEqual([5, 1]);
  });
});

describe('an asynchronous launch', () => {
  it('does all of its work on workers', async () => {
    const cells = fresh(3);
    await scripted(() => 5).launchAsync(adding(cells));
    expect([...cells]).toEqual([1, 1, 1]);
  });

  it('overlaps with others and with synchronous ones, over more kernels than workers keep', async () => {
    const runs = range(100).map((step) => ({ kernel: counting(step), later: fresh(2), now: fresh(3) }));
    for (let round = 0; round < 2; round++) {
      const launches = runs.map(({ kernel, later, now }) => {
        const launched = kernel.launchAsync(adding(later, 1000));
        kernel.launch(adding(now, 1000));
        return launched;
      });
      await Promise.all(launches);
    }
    expect(runs.map(({ later, now }) => [...later, ...now])).toEqual(
      range(100).map((step) => Array(5).fill(2000 * step)),
    );
  });

  it('rejects after a trap, but only once its other calls have ended', async () => {
    const cells = fresh(12);
    const launched = scripted(() => 5).launchAsync(
      launchOf(
        [cells],
        range(12).map((cell) => [cell, Math.min(cell, 1)]),
      ),
    );
    await expect(launched).rejects.toMatchObject({ ...FAILED, message: expect.stringContaining('by zero') });
    expect([...cells]).toEqual(Array(12).fill(1));
  });

  it('leaves this thread free while every worker is busy, rejects when they die, and works again', async () => {
    await stopWorkers();
    const [stuck, cells] = [fresh(1), fresh(2)];
    const launched = scripted(() => 5).launchAsync(launchOf([stuck], [[0, FOREVER]]));
    const rejected = expect(launched).rejects.toMatchObject({
      ...FAILED,
      message: expect.stringContaining('died'),
    });
    await nextTurn();
    spinUntil(() => stuck[0] === 1);
    counting().launch(adding(cells));
    await Promise.all([stopWorkers(), rejected]);
    await counting().launchAsync(adding(cells));
    expect([...cells]).toEqual([2, 2]);
  });
});
