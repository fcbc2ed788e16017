/** What compiles where there is no inspector, as in a browser. */
import { describe, expect, it, vi } from 'vitest';
import { runNest, runUntiled, toArray } from '../../runtime/index.ts';
import * as kernels from '../../kernels/index.ts';
import { standardSpec } from './specs.ts';
import { compile, expectSameAsJavaScript, fromSource } from './support.ts';

vi.mock(
  '../../runtime/host/reflection/inspector.ts',
  () => import('../../runtime/host/reflection/inspector.browser.ts'),
);

const withHelpers = (helpers, outputs) => {
  const spec = standardSpec(outputs);
  return { ...spec, inputs: { ...spec.inputs, ...helpers } };
};

const USING_MATH = [
  '({ a }) => Math.abs(a)',
  '({ a }) => { const { abs } = Math; return abs(a); }',
  '({ a, b }) => (a > 1e6 && b < -2 ? Math.abs(b) : a)',
  '({ a, b }) => (a === 7.25 ? Math.abs(b) : 0)',
  '({ a }, { i, j }) => (i === j ? 0 : Math.abs(a))',
  '({ x, c }) => (x[0] > c[1] && x[1] < c[1] ? Math.abs(x[2]) : 0)',
  '({ x }) => x.reduce((s, v) => s + Math.abs(v), 0)',
  '({ a, x }) => x.reduce((s, v) => s + Math.abs(v), 0) + Math.abs(a)',
  '({ a, b }) => [a, b].map((v) => Math.abs(v))[1]',
  '({ a }) => { const size = (t) => Math.abs(t); return size(a); }',
];

describe('a standard global', () => {
  it.each([
    ...USING_MATH,
    '({ a }) => Number.isFinite(a) + isNaN(a) + isFinite(a) + Boolean(a) + Number(a > 0)',
    '({ a, gain }) => (gain === undefined && a > 0 ? Infinity : NaN)',
  ])('compiles in %s', (source) => void expectSameAsJavaScript(source));

  it('compiles in finish, in combine and in helpers', () => {
    const [finish, combine, size, twice] = [
      '(value, { size }) => Math.floor(size(value))',
      '(u, v) => Math.max(u, v)',
      '(t) => Math.abs(t)',
      '(f, t) => f(f(t)) + Math.E',
    ].map((source) => fromSource(source));
    const spec = withHelpers({ size, twice }, { out: { index: 'i', finish, reduce: { init: 0, combine } } });
    expectSameAsJavaScript('({ p, twice }) => twice((t) => Math.min(t, 3) - 1, p[0])', spec);
  });

  it('is as it was afterwards, and so is the stack limit', () => {
    const state = () => [Object.getOwnPropertyDescriptor(globalThis, 'Math'), Error.stackTraceLimit];
    const [before, math] = [state(), Math];
    expectSameAsJavaScript('({ a }) => Math.abs(a) + 17');
    expect(state()).toEqual(before);
    expect(Math).toBe(math);
  });

  it('is not blamed for another obstacle', () => {
    expect(compile('({ a }) => Math.abs(a) + Math.random()').fallback).toMatch(/different number/);
    expect(compile(fromSource('({ a }) => Math.abs(a) * k', { k: 2 })).fallback).toMatch(
      /`k` .* inspector.* inputs/,
    );
  });
});

describe.each([
  ['other functions', { abs: (t) => t + 1 }],
  ['a wrapper that seldom differs', { abs: (t) => (t === -2.5 || t === -9 ? 0 : Math.abs(t)) }],
  ['a getter', Object.defineProperty({}, 'abs', { get: () => Math.sign })],
])('a Math that is shadowed by %s', (_, shadow) => {
  it.each(USING_MATH)('is not taken for the global in %s', (source) => {
    // In both orders, since what is learnt is kept by source.
    for (const round of [0, 1]) {
      expect(compile(fromSource(source, { Math: shadow })).fallback, `round ${round}`).toMatch(
        /`Math` .* global/,
      );
      expectSameAsJavaScript(source);
    }
  });

  it('gives the right answer, in a callback or in a helper', () => {
    const size = fromSource('(t) => Math.abs(t)', { Math: shadow });
    const spec = { inputs: { x: [Array(9000).fill(-9), 'i'], size }, outputs: { y: { index: '' } } };
    for (const fn of [
      fromSource('({ x }) => Math.abs(x)', { Math: shadow }),
      fromSource('({ x, size }) => Math.abs(x) + size(x)'),
    ])
      expect(runNest(spec, fn).y.get()).toBe(runUntiled(spec, fn).y.get());
  });
});

describe('every kernel compiles', () => {
  // A named backend refuses what it cannot compile. At 1e200 the kernels take their careful passes.
  const backend = 'wasm';
  const scaled = (scale) =>
    [
      [3, 4, 0],
      [0, 0, 0],
      [6, 8, 0],
    ].map((row) => row.map((value) => value * scale));
  const both = (call) => ['js', backend].map((name) => toArray(call({ backend: name })).flat());
  const expectAgreement = (call) => {
    const [called, compiled] = both(call);
    expect(compiled.map((value) => value.toPrecision(10))).toEqual(
      called.map((value) => value.toPrecision(10)),
    );
  };

  it.each([
    'relu',
    'relu6',
    'sigmoid',
    'tanh',
    'silu',
    'hardSigmoid',
    'hardSwish',
    'gelu',
    'geluTanh',
    Math.cbrt,
    (t) => Math.exp(-t),
  ])('with the activation %s', (activation) =>
    expectAgreement((run) => kernels.dense(scaled(-1), scaled(0.1), { activation, ...run })),
  );

  it.each(['euclidean', 'sqeuclidean', 'manhattan', 'cosine', 'dot', (a, b) => Math.abs(a[0] - b[1])])(
    'with the metric %s',
    (metric) => {
      for (const points of [scaled(1), scaled(1e200)]) {
        expectAgreement((run) => kernels.pairwiseDistances(points, points, { metric, ...run }));
        expectAgreement((run) => kernels.knn(points, points, 2, { metric, ...run }).distances);
      }
    },
  );

  it('for attention and the norms', () => {
    const heads = [[scaled(1)]];
    expectAgreement((run) =>
      kernels.attention(heads, heads, heads, { softcap: 2, mask: Uint8Array.of(1, 0, 1), ...run }).pick(0, 0),
    );
    for (const name of ['softmax', 'layerNorm', 'rmsNorm'])
      expectAgreement((run) => kernels[name](scaled(1), run));
  });

  it.each([1, 1e200])('for products, gravity and joins at a scale of %d', (scale) => {
    const points = scaled(scale);
    expectAgreement((run) => kernels.dense(points, points, { activation: (t) => Math.min(t, 5), ...run }));
    expectAgreement((run) => kernels.einsum('ij,kj,kl->il', points, points, scaled(1 / scale), run));
    expectAgreement((run) => kernels.minPlus(points, points, run));
    expectAgreement((run) => kernels.nbody(points, [scale, scale, scale], run));
    expectAgreement((run) => kernels.nbody([points[0]], [1], run));
    expectAgreement((run) => kernels.join(points, points, (a, b) => Math.abs(a[0] - b[0]) > 0, run));
  });

  it('for the scan of a large array with a NaN in it', () =>
    expect(kernels.matmul(Array(9000).fill(NaN), Array(9000).fill(1), { backend }).get()).toBeNaN());
});
