/** Each kernel's asynchronous twin. */
import { describe, expect, it } from 'vitest';
import * as kernels from '../../kernels/index.ts';
import { toArray, zeros } from '../../runtime/index.ts';
import { expectRefusal } from './support.ts';

const M = [
  [3, 4, 0],
  [1, 0, 2],
  [6, 8, 5],
];
const HUGE = M.map((row) => Float32Array.from(row, (value) => value * 1e30));

const CALLS = {
  matmul: [M, M],
  minPlus: [M, M],
  einsum: ['ij,jk,kl->il', M, M, M],
  dense: [M, M],
  attention: [[[M]], [[M]], [[M]]],
  softmax: [M],
  layerNorm: [M],
  rmsNorm: [M],
  pointwiseConv: [[[M]], M],
  conv2d: [[[M]], [[[[1]], [[2]], [[3]]]]],
  pairwiseDistances: [HUGE, HUGE],
  knn: [M, M, 2],
  nbody: [M, [1, 2, 3]],
  join: [M, M, (a, b) => a[0] < b[1]],
};

it('every kernel has one', () => {
  const names = [...Object.keys(CALLS), 'prepareWeights', 'preparePoints'];
  expect(Object.keys(kernels).sort()).toEqual(names.flatMap((name) => [name, `${name}Async`]).sort());
});

describe.each(Object.entries(CALLS))('%sAsync', (name, args) => {
  const numbersIn = (result) =>
    (result.indices ? Object.values(result) : [result]).map((array) => toArray(array));
  const twin = kernels[`${name}Async`];

  it('gives what its twin gives, and reports progress that rises to 1', async () => {
    const fractions = [];
    const result = await twin(...args, {
      backend: 'jit',
      onProgress: (fraction) => fractions.push(fraction),
    });
    expect(numbersIn(result)).toEqual(numbersIn(kernels[name](...args, { backend: 'jit' })));
    expect(fractions).toEqual([...new Set(fractions)].sort((a, b) => a - b));
    expect(fractions.at(-1)).toBe(1);
  });

  it('rejects, and never throws', async () => {
    await expect(twin(...args, { signal: AbortSignal.abort('stop') })).rejects.toBe('stop');
    for (const options of [{ thread: 1 }, { signal: 1 }, { onProgress: 1 }])
      await expect(twin(...args, options)).rejects.toMatchObject({ code: 'BAD_OPTION' });
  });
});

it('prepareWeightsAsync prepares weights for either twin', async () => {
  const weights = await kernels.prepareWeightsAsync(M);
  expect(toArray(await kernels.denseAsync(M, weights))).toEqual(toArray(kernels.dense(M, M)));
});

it('a long run reports on the way, and stops when it is told to', async () => {
  const [A, controller] = [zeros([1500, 1500]), new AbortController()];
  const onProgress = (fraction) => controller.abort(fraction);
  const stoppedAt = await kernels
    .einsumAsync('ij,jk,kl', A, A, A, { signal: controller.signal, onProgress })
    .catch((reason) => reason);
  expect(stoppedAt).toBeGreaterThan(0);
  expect(stoppedAt).toBeLessThan(0.5);
});

it.each([
  [{ signal: AbortSignal.abort() }, /takes signal. Use matmulAsync/],
  [{ backend: 'webgpu' }, /only asynchronously.*matmulAsync/],
])('a blocking kernel points to its twin', (options, message) =>
  expectRefusal(() => kernels.matmul(M, M, options), 'BAD_OPTION', message),
);

it('a GPU refuses f64 before it is opened', () =>
  expect(kernels.knnAsync(M, M, 1, { backend: 'webgpu' })).rejects.toMatchObject({ code: 'UNSUPPORTED' }));
