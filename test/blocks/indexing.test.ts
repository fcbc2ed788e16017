import { expect, it } from 'vitest';
import { compileNest, runNest, runNestAsync, runUntiled, toArray } from '../../runtime/index.ts';
import { describeOnEachBackend } from '../support/backends.ts';
import { MockMedium } from '../support/mock-store.ts';
import { mapResults } from '../support/stored-nest.ts';
import { indexingNests } from './indexing-nests.ts';

const same = ({ x }) => x;

describeOnEachBackend('indexing in blocks', ({ backend }) => {
  it.each(Object.keys(indexingNests()))('%s agrees with runUntiled', async (name) => {
    const [reference, fn, blocks] = indexingNests()[name];
    const expected = mapResults(runUntiled(reference, fn), toArray);
    for (const [i, block] of blocks.entries()) {
      const medium = new MockMedium();
      const store = (array) => medium.store(array);
      const [spec] = indexingNests(store, store)[name];
      const results = await (i === 0 ? runNest : runNestAsync)(spec, fn, { backend, block });
      expect(mapResults(results, toArray), JSON.stringify(block)).toEqual(expected);
    }
  });
});

it('wraps round an array that is far larger than memory, and reads what it planned to', () => {
  const medium = new MockMedium();
  const data = Float32Array.from({ length: 4000 }, (_, i) => i);
  const spec = {
    inputs: { x: [medium.store({ data, shape: [4000] }), 'i+r-1', { pad: 'wrap' }] },
    loops: { i: 4000, r: 3 },
    outputs: { y: { index: 'i' } },
  };
  const nest = compileNest(spec, same, { memory: 2000 });
  expect([...nest.run().y.data]).toEqual(Array.from(data, (x) => x + data.at(x - 1) + ((x + 1) % 4000)));
  expect(medium.moved.read).toBeLessThan(1.05 * data.byteLength);
  expect(4 * nest.plan.levels.at(-1).traffic).toBeCloseTo(medium.moved.read, -2);
});

it('refuses a bad position in a stored key before it writes anything', () => {
  const medium = new MockMedium();
  const into = new Float64Array(4);
  const spec = {
    inputs: { key: [medium.store(Int32Array.of(0, 1, 1, 2)), 'i'], x: [[5, 6], '[key]'] },
    outputs: { y: { index: 'i', into } },
  };
  expect(() => runNest(spec, same, { block: { i: 2 } })).toThrow(/'key' has 2 at \[3\]/);
  expect([...into]).toEqual([0, 0, 0, 0]);
});
