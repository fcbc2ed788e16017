import { describe, expect, it } from 'vitest';
import { compileNest, runNestAsync } from '../../runtime/index.ts';
import { LIMITS } from '../../src/nest/limits.ts';
import { expectClose } from '../kernels/support.ts';
import { EXPECTED, rampsReducedBy } from '../support/added-reducers.ts';
import { arrayOf } from '../support/arrays.ts';
import { MOMENTS, SOFTMAX_ANSWERS, varianceOf, weighted } from '../support/tuples.ts';
import { backend, expectAgreement, floats, multiply, productSpec, wholes } from './support.ts';

const first = ({ a }) => a;
const reduceAll = async (data, reduce) =>
  (
    await runNestAsync({ inputs: { a: [data, 'i'] }, outputs: { r: { index: '', reduce } } }, first, {
      backend,
    })
  ).r;

it.each(backend === 'webgpu' ? ['peak', 'spread'] : ['peak'])('runs a reducer added as %s', async (name) => {
  const { r } = await runNestAsync(rampsReducedBy(name), first, { backend });
  expect([...r.data]).toEqual(EXPECTED[name]);
});

it('prints the longest chain of operations that a callback may have', () => {
  const body = new Function('{ a }', `let y = a; ${'y *= a;'.repeat(LIMITS.bodyDepth - 5)} return y;`);
  const spec = { inputs: { a: [floats(1, -1), 'i'] }, outputs: { r: { index: 'i' } } };
  expect(compileNest(spec, body, { backend }).source.length).toBeGreaterThan(LIMITS.bodyDepth);
});

it('converts long runs of 32-bit integers both ways', async () => {
  const data = Int32Array.from({ length: 5000 }, (_, i) => i - 9);
  const spec = { inputs: { a: [data, 'i'] }, outputs: { r: { index: 'i', dtype: 'int32' } } };
  const { r } = await runNestAsync(spec, ({ a }) => 2 * a, { backend, precision: 'f32' });
  expect([...r.data]).toEqual([...data].map((a) => 2 * a));
});

if (backend === 'webgpu') {
  const productReducedBy = (reduce, k) => () => ({
    ...productSpec(37, 21, k),
    outputs: { c: { index: 'i,j', reduce } },
  });

  describe('tuples', () => {
    it.each(SOFTMAX_ANSWERS)('weighs %j and %j to %d', async (scores, values, expected) => {
      const spec = weighted(Float32Array.from(scores), Float32Array.from(values));
      const { y } = await runNestAsync(spec, ({ s, v }) => [s, v], { backend });
      expectClose(y, arrayOf(expected), 1e-6);
    });

    it('agree over several passes', async () => {
      await expectAgreement(productReducedBy('softmax', 3000), ({ a, b }) => [a * b, a]);
      const outputs = { c: { index: 'i,j', reduce: MOMENTS, finish: varianceOf } };
      await expectAgreement(
        () => ({ ...productSpec(37, 21, 3000), outputs }),
        ({ a, b }) => [1, a * b, 0],
      );
    });
  });

  describe('logsumexp', () => {
    it('agrees over several passes', () => expectAgreement(productReducedBy('logsumexp', 3000), multiply));

    it.each([
      [[1000, 1000], 1000 + Math.LN2],
      [[-1000, -Infinity], -1000],
      [[-Infinity, -Infinity], -Infinity],
      [[], -Infinity],
      [[Infinity, 1, Infinity], Infinity],
      [[1, NaN, 2], NaN],
    ])('of %j', async (values, expected) => {
      expect((await reduceAll(floats(...values), 'logsumexp')).data[0]).toBe(Math.fround(expected));
    });
  });

  describe('a custom reducer', () => {
    it('uses its init once, however the terms are shared out', async () => {
      const total = await reduceAll(new Float32Array(100_000).fill(1), { init: 7, combine: (p, q) => p + q });
      expect(total.data[0]).toBe(100_007);
    });

    it('may call Math', () => {
      const reduce = { init: 0, combine: (p, q) => Math.log(Math.exp(p) + Math.exp(q)) };
      return expectAgreement(productReducedBy(reduce, 40), ({ a, b }) => (a * b) / 8);
    });
  });

  describe('top-k', () => {
    it.each([{ smallest: 1 }, { largest: 3 }, { smallest: 16 }])('%j breaks ties by position', (reduce) =>
      expectAgreement(productReducedBy(reduce, 300), multiply),
    );

    it('counts positions over several loops and many workgroups', () => {
      const inputs = { a: [wholes([300, 170], 1), 'i,j'], b: [wholes([170], 2), 'j'] };
      return expectAgreement(
        () => ({ inputs, outputs: { r: { index: '', reduce: { largest: 5 } } } }),
        multiply,
      );
    });

    it('ranks NaN last', async () => {
      const { values, indices } = await reduceAll(floats(NaN, Infinity, 2, NaN, -Infinity), { smallest: 5 });
      expect([...values.data]).toEqual([-Infinity, 2, Infinity, NaN, NaN]);
      expect([...indices.data]).toEqual([4, 2, 1, 0, 3]);
    });
  });
}
