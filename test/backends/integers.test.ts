/** Integer lanes: exactly JavaScript's answers on each compiled backend, and the decisions that make them quick. */
import { describe, expect, it } from 'vitest';
import { popcount, runNest, runUntiled, sum } from '../../runtime/index.ts';
import { nodesOf } from '../../src/body/graph.ts';
import { withIntegerLanes } from '../../src/body/integers/index.ts';
import { rangesIn } from '../../src/body/integers/ranges.ts';
import { parseSpec } from '../../src/nest/parse.ts';
import { integers, randomIntegerNest } from '../language/integer-callbacks.ts';
import { fromSource, numbersOf, SPECIAL } from '../language/specs.ts';
import { bodyOf, FUZZ_SCALE, operationsOf } from '../language/support.ts';
import { seededRandom } from '../support/random.ts';

const AWKWARD = [
  ...SPECIAL,
  ...[31, 32, 51, 52, 53, 63, 84].flatMap((n) => [2 ** n - 1, -(2 ** n) - 1.5, 2 ** n]),
  1e300,
];

const callbackOf = (expression) =>
  fromSource(`({ a, b, x, y, lut, scale, popcount, sum }, at) => ${expression}`);

/** `a` and the rows `x` follow `i`; `b` and the rows `y` follow `j`. */
function specOf(Type, output = {}, { i = 37, j = 21, row = 12, table = 256, pad = undefined } = {}) {
  const random = seededRandom(3);
  const rows = (count) => ({ data: integers(random, Type, count * row), shape: [count, row] });
  return {
    inputs: {
      a: [integers(random, Type, i), 'i', { pad }],
      b: [integers(random, Type, j), 'j'],
      x: [rows(i), 'i,:'],
      y: [rows(j), 'j,:'],
      lut: [integers(random, Type, table), ':'],
      scale: 3,
      popcount,
      sum,
    },
    outputs: { out: { index: 'i,j', ...output } },
  };
}

const HAMMING = 'sum(x, (v, d) => popcount(v ^ y[d]))';
const FNV = 'x.reduce((h, v) => Math.imul(h ^ v, 16777619), 0x811c9dc5) >>> 0';

it('popcount counts the bits of x | 0', () => {
  const numbers = [...AWKWARD, ...integers(seededRandom(1), Int32Array, 200)];
  expect(numbers.map(popcount)).toEqual(numbers.map((x) => (x >>> 0).toString(2).split('1').length - 1));
});

describe.each(['jit', 'native', 'wasm'])('on %s', (backend) => {
  function expectExact(spec, fn) {
    const arraysOf = (results) =>
      Object.values(results).flatMap((result) => (result.indices ? Object.values(result) : [result]));
    const [actual, expected] = [runNest(spec, fn, { backend }), runUntiled(spec, fn)].map(arraysOf);
    expect(numbersOf(actual), String(fn)).toEqual(numbersOf(expected));
    expect(actual.map(({ dtype }) => dtype)).toEqual(expected.map(({ dtype }) => dtype));
  }

  it('every pair of awkward doubles', () => {
    const results = [
      'a & b',
      'a ^ ~b',
      'a << b',
      'a >> b',
      'a >>> b',
      'Math.imul(a, b)',
      'popcount(a) - Math.clz32(b)',
      'lut[a] ?? lut[b] + 1',
    ];
    const values = Float64Array.from(AWKWARD);
    const spec = {
      inputs: { a: [values, 'i'], b: [values, 'j'], lut: [Float64Array.of(5, -0, 7), ':'], popcount },
      outputs: Object.fromEntries(results.map((_, n) => [`out${n}`, { index: 'i,j' }])),
    };
    expectExact(
      spec,
      fromSource(`({ a, b, lut, popcount }) => ({ ${results.map((code, n) => `out${n}: ${code}`)} })`),
    );
  });

  it.each([
    [HAMMING, Int32Array, { index: 'i', reduce: { smallest: 3 } }, { row: 8 }],
    [HAMMING, Uint32Array, { index: 'j' }, { i: 1, row: 43 }],
    [FNV, Uint8Array, {}, {}],
    ['(a * 31 + b) >>> 0', Uint32Array, { index: 'j' }, {}],
    ['-a * b', Int8Array, {}, {}],
    ['Math.min(-a, b)', Int8Array, {}, {}],
    ['Math.max(b, -a)', Int8Array, {}, {}],
    ['lut[a] - lut[b >> 1]', Uint8Array, { dtype: 'uint8_clamped' }, {}],
    ['lut[a + b] ?? -1', Int8Array, { index: 'i', reduce: 'max' }, {}],
    ['a ^ b', Uint8Array, { index: 'i', finish: (total, { lut }) => lut[total >> 5] }, {}],
    ['a > b ? at.j : a', Int16Array, { index: 'i', reduce: 'argmax', finish: (at) => at << 3 }, {}],
  ])('%s', (expression, Type, output, sizes) =>
    expectExact(specOf(Type, output, sizes), callbackOf(expression)),
  );

  it('random callbacks', { timeout: 60_000 * FUZZ_SCALE }, () => {
    for (let seed = 0; seed < (backend === 'native' ? 2 : 12) * FUZZ_SCALE; seed++) {
      const { spec, fn } = randomIntegerNest(seededRandom(5000 + seed), 1 + 3 * (seed % 2), 37);
      expectExact(spec, fn);
    }
  });
});

