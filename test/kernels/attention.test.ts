import ndarray from 'ndarray';
import { expect, it } from 'vitest';
import { attention, attentionAsync } from '../../kernels/index.ts';
import { range, sum } from '../../src/nest/lists.ts';
import { describeOnEachBackend } from '../support/backends.ts';
import { seededRandom } from '../support/random.ts';
import { describeWithData } from '../support/shared-data.ts';
import {
  elementsOf,
  expectClose,
  expectRefusal,
  ones,
  randomArray,
  scattered,
  tabulate,
  tensorOf,
} from './support.ts';

const random = seededRandom(1);
const f32 = (...shape) => randomArray(random, shape, Float32Array);

/** The formula, a query at a time. `bias` is added to each score. */
function plainAttention(q, k, v, bias = () => 0) {
  const [, heads, , size] = q.shape;
  const keys = range(k.shape[2]);
  let weights;
  return tabulate(q.shape.with(3, v.shape[3]), (b, h, i, e) => {
    const g = Math.floor((h * k.shape[1]) / heads);
    const score = (j) => sum(range(size).map((d) => q.get(b, h, i, d) * k.get(b, g, j, d))) / Math.sqrt(size);
    if (e === 0) weights = keys.map((j) => (bias(i, j) > -Infinity ? Math.exp(score(j) + bias(i, j)) : 0));
    return sum(keys.map((j) => (weights[j] ? weights[j] * v.get(b, g, j, e) : 0))) / (sum(weights) || 1);
  });
}

describeOnEachBackend('attention', ({ backend }) => {
  describeWithData("ONNX's vectors", 'onnx/attention.json', ({ cases }) => {
    it.each(cases)('$name', ({ attributes: { scale, softcap, is_causal }, inputs, outputs }) => {
      const [q, k, v, mask] = inputs.map((input) =>
        input.dtype === 'bool' ? ndarray(Uint8Array.from(input.data), input.shape) : tensorOf(input),
      );
      const y = attention(q, k, v, { mask, scale, softcap, causal: is_causal === 1, backend });
      expectClose(y, tensorOf(outputs[0]), 1e-6);
    });
  });

  if (backend === 'js') return;

  it.each([
    [[2, 4, 53, 16], [2, 2, 150, 16], 21],
    [[1, 3, 1, 40], [1, 1, 2500, 40], 40],
  ])('takes %j and %j in several blocks, on any threads', async (ofQ, ofK, width) => {
    const [q, k, v] = [f32(...ofQ), f32(...ofK), f32(...ofK.with(3, width))];
    const expected = plainAttention(q, k, v);
    const options = { backend, cache: { l2: 2 ** 14 } };
    for (const threads of [1, 7]) expectClose(attention(q, k, v, { ...options, threads }), expected, 2e-6);
    expectClose(await attentionAsync(scattered(random, q), k, scattered(random, v), options), expected, 2e-6);
  });

  it('never reads the future, and gives 0 to a query that sees nothing', () => {
    const [q, k, v] = [f32(1, 2, 90, 16), f32(1, 2, 100, 16), f32(1, 2, 100, 16)];
    for (const array of [k, v]) array.set(0, 1, 61, 3, NaN);
    const mask = Uint8Array.from(range(100), (j) => Number(j > 4));
    const y = attention(q, k, v, { causal: true, mask, backend, cache: { l2: 2 ** 14 } });
    const expected = plainAttention(q, k, v, (i, j) => (j <= i && j > 4 ? 0 : -Infinity));
    expectClose(y.hi(1, 2, 61, 16), expected.hi(1, 2, 61, 16), 2e-6);
    expect(elementsOf(y.pick(0, 0, 4))).toEqual(Array(16).fill(0));
    expect(y.get(0, 1, 61, 0)).toBeNaN();
  });

  it('rescales as the peak rises past the range of exp', () => {
    const [q, k, v] = [f32(1, 1, 30, 16), f32(1, 1, 400, 16), f32(1, 1, 400, 16)];
    const mask = Float32Array.from(range(400), (j) => j / 2 - 100);
    const expected = plainAttention(q, k, v, (_, j) => mask[j]);
    expectClose(attention(q, k, v, { mask, backend, tile: { j: 48 } }), expected, 2e-5);
  });
});

it('fills and returns into, and takes empty arrays', () => {
  const into = ones(1, 2, 3, 4);
  expect(attention(ones(1, 2, 3, 5), ones(1, 1, 0, 5), ones(1, 1, 0, 4), { into })).toBe(into);
  expect(elementsOf(into)).toEqual(Array(24).fill(0));
  expect(attention(ones(1, 0, 3, 5), ones(1, 0, 2, 5), ones(1, 0, 2, 4)).shape).toEqual([1, 0, 3, 4]);
  expect(elementsOf(attention(ones(1, 1, 1, 0), ones(1, 1, 2, 0), [[[[1], [2]]]]))).toEqual([1.5]);
});

const [Q, K] = [ones(2, 4, 3, 8), ones(2, 2, 5, 8)];

it.each([
  [[ones(4, 3, 8), K, K], 'SHAPE_MISMATCH', /of q.*\[batch, heads, length, size\]/],
  [[Q, ones(2, 2, 5, 7), K], 'SHAPE_MISMATCH', /of k.*batch and size/],
  [[Q, ones(2, 3, 5, 8), K], 'SHAPE_MISMATCH', /divide the 4/],
  [[Q, ones(2, 0, 5, 8), K], 'SHAPE_MISMATCH', /divide the 4/],
  [[Q, K, ones(2, 2, 4, 8)], 'SHAPE_MISMATCH', /of v.*those of k/],
  [[Q, K, K, { mask: ones(5, 3) }], 'SHAPE_MISMATCH', /mask.*broadcast to \[2, 4, 3, 5\]/],
  [[Q, K, K, { into: K }], 'SHAPE_MISMATCH', /into/],
  [[Q, K, K, { scale: NaN }], 'BAD_OPTION', /scale/],
  [[Q, K, K, { softcap: -1 }], 'BAD_OPTION', /softcap.*0 or more/],
  [[Q, K, K, { causal: 1 }], 'BAD_OPTION', /true or false/],
])('refuses mistake %#', (args, code, message) => expectRefusal(() => attention(...args), code, message));
