/** The kernels and options that 0.2 added to `nestile/kernels`. */
import { toArray } from 'nestile';
import * as kernels from 'nestile/kernels';
import { expect, test } from 'vitest';
import { near } from '../0.1/helpers.ts';

const { attention, dense, knn, layerNorm, pairwiseDistances, preparePoints, rmsNorm, softmax } = kernels;

const JS = { backend: 'js' };
const LN3 = Math.log(3);
const POINTS = [
  [1, 0],
  [0, 2],
  [3, 4],
];

/** One batch of heads, each with one number for each token. */
const heads = (...lists) => [lists.map((tokens) => tokens.map((x) => [x]))];

test.each([
  ['matmul', [[[1, 2]], [3, 4]], [11]],
  ['einsum', ['i,i', [1, 2], [3, 4]], 11],
  ['minPlus', [[[1, 2]], [[5], [3]]], [[5]]],
  ['dense', [[1, 2], [[3, 4]]], [11]],
  ['pointwiseConv', [[[[[1, 2]]]], [[3, 4]]], [[[[11]]]]],
  ['conv2d', [heads([1, 2]), [[[[3, 4]]]]], [[[[11]]]]],
  ['attention', [heads([1]), heads([0, LN3]), heads([4, 8])], heads([7])],
  ['softmax', [[0, LN3]], [0.25, 0.75]],
  ['layerNorm', [[1, 3]], [-1, 1].map((x) => x / Math.sqrt(1 + 1e-5))],
  ['rmsNorm', [[1, 7]], [1, 7].map((x) => x / Math.sqrt(25 + 1e-5))],
  ['pairwiseDistances', [[[0, 0]], POINTS], [[1, 2, 5]]],
  [
    'nbody',
    [
      [
        [0, 0, 0],
        [2, 0, 0],
      ],
      [4, 8],
    ],
    [
      [2, 0, 0],
      [-1, 0, 0],
    ],
  ],
  ['join', [[1, 2], [2], (a, b) => a === b], [[1, 0]]],
])('%s and its asynchronous twin', async (name, args, expected) => {
  expect(toArray(kernels[name](...args, JS))).toEqual(near(expected));
  expect(toArray(await kernels[`${name}Async`](...args, JS))).toEqual(near(expected));
});

test('a twin takes onProgress and signal', async () => {
  let calls = 0;
  await kernels.matmulAsync([1], [1], { ...JS, onProgress: () => calls++ });
  expect(calls).toBeGreaterThan(0);
  const signal = AbortSignal.abort();
  await expect(kernels.matmulAsync([1], [1], { ...JS, signal })).rejects.toBe(signal.reason);
});

// With no options the weights are 1/4 and 3/4, which gives 7.
test.each([
  [{ scale: 2 }, [7.6, 7.6]],
  [{ causal: true }, [4, 7]],
  [{ mask: [LN3, 0] }, [6, 6]],
  [{ mask: Uint8Array.of(0, 1) }, [8, 8]],
  [{ scale: 1000, softcap: Math.log(7) }, [7.5, 7.5]],
])('attention with %o, and two heads for one of the keys', (options, expected) => {
  const y = attention(heads([1, 1], [1, 1]), heads([0, LN3]), heads([4, 8]), { ...JS, ...options });
  expect(toArray(y)).toEqual(near(heads(expected, expected)));
});

test('softmax and the norms take their options', () => {
  expect(toArray(softmax([[0], [LN3]], { ...JS, axis: 0 }))).toEqual(near([[0.25], [0.75]]));
  const options = { ...JS, axis: 0, epsilon: 0, weights: [5] };
  expect(toArray(layerNorm([[1], [3]], { ...options, bias: [1] }))).toEqual(near([[-4], [6]]));
  expect(toArray(rmsNorm([[1], [7]], options))).toEqual(near([[1], [7]]));
});

test.each([
  // The normal distribution's probability below 1.
  ['gelu', 0.8413447460685],
  ['geluTanh', (1 + Math.tanh(Math.sqrt(2 / Math.PI) * 1.044715)) / 2],
])('the activation %s', (activation, expected) => {
  expect(toArray(dense([1], [[1]], { ...JS, activation }))).toEqual(near([expected]));
});

test('a quantised layer', () => {
  // These stand for [1, -2] and [2.5, 0.5].
  const [x, weights] = [Uint8Array.of(130, 124), [Int8Array.of(11, 3)]];
  const options = { ...JS, xScale: 0.5, xZeroPoint: 128, wScale: 0.25, wZeroPoint: 1 };
  expect(toArray(dense(x, weights, options))).toEqual([1.5]);
  const into = new Uint8Array(1);
  dense(x, weights, { ...options, yScale: 0.125, yZeroPoint: 100, into });
  expect(into[0]).toBe(112);
});

test('the metric hamming', () => {
  const [x, y] = [[Uint8Array.of(0b1011, 255)], [Uint8Array.of(0b0001, 0)]];
  expect(toArray(pairwiseDistances(x, y, { ...JS, metric: 'hamming' }))).toEqual([[10]]);
});

test('knn takes a query of one axis, and prepared points, which remember their metric', async () => {
  const options = { metric: 'manhattan' };
  const results = [
    knn([3, 3], preparePoints(POINTS, options), 2, JS),
    await kernels.knnAsync([3, 3], await kernels.preparePointsAsync(POINTS, options), 2, JS),
  ];
  for (const { distances, indices } of results) {
    expect(toArray(distances)).toEqual([1, 4]);
    expect(toArray(indices)).toEqual([2, 1]);
  }
});

test('weights are prepared with or without blocking', async () => {
  for (const weights of [kernels.prepareWeights([[3, 4]]), await kernels.prepareWeightsAsync([[3, 4]])])
    expect(toArray(dense([1, 2], weights, JS))).toEqual([11]);
});
