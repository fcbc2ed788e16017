/** No choice of blocks loses the accuracy of blocked summation. Equal terms are the worst case: their errors agree. */
import { expect, it } from 'vitest';
import { compileNest, runNest, runUntiled } from '../../runtime/index.ts';
import { filled, listOf, multiply, productSpec, randomIntegers } from '../support/arrays.ts';
import { describeOnEachBackend } from '../support/backends.ts';

const element = ({ x }) => x;
const total = (x, reduce = 'sum') => ({ inputs: { x: [x, 'k'] }, outputs: { y: { index: '', reduce } } });
const blockings = (length) => [{ tile: { k: length } }, { tile: { k: 1 } }, { tile: false }, { M: 4 }];
const errorOf = (value, exact) => Math.abs(value / exact - 1);

describeOnEachBackend('Long sums', ({ backend }) => {
  it.each([
    [Float32Array, 30_000, 2e-5],
    [Float32Array, 3_000_000, 2e-5],
    [Float64Array, 3_000_000, 1e-13],
  ])('of a %o of %i tenths', (Real, length, tolerance) => {
    const tenths = new Real(length).fill(0.1);
    for (const options of blockings(length)) {
      const { y } = runNest(total(tenths), element, { ...options, backend, threads: 1 });
      expect(errorOf(y.get(), length * tenths[0]), JSON.stringify(options)).toBeLessThan(tolerance);
    }
  });

  it('in a product, where each lane has a whole reduction', () => {
    const length = 100_000;
    const spec = productSpec(filled([2, length], 0.1), filled([length, 16], 1));
    for (const options of blockings(length)) {
      const { c } = runNest(spec, multiply, { ...options, backend });
      expect(errorOf(c.get(1, 15), length * Math.fround(0.1)), JSON.stringify(options)).toBeLessThan(2e-5);
    }
  });

  it('after a short sum of the same form, whose kernel will not do', () => {
    for (const length of [1000, 30_000, 1000]) {
      const spec = { inputs: { x: [filled([3, length], 0.1), 'i,k'] }, outputs: { y: { index: 'i' } } };
      const { y } = runNest(spec, element, { backend, threads: 1, tile: { k: 1 } });
      expect(errorOf(y.get(2), length * Math.fround(0.1))).toBeLessThan(2e-5);
    }
  });

  it('beside an output with another index', () => {
    const length = 5_000_000;
    const x = { data: Float32Array.of(0.1, 0.1), shape: [2, length], stride: [1, 0] };
    const spec = { inputs: { x: [x, 'i,k'] }, outputs: { y: { index: 'i' }, all: { index: '' } } };
    const { y } = runNest(spec, ({ x }) => ({ y: x, all: x }), { backend, threads: 1 });
    expect(errorOf(y.get(1), length * x.data[0])).toBeLessThan(1e-6);
  });

  it('inside logsumexp', () => {
    const x = Float32Array.from({ length: 1_000_000 }, (_, i) => (i === 0 ? 0 : -2));
    for (const options of blockings(x.length)) {
      const { y } = runNest(total(x, 'logsumexp'), element, { ...options, backend, threads: 1 });
      expect(y.get(), JSON.stringify(options)).toBeCloseTo(Math.log(1 + (x.length - 1) * Math.exp(-2)), 4);
    }
  });

  it('over a block that is deep in two loops, with outputs of every kind', () => {
    const spec = {
      inputs: {
        a: [randomIntegers([5, 3, 1500], 1), 'i,r,k'],
        b: [randomIntegers([3, 1500, 19], 2, Int8Array), 'r,k,j'],
      },
      outputs: {
        sum: { index: 'i,j', finish: (sum) => sum + 1 },
        first: { index: 'i,j', reduce: 'argmax' },
        wider: { index: 'i,j,r' },
      },
    };
    const fn = ({ a, b }, { r, k }) => ({ sum: a * b, first: a * b * k + r, wider: a * b });
    const nest = compileNest(spec, fn, { backend, threads: 1, tile: { r: 3, k: 1500 } });
    expect(nest.plan.tile).toMatchObject({ r: 3, k: 1500 });
    const [found, wanted] = [nest.run(), runUntiled(spec, fn)];
    for (const name in wanted) expect(listOf(found[name]), name).toEqual(listOf(wanted[name]));
  });
});

it('counts past 2^25 in f32, one term to a block', () => {
  const ones = { data: Float32Array.of(1), shape: [2 ** 25 + 2 ** 22], stride: [0] };
  expect(runNest(total(ones), element, { backend: 'native', threads: 1, tile: { k: 1 } }).y.get()).toBe(
    ones.shape[0],
  );
});
