import { describe, expect, test } from 'vitest';
import { compileNest, runNest, runNestAsync, runUntiled, toArray } from '../../runtime/index.ts';
import { MockMedium } from '../support/mock-store.ts';

const stored = (array) => new MockMedium().store(array);
const itself = ({ x }) => x;
const ramp = (length) => Float32Array.from({ length }, (_, i) => i);

describe('a reduction that is cut', () => {
  test.each([
    [8000, 8],
    [400_000, 200_000],
  ])('adds %i terms in parts of %i as accurately as in memory', (length, k) => {
    const x = new Float32Array(length).fill(0.1);
    const errorOf = (input) => {
      const spec = { inputs: { x: [input, 'k'] }, outputs: { total: { index: '' } } };
      const { total } = runNest(spec, itself, { block: { k }, backend: 'jit', threads: 1 });
      return Math.abs(total.get() / (x[0] * length) - 1);
    };
    expect(errorOf(stored(x))).toBeLessThan(1.5 * errorOf(x) + 2 ** -22);
  });

  test('gives ties to the first position, though blocks come in both directions', () => {
    const x = stored({ data: new Float32Array(48), shape: [4, 12] });
    const { first, best } = runNest(
      {
        inputs: { x: [x, 'i,k'] },
        outputs: { first: { index: 'i', reduce: 'argmax' }, best: { index: 'i', reduce: { smallest: 4 } } },
      },
      ({ x }) => ({ first: x, best: x }),
      { block: { i: 1, k: 3 } },
    );
    expect(toArray(first)).toEqual([0, 0, 0, 0]);
    expect(toArray(best.indices)).toEqual(Array(4).fill([0, 1, 2, 3]));
  });

  test('counts each cell once, when it is complete', () => {
    const x = stored({ data: Float32Array.of(0, 0, 0, 1, Infinity, 1, 1, 1, 1, 1, -1, -1), shape: [3, 4] });
    const counts = { nonFinite: 0, tiny: 0 };
    runNest({ inputs: { x: [x, 'i,k'] }, outputs: { y: { index: 'i', counts } } }, itself, {
      block: { i: 2, k: 1 },
    });
    expect(counts).toEqual({ nonFinite: 1, tiny: 1 });
  });

  test('rounds to half precision once', () => {
    const half = (...bits) => ({ data: Uint16Array.from(bits), shape: [bits.length], dtype: 'float16' });
    // 2048 + 1 + 1, where the spacing is 2.
    const [x, into] = [stored(half(0x6800, 0x3c00, 0x3c00)), stored(half(0))];
    runNest({ inputs: { x: [x, 'k'] }, outputs: { y: { index: '0', into } } }, itself, { block: { k: 1 } });
    expect(into.data.elements).toEqual(Uint16Array.of(0x6801));
  });
});

describe('a function that is called', () => {
  test('visits each iteration once', () => {
    const seen = [];
    const x = stored({ data: ramp(35), shape: [5, 7] });
    runNest({ inputs: { x: [x, 'i,j'] } }, ({ x }, { i, j }) => void seen.push([x, 7 * i + j]), {
      block: { i: 2, j: 3 },
    });
    expect(seen.sort(([a], [b]) => a - b)).toEqual([...ramp(35)].map((value) => [value, value]));
  });

  test('leaves a stored result as it was if it throws', () => {
    const medium = new MockMedium();
    const into = medium.store(ramp(12));
    const fail = ({ x }) => {
      if (x === 10) throw new Error('ten');
      return -x;
    };
    const spec = { inputs: { x: [medium.store(ramp(12)), 'i'] }, outputs: { y: { index: 'i', into } } };
    expect(() => runNest(spec, fail, { block: { i: 2 } })).toThrow('ten');
    expect(medium.moved.written).toBeGreaterThan(0);
    expect([medium.events, into.data.elements]).toEqual([['close'], ramp(12)]);
  });
});

describe('an asynchronous run', () => {
  const copying = (medium) => ({
    inputs: { x: [medium.store(ramp(12)), 'i'] },
    outputs: { y: { index: 'i', into: medium.store(new Float32Array(12)) } },
  });

  test('reports rising progress, and 1 only once the result is there', async () => {
    const [medium, reports] = [new MockMedium(), []];
    const onProgress = (fraction) => reports.push({ fraction, isThere: medium.events.includes('commit') });
    await runNestAsync(copying(medium), itself, { block: { i: 3 }, onProgress });
    const fractions = reports.map(({ fraction }) => fraction);
    expect(fractions.length).toBeGreaterThan(4);
    expect(fractions).toEqual([...new Set(fractions)].sort((a, b) => a - b));
    expect(reports.filter(({ fraction }) => fraction === 1)).toEqual([{ fraction: 1, isThere: true }]);
  });

  test.each([0.2, 0.9])('that is aborted at %d commits nothing', async (fraction) => {
    const [medium, controller] = [new MockMedium(), new AbortController()];
    const onProgress = (done) => done > fraction && controller.abort(new Error('enough'));
    const options = { block: { i: 3 }, onProgress, signal: controller.signal };
    await expect(runNestAsync(copying(medium), itself, options)).rejects.toThrow('enough');
    expect(medium.events).toEqual(['close']);
  });
});

test('a compiled nest takes stored arrays in place of ordinary ones, and the reverse', () => {
  const spec = (x) => ({ inputs: { x: [x, 'i'] }, outputs: { total: { index: '' } } });
  for (const [first, second] of [
    [ramp(10), stored(ramp(10).fill(2))],
    [stored(ramp(10)), ramp(10).fill(2)],
  ]) {
    const nest = compileNest(spec(first), itself, { block: { i: 4 } });
    expect([nest.run({ x: second }), nest.run()].map(({ total }) => total.get())).toEqual([20, 45]);
  }
});

test('runUntiled reads a stored array', () => {
  const { total } = runUntiled(
    { inputs: { x: [stored(ramp(10)), 'i'] }, outputs: { total: { index: '' } } },
    itself,
  );
  expect(total.get()).toBe(45);
});

test('a GPU refuses a stored array', async () => {
  const spec = { inputs: { x: [stored(ramp(10)), 'i'] }, outputs: { total: { index: '' } } };
  await expect(runNestAsync(spec, itself, { backend: 'webgpu' })).rejects.toMatchObject({
    code: 'UNSUPPORTED',
  });
});
