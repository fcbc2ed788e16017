/** What lookups and `where` promise beyond their results. */
import { expect, it } from 'vitest';
import { compileNest, runNest, runNestAsync, runUntiled, toArray, zeros } from '../../runtime/index.ts';
import { range } from '../../src/nest/lists.ts';
import { filled } from '../support/arrays.ts';
import { describeOnEachBackend } from '../support/backends.ts';
import { seededRandom } from '../support/random.ts';

const same = ({ x }) => x;
const outOfBounds = (message) =>
  expect.objectContaining({ code: 'OUT_OF_BOUNDS', message: expect.stringMatching(message) });

/** An array that every backend uses in place, in the middle of a longer one. */
function fenced(length, value, fence) {
  const whole = zeros([length + 2000], 'float32');
  whole.data.fill(fence).fill(value, 1000, 1000 + length);
  return {
    array: whole.lo(1000).hi(length),
    fences: () => new Set([...whole.data.slice(0, 1000), ...whole.data.slice(-1000)]),
  };
}

describeOnEachBackend('Indexing', ({ backend }) => {
  it('checks the positions again before each run, and writes nothing if one is bad', async () => {
    const [ids, into] = [Int32Array.of(1, 0, 1), new Float32Array(3)];
    const spec = {
      inputs: { ids: [ids, 'i'], x: [Float32Array.of(5, 6), '[ids]'] },
      outputs: { y: { index: 'i', into } },
    };
    const nest = compileNest(spec, same, { backend });
    for (let run = 0; run < 3; run++) expect([...nest.run().y]).toEqual([6, 5, 6]);
    into.fill(9);
    expect(() => nest.run({ ids: Int32Array.of(0, -1, 0) })).toThrow(outOfBounds(/-1 at \[1\]/));
    expect(() => nest.run({ x: Float32Array.of(5) })).toThrow(outOfBounds(/1 at \[0\]/));
    ids[2] = 2;
    const refusal = outOfBounds(/2 at \[2\]/);
    expect(nest.run).toThrow(refusal);
    await expect(nest.runAsync()).rejects.toEqual(refusal);
    await expect(runNestAsync(spec, same, { backend })).rejects.toEqual(refusal);
    expect([...into]).toEqual([9, 9, 9]);
  });

  it('keeps its own copy of where, shape and pad, for runs with other sizes', () => {
    const [where, shape, options] = [['i > 0'], [2], { pad: 'edge' }];
    const inputs = { key: [[0, 1], 'i'], x: [[1, 2], 'i+1', options] };
    const nest = compileNest({ inputs, outputs: { y: { index: '[key]', shape } }, where }, same, { backend });
    [where[0], shape[0], options.pad] = ['i < 0', 7, 'wrap'];
    expect(toArray(nest.run({ key: [1, 0, 1] }).y)).toEqual([2, 2]);
  });

  it('tells apart calls that differ only in a key, a shape, a pad mode or a condition', () => {
    const usual = { key: 'p', length: 3, pad: 'edge', where: 'i < 3' };
    for (const change of [
      {},
      { key: 'q' },
      { length: 4 },
      { pad: 'wrap' },
      { where: 'i < 2' },
      { where: undefined },
    ]) {
      const { key, length, pad, where } = { ...usual, ...change };
      const spec = {
        inputs: { p: [[0, 1, 2, 2], 'i'], q: [[2, 0, 0, 1], 'i'], x: [[1, 2, 4], 'i+1', { pad }] },
        outputs: { y: { index: `[${key}]`, shape: [length] } },
        where,
      };
      expect(toArray(runNest(spec, same, { backend }).y)).toEqual(toArray(runUntiled(spec, same).y));
    }
  });

  it.each(['int32', 'float32'])(
    'stays in its arrays when %s positions change during a run',
    async (dtype) => {
      const loops = { i: 4096, again: backend === 'js' ? 100 : 20_000 };
      const ids = zeros([loops.i], dtype);
      const [table, sums] = [fenced(8, 1, NaN), fenced(8, 0, 7)];
      const wild = [-1, 8, 9, 500, -500, 2 ** 31 - 1, -(2 ** 31), 1e30, NaN, 0.5];
      let changes = 0;
      const onProgress = (fraction) => {
        if (fraction < 1) changes++;
        for (let i = 0; i < loops.i; i++) ids.data[i] = wild[(i + changes) % wild.length];
      };
      await runNestAsync(
        {
          inputs: { ids: [ids, 'i'], x: [table.array, '[ids]'] },
          outputs: { y: { index: '[ids]', into: sums.array } },
          loops,
        },
        ({ x }, { again }) => x * (again & 1),
        { backend, threads: 2, onProgress },
      );
      expect(changes).toBeGreaterThan(0);
      expect(sums.fences()).toEqual(new Set([7]));
      expect(toArray(sums.array)).not.toContain(NaN);
    },
  );

  it('scatters to the same bits on every run, with threads', async () => {
    const random = seededRandom(1);
    const length = backend === 'js' ? 5000 : 200_000;
    const x = Float32Array.from({ length }, () => (random.next() - 0.5) * 2 ** random.int(0, 20));
    const key = Int32Array.from({ length }, () => random.int(0, 12));
    const spec = {
      inputs: { x: [x, 'i'], key: [key, 'i'] },
      outputs: { y: { index: '[key]', shape: [13] } },
    };
    const nest = compileNest(spec, same, { backend, threads: 7 });
    expect(nest.plan.threads > 1).toBe(backend !== 'js');
    for (const run of [nest.run, nest.runAsync]) {
      const first = toArray((await run()).y);
      for (let again = 0; again < 10; again++) expect(toArray((await run()).y)).toEqual(first);
    }
  });
});

it.each([{}, { tile: { i: 3, j: 4 } }, { M: 8 }])(
  'calls a visitor for just the iterations inside where, with %j',
  (options) => {
    const seen = [];
    const spec = { inputs: { x: [range(6), 'i-j'] }, loops: { i: 21, j: 19 }, where: '0 <= i - j < 6' };
    runNest(spec, ({ x }, { i, j }) => void seen.push(`${i} ${j} ${x}`), options);
    const inside = range(21).flatMap((i) =>
      range(19).flatMap((j) => (j <= i && i < j + 6 ? `${i} ${j} ${i - j}` : [])),
    );
    expect(seen.sort()).toEqual(inside.sort());
  },
);

it('keeps a visitor that spoils its own key inside the table', () => {
  const ids = new Int32Array(50);
  const seen = new Set();
  const x = { data: Float32Array.of(NaN, NaN, 1, 1, NaN, NaN), shape: [1, 2], offset: 2 };
  runNest({ inputs: { ids: [ids, 'i'], row: [x, '[ids],:'], x: [x, '[ids],0'] } }, ({ row, x }, { i }) => {
    ids.fill(i % 2 ? 1 : -1);
    seen.add(x).add(row[1]);
  });
  expect([...seen].filter((value) => value !== 0)).toEqual([1]);
});

it('gives a called function long rows by key, and the pad for one that is missing', () => {
  const ids = Int32Array.from({ length: 2000 }, (_, i) => (i % 4) - 1);
  const table = filled([3, 40], 0);
  table.data.set(range(120));
  const spec = {
    inputs: { ids: [ids, 'i'], x: [table, '[ids],:', { pad: -5 }] },
    outputs: { y: { index: 'i' } },
  };
  const { y } = runNest(spec, ({ x }) => x[39], { backend: 'js' });
  expect([...y.data]).toEqual(Array.from(ids, (id) => (id < 0 ? -5 : 40 * id + 39)));
});
