/** A compiled nest remembers what its own arrays decide. None of that may outlast a change to them. */
import { describe, expect, inject, it } from 'vitest';
import { compileNest } from '../../runtime/index.ts';
import { range } from '../../src/nest/lists.ts';

const outOfBounds = expect.objectContaining({ code: 'OUT_OF_BOUNDS' });
const twice = ({ x }) => 2 * x;

describe.each(inject('backends'))('A repeated run on %s', (backend) => {
  const doubling = (x, into, index = 'i') =>
    compileNest({ inputs: { x: [x, index] }, outputs: { y: { index: 'i', into } } }, twice, { backend });

  it.each([0, 1])('refuses array %i once it is detached', (which) => {
    const arrays = [new Float32Array(4), new Float32Array(4)];
    const { run } = doubling(...arrays);
    range(3).forEach(() => run());
    structuredClone(arrays[which].buffer, { transfer: [arrays[which].buffer] });
    expect(run).toThrow(outOfBounds);
  });

  it('refuses a buffer that has shrunk, and takes it again once it has grown', () => {
    const buffer = new ArrayBuffer(32, { maxByteLength: 32 });
    const [x, y] = [new Float32Array(buffer, 16, 4), new Float32Array(4)];
    const { run } = doubling(x, y);
    range(3).forEach(() => run());
    buffer.resize(16);
    expect(run).toThrow(outOfBounds);
    buffer.resize(32);
    x.fill(3);
    expect([...run().y]).toEqual([6, 6, 6, 6]);
  });

  it('reads an input that it overwrites as it is at the start of each run', () => {
    const x = Float32Array.of(1, 2, 3);
    const { run } = doubling(x, x, '-1*i+2');
    range(3).forEach(() => run());
    expect([...x]).toEqual([24, 16, 8]);
  });

  it('makes new results each time', () => {
    const { run } = doubling(new Float32Array(4), undefined);
    expect(new Set(range(4).map(() => run().y.data)).size).toBe(4);
  });

  it('shares no working memory with a run that is still going', async () => {
    const [x, y] = [new Float32Array(4), new Float32Array(4)];
    const { run, runAsync } = doubling(x, y);
    for (const value of range(3)) {
      x.fill(value);
      await Promise.all([runAsync(), runAsync(), run(), runAsync()]);
      expect([...y]).toEqual(Array(4).fill(2 * value));
    }
  });
});

it('js keeps no row from an asynchronous run that failed', async () => {
  const x = Float64Array.of(1, 2);
  let fails = false;
  const { runAsync } = compileNest(
    { inputs: { x: [x, ':'] }, outputs: { y: { index: 'i', into: new Float64Array(2) } } },
    ({ x }) => {
      if (fails) throw new Error('the callback failed');
      return x[0];
    },
    { backend: 'js' },
  );
  await runAsync();
  fails = true;
  await expect(runAsync()).rejects.toThrow('the callback failed');
  fails = false;
  x.fill(7);
  expect([...(await runAsync()).y]).toEqual([7, 7]);
});