const lanesFor = (expression, spec, mayNarrow = true) =>
  withIntegerLanes(parseSpec(spec), bodyOf(callbackOf(expression), spec), mayNarrow);

describe('an f64 body', () => {
  const total = { index: '' };
  it.each([
    ['f32', 'a > 127.5 ? 255 : 0', Uint8Array, {}],
    ['f32', 'a * b', Int8Array, { index: 'i', reduce: 'max' }],
    ['f32', 'a', Uint8Array, total],
    ['f32', HAMMING, Int32Array, { index: 'i', reduce: { smallest: 2 } }],
    ['f32', '(a ^ b) >>> 8', Uint32Array, {}],
    ['f32', 'a', Uint8Array, { index: 'i', finish: (value) => value * 2 }],
    ['f64', 'a * b', Uint8Array, total],
    ['f64', 'a * b - a * b', Uint16Array, {}],
    ['f64', '(a ^ b) >>> 7', Uint32Array, {}],
    ['f64', 'a / 3', Uint8Array, {}],
    ['f64', 'a * scale', Uint8Array, {}],
    ['f64', 'a', Uint8Array, { index: 'i', finish: (value) => value * 9999 }],
    ['f64', 'a', Uint8Array, { index: 'i', reduce: 'product' }],
    ['f64', 'a', Uint8Array, { index: 'i', reduce: 'mean' }],
    ['f64', 'a', Uint8Array, { index: 'i', into: new Float64Array(37), accumulate: true }],
    ['f64', 'a', Uint8Array, { counts: { tiny: 0 } }],
  ])('computes in %s for %s (%#)', (precision, expression, Type, output) => {
    expect(lanesFor(expression, specOf(Type, output)).precision).toBe(precision);
  });

  it('stays in f64 for a fractional pad, or when it must', () => {
    expect(lanesFor('a', specOf(Uint8Array, {}, { pad: 0.1 })).precision).toBe('f64');
    expect(lanesFor('a', specOf(Uint8Array), false).precision).toBe('f64');
  });

  it('has one key for all the sizes that lead to the same decisions', () => {
    const keys = [100, 200, 5000].map((i) => lanesFor('a & 255', specOf(Int32Array, total, { i })).key);
    expect([keys[1] === keys[0], keys[2] === keys[0]]).toEqual([true, false]);
  });

  it('is left as it is if it has only floats', () => {
    const spec = specOf(Float64Array);
    const body = bodyOf(callbackOf('Math.exp(a) * b'), spec);
    expect(withIntegerLanes(parseSpec(spec), body, true)).toBe(body);
  });
});

describe('what is left', () => {
  const workOf = (...args) =>
    operationsOf(lanesFor(...args)).filter(
      (op) => !['input', 'constant', 'bits', 'carried', 'folded'].includes(op),
    );

  it.each([
    ['(a + b) >> 1', Uint8Array, {}, 'fromWord shift wordAdd'],
    ['(a > b ? a : 0) & 255', Uint8Array, {}, 'fromWord lt select'],
    ['Math.min(255, Math.max(0, a - b))', Uint8Array, {}, 'greater lesser sub'],
    ['Math.max(-a, a * b)', Uint8Array, {}, 'max mul neg'],
    ['(a / 3) | 0', Int32Array, {}, 'div fromWord toWord trunc'],
    ['lut[a]', Uint8Array, {}, 'greater lesser'],
    ['lut[a]', Uint8Array, { table: 255 }, 'eq greater lesser select'],
    [HAMMING, Int32Array, { row: 2 }, 'bitXor bitXor fromWord wordAdd wordPopcount wordPopcount'],
    [HAMMING, Int32Array, {}, 'add bitXor fromWord wordPopcount'],
    ['x.reduce((s, v) => s + popcount(v), 0)', Int32Array, {}, 'fromWord wordAdd wordPopcount'],
    [FNV, Uint8Array, {}, 'add bitXor bitXor fromWord wordMul'],
  ])('of %s (%#)', (expression, Type, sizes, expected) => {
    expect(workOf(expression, specOf(Type, {}, sizes)).join(' ')).toBe(expected);
  });

  it('reads words where the array and its pad are integers', () => {
    const readsWord = (spec) =>
      [...nodesOf(lanesFor('a ^ 1', spec).contributions)].some(({ asWord }) => asWord);
    const padded = [-1, 'edge', 2 ** 31, NaN].map((pad) => specOf(Uint32Array, {}, { pad }));
    expect([...padded, specOf(Float64Array)].map(readsWord)).toEqual([true, true, false, false, false]);
  });
});

it.each([
  ['(a - 128) * (b - scale)', [-32640, 32640]],
  ['Math.floor(a / 16) + at.j', [0, 36]],
  ['(a - b) % 10', [-9, 9]],
  [HAMMING, [0, 96]],
  ['x.reduce((m, v) => Math.max(m, v), -1)', [-1, 255]],
  ['x.reduce((h, v) => (h * 31 + v) | 0, 0)', [-(2 ** 31), 2 ** 31 - 1]],
  ['x.reduce((h, v) => h * 31 + v, 0)', undefined],
  ['a / 2', undefined],
])('the range of %s', (expression, expected) => {
  const spec = specOf(Uint8Array);
  const [root] = bodyOf(callbackOf(expression), spec).contributions;
  expect(rangesIn(parseSpec(spec), () => [0, 255])(root)).toEqual(expected);
});
