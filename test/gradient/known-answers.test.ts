/** Gradients that were worked out by hand, most of them where central differences would not do. */
import { describe, expect, inject, it } from 'vitest';
import { gradNest, sum, toArray } from '../../runtime/index.ts';

const SCALAR = { y: { index: '' } };
const reducing = (x, reduce, more = {}) => ({
  inputs: { x: [x, 'i'] },
  outputs: { y: { index: '', reduce, ...more } },
});
const itself = ({ x }) => x;

// prettier-ignore
const CASES = {
  'a product, with a scalar': [
    { inputs: { a: [[[1, 2], [3, 4]], 'i,k'], b: [[[5], [6]], 'k,j'], s: 2 }, outputs: { y: { index: 'i,j' } } },
    ({ a, b, s }) => s * a * b, [[1], [10]], { a: [[10, 12], [100, 120]], b: [[62], [84]], s: 407 },
  ],
  'a tie of max, which goes to the first position': [reducing([1, 3, 3], 'max'), itself, 2, { x: [0, 2, 0] }],
  'a tie of min over two loops': [
    { inputs: { x: [[[5, 1], [1, 1]], 'i,j'] }, outputs: { y: { index: '', reduce: 'min' } } }, itself, 1, { x: [[0, 1], [0, 0]] },
  ],
  'a tie in a loop of the callback': [
    { inputs: { x: [[0, 7, 1, 2, 3, 4, 5, 6, 7, 7], ':'] }, outputs: SCALAR },
    ({ x }) => x.reduce((m, e) => Math.max(m, e), 0), 1, { x: [0, 1, 0, 0, 0, 0, 0, 0, 0, 0] },
  ],
  'a tie with what is accumulated to': [reducing([2, 1], 'max', { into: { data: [2], shape: [] }, accumulate: true }), itself, 1, { x: [0, 0] }],
  'ties in a ranking': [reducing([4, 9, 4, 4], { largest: 3 }), itself, { values: [1, 2, 3] }, { x: [2, 1, 3, 0] }],
  'a product with one zero': [reducing([2, 0, 3], 'product'), itself, 1, { x: [0, 6, 0] }],
  'a product with two zeros': [reducing([0, 5, 0], 'product'), itself, 1, { x: [0, 0, 0] }],
  'a logsumexp of large numbers': [reducing([1000, -Infinity], 'logsumexp'), itself, 1, { x: [1, 0] }],
  'a softmax with every score hidden': [
    { inputs: { s: [[-Infinity, -Infinity], 'i'], v: [[1, 2], 'i'] }, outputs: { y: { index: '', reduce: 'softmax' } } },
    ({ s, v }) => [s, v], 1, { s: [0, 0], v: [0, 0] },
  ],
  'a mean under where': [
    { inputs: { x: [[1, 2], 'j'] }, outputs: { y: { index: 'i', reduce: 'mean' } }, loops: { i: 2 }, where: 'j <= i' }, itself, 1, { x: [1.5, 0.5] },
  ],
  'a branch that is NaN where it is not taken': [reducing([-1, 0, 4, NaN], 'sum'), ({ x }) => (x > 0 ? Math.sqrt(x) : 0), 1, { x: [0, 0, 0.25, 0] }],
  'a loser of max whose slope is infinite': [reducing([0, 4], 'max'), ({ x }) => Math.sqrt(x), 1, { x: [0, 0.25] }],
  'a pair that is left out by its positions': [
    { inputs: { p: [[0, 2], 'i'], q: [[0, 2], 'j'] }, outputs: SCALAR },
    ({ p, q }, { i, j }) => (i === j ? 0 : 1 / Math.abs(p - q)), 1, { p: [0.25, -0.25], q: [0.25, -0.25] },
  ],
  'a masked row that holds NaN': [
    { inputs: { keep: [Uint8Array.of(1, 0), 'i'], x: [[[1, 2], [NaN, Infinity]], 'i,k'], w: [[3, 4], 'k'] }, outputs: SCALAR },
    ({ keep, x, w }) => (keep ? x * w : 0), 1, { x: [[3, 4], [0, 0]], w: [1, 2] },
  ],
  'a branch of finish that is not taken': [
    {
      inputs: { keep: [Uint8Array.of(1, 0), 'i'], x: [[[1, 2], [NaN, Infinity]], 'i,k'], w: [[3, 4], 'k'] },
      outputs: { y: { index: 'i', finish: (total, { keep }) => (keep ? total : 0) } },
    },
    ({ x, w }) => x * w, 1, { x: [[3, 4], [0, 0]], w: [1, 2] },
  ],
  'an infinite weight, which reaches only what it multiplied': [
    { inputs: { x: [[1, 1, 1], 'h+r'], w: [[Infinity, 2], 'r'] }, outputs: { y: { index: 'h' } }, loops: { h: 2 } },
    ({ x, w }) => x * w, 1, { x: [Infinity, Infinity, 2], w: [2, 2] },
  ],
  'padding that repeats elements': [
    { inputs: { e: [[0, 0, 0], 'i-2', { pad: 'edge' }], r: [[0, 0, 0], 'i-2', { pad: 'reflect' }], w: [[0, 0, 0], 'i-2', { pad: 'wrap' }] }, outputs: { y: { index: 'i' } } , loops: { i: 6 } },
    ({ e, r, w }) => e + r + w, [1, 2, 4, 8, 16, 32], { e: [7, 8, 48], r: [4, 42, 17], w: [36, 9, 18] },
  ],
  'a lookup, with a key that misses': [
    { inputs: { ids: [Int32Array.of(2, 0, 2, -1), 't'], x: [[0, 0, 0], '[ids]', { pad: 0 }] }, outputs: { y: { index: 't' } } },
    itself, [1, 2, 4, 8], { x: [2, 0, 5] },
  ],
  'a table that pairs look up': [
    { inputs: { a: [Uint8Array.of(0, 1, 1), 'i'], b: [Uint8Array.of(0, 1, 5), 'j'], x: [[0, 0, 0], ':'] }, outputs: SCALAR },
    ({ a, b, x }) => x[a + b] ?? 0, 1, { x: [1, 3, 2] },
  ],
  'a recurrence': [
    { inputs: { c: [[1, 0, 0, 0, 0, 0, 0, 0, 0, 3], ':'], t: 2 }, outputs: SCALAR },
    ({ c, t }) => c.reduce((p, e) => p * t + e, 0), 1, { c: [512, 256, 128, 64, 32, 16, 8, 4, 2, 1], t: 2304 },
  ],
  'a sum that is added in parts': [
    { inputs: { x: [Array.from({ length: 2500 }, (_, d) => d), ':'], sum }, outputs: SCALAR },
    ({ x, sum }) => sum(x, (e) => e * e), 0.5, { x: Array.from({ length: 2500 }, (_, d) => d) },
  ],
  'a nest with no iterations': [
    { inputs: { x: [[], 'j'], b: [[1, 2], 'i'] }, outputs: { y: { index: 'i', finish: (total, { b }) => total + 3 * b } } }, itself, 1, { x: [], b: [3, 3] },
  ],
};

describe.each(inject('backends'))('On %s, the gradient of', (backend) => {
  it.each(Object.keys(CASES))('%s', (name) => {
    const [spec, fn, y, expected] = CASES[name];
    // Every number here is exact in both precisions.
    const precision = backend === 'jit' || backend === 'wasm' ? 'f32' : 'f64';
    const gradients = Object.entries(gradNest(spec, fn, { y }, { backend, precision }));
    const plain = gradients.map(([input, gradient]) => [
      input,
      typeof gradient === 'number' ? gradient : toArray(gradient),
    ]);
    expect(Object.fromEntries(plain)).toEqual(expected);
  });
});
