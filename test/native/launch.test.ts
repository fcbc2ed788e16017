import { readFile } from 'node:fs/promises';
import { describe, expect, it } from 'vitest';
import { range } from '../../src/nest/lists.ts';
import { scratchFolders } from '../support/scratch.ts';
import { adding, backendWith, numberedCalls, programOf, sharedCells } from './written-c.ts';

const cache = scratchFolders()();
const backend = backendWith({ NESTILE_CACHE_DIR: cache });
/** It may make no machine code of its own, so its pool comes from the C compiler. */
const allInC = backendWith({ NESTILE_CACHE_DIR: cache, NESTILE_MAX_ISA: 'none' });

/** Each call counts itself into cell 0, then waits until that cell reaches cell 1. */
const MEETING = programOf(
  'atomic_int *cells = buffers[0]; cells[0]++; while (cells[0] < cells[1]) usleep(100);',
  { includes: ['stdatomic.h', 'unistd.h'] },
);

describe.each([
  ['launch', 'generated', backend],
  ['launchAsync', 'generated', backend],
  ['launch', 'compiled', allInC],
  ['launchAsync', 'compiled', allInC],
])('%s on the %s pool', (method, _, backend) => {
  it.each([0, 1, 2, 7, 40])('makes each of %i calls once', async (calls) => {
    const kernel = backend.load(adding(1));
    const cells = sharedCells(calls + 1);
    for (let round = 0; round < 20; round++) await kernel[method](numberedCalls(calls, cells));
    expect([...cells]).toEqual([...Array(calls).fill(20), 0]);
  });

  it('gives each call its own parameters, and the address of element 0 of each of many views', async () => {
    const body = 'for (int i = 0; i < 150; i++) ((int *)buffers[i])[(int)parameters[0]] = i * parameters[2];';
    const kernel = backend.load(programOf(body, { buffers: 150, parameterCount: 3 }));
    const cells = sharedCells(301);
    const buffers = range(150).map((i) => cells.subarray(1 + 2 * i));
    await kernel[method]({ buffers, calls: 2, parameters: Float64Array.of(0, NaN, 1, 1, NaN, 3) });
    expect([...cells]).toEqual([0, ...range(150).flatMap((i) => [i, 3 * i])]);
  });

  it('runs its calls at the same time', async () => {
    const cells = sharedCells(2).fill(7, 1);
    await backend.load(MEETING)[method](numberedCalls(7, cells));
    expect(cells[0]).toBe(7);
  });

  it('has room for a megabyte on the stack', async () => {
    const body = `volatile int frame[1 << 18];
      for (int i = 1 << 18; i-- > 0;) frame[i] = i;
      ((int *)buffers[0])[(int)parameters[0]] = frame[9];`;
    const cells = sharedCells(3);
    await backend.load(programOf(body))[method](numberedCalls(3, cells));
    expect([...cells]).toEqual([9, 9, 9]);
  });
});

describe('launch', () => {
  it('writes to small arrays, which start in the collected heap, and to Buffers', () => {
    const kernel = backend.load(adding(1));
    const [small, buffer] = [Int32Array.of(4), Buffer.alloc(8).subarray(4)];
    for (const data of [small, buffer]) kernel.launch(numberedCalls(1, data));
    expect([small[0], buffer.readInt32LE()]).toEqual([5, 1]);
  });
});

describe('launchAsync', () => {
  it('leaves the event loop, file reads and synchronous launches free while launches are stuck', async () => {
    const kernel = backend.load(MEETING);
    const gate = sharedCells(2).fill(1000, 1);
    const stuck = range(8).map(() => kernel.launchAsync(numberedCalls(2, gate)));
    while (Atomics.load(gate, 0) === 0) await readFile(import.meta.filename);
    expect(await readFile(import.meta.filename, 'utf8')).toContain('launches are stuck');
    const cells = sharedCells(5);
    backend.load(adding(1)).launch(numberedCalls(5, cells));
    expect([...cells]).toEqual([1, 1, 1, 1, 1]);
    Atomics.store(gate, 1, 0);
    await Promise.all(stuck);
    expect(gate[0]).toBe(16);
  });

  it('takes more overlapping launches than koffi does, each with the parameters it was given', async () => {
    const kernel = backend.load(adding(1));
    const cells = sharedCells(600);
    const parameters = new Float64Array(1);
    await Promise.all(
      range(600).map((i) =>
        kernel.launchAsync({ buffers: [cells], calls: 1, parameters: parameters.fill(i) }),
      ),
    );
    expect([...cells]).toEqual(Array(600).fill(1));
  });

  it('runs on threads that block signals', async () => {
    const body = `sigset_t mask;
      pthread_sigmask(SIG_BLOCK, 0, &mask);
      *(int *)buffers[0] = sigismember(&mask, SIGINT) && sigismember(&mask, SIGPROF);`;
    const kernel = backend.load(programOf(body, { includes: ['signal.h', 'pthread.h'] }));
    const [onPool, onCaller] = [sharedCells(1), sharedCells(1)];
    await kernel.launchAsync(numberedCalls(1, onPool));
    kernel.launch(numberedCalls(1, onCaller));
    expect([onPool[0], onCaller[0]]).toEqual([1, 0]);
  });
});
