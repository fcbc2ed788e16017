/** The reductions whose terms are tuples: `'softmax'`, and `{ init: [..], combine }`. */
import { describe, expect, it } from 'vitest';
import { runNest, runUntiled } from '../../runtime/index.ts';
import { expectClose, expectRefusal, randomArray } from '../kernels/support.ts';
import { arrayOf, filled, listOf } from '../support/arrays.ts';
import { describeOnEachBackend } from '../support/backends.ts';
import { MockMedium } from '../support/mock-store.ts';
import { seededRandom } from '../support/random.ts';
import { MOMENTS, SOFTMAX_ANSWERS, varianceOf, weighted } from '../support/tuples.ts';

const pair = ({ s, v }) => [s, v];
const moment = ({ x }) => [1, x, 0];
const rowsOf = (x, output) => ({ inputs: { x: [x, 'i,j'] }, outputs: { y: { index: 'i', ...output } } });
const VARIANCE = { reduce: MOMENTS, finish: varianceOf };

function itGivesKnownAnswers(run) {
  it.each(SOFTMAX_ANSWERS)('weighs %j and %j to %d', (scores, values, expected) => {
    for (const Type of [Float32Array, Float64Array]) {
      const { y } = run(weighted(Type.from(scores), Type.from(values)), pair);
      expectClose(y, arrayOf(expected), 1e-6);
    }
  });

  it('finds variances that the mean would swamp', () => {
    const x = arrayOf([[2, 4, 4, 4, 5, 5, 7, 9], [2, 4, 4, 4, 5, 5, 7, 9].map((value) => 1e9 + value / 2)]);
    expectClose(run(rowsOf(x, VARIANCE), moment).y, arrayOf([4, 1]), 1e-6);
  });

  it('uses init once, and alone where there are no terms', () => {
    const reduce = { init: [10, -1], combine: (a, b) => [a[0] + b[0], Math.max(a[1], b[1])] };
    const spec = {
      ...rowsOf(filled([3, 3000], 2), { reduce, finish: ([total, most]) => total * most }),
      where: 'j < 1500 * i',
    };
    expect(listOf(run(spec, ({ x }) => [x > 0, x]).y)).toEqual([-10, 3020, 6020]);
  });
}

describe('runUntiled', () => {
  itGivesKnownAnswers(runUntiled);

  it.each([
    [{ reduce: MOMENTS }, /Add finish/],
    [{ ...VARIANCE, counts: { nonFinite: 0 } }, /Remove counts/],
    [{ ...VARIANCE, into: new Float32Array(2), accumulate: true }, /cannot accumulate/],
    [{ reduce: 'softmax', into: new Float32Array(2), accumulate: true }, /cannot accumulate/],
    [{ ...VARIANCE, reduce: { ...MOMENTS, init: [] } }, /cannot reduce/],
    [{ ...VARIANCE, reduce: { ...MOMENTS, init: [0, '0', 0] } }, /cannot reduce/],
  ])('refuses %j', (output, message) =>
    expectRefusal(() => runUntiled(rowsOf(filled([2, 3], 1), output), moment), 'BAD_SPEC', message),
  );

  it('gives each cell an init of its own', () => {
    const reduce = { init: [0], combine: (a, b) => ((a[0] += b[0]), a) };
    const spec = rowsOf(filled([2, 3], 1), { reduce, finish: ([total]) => total });
    expect([listOf(runUntiled(spec, ({ x }) => [x]).y), reduce.init]).toEqual([[3, 3], [0]]);
  });
});

it.each([
  ['a number', { reduce: 'softmax' }, ({ x }) => x, /result is 1\. Return an array of 2/],
  ['too few', VARIANCE, ({ x }) => [1, x], /length 2\. Return an array of 3/],
  ['a gap', { reduce: 'softmax' }, ({ x }) => [x, undefined], /undefined/],
  ['a bad combine', { ...VARIANCE, reduce: { ...MOMENTS, combine: () => 1 } }, moment, /combine is 1/],
])('names the fault in a tuple: %s', (_, output, fn, message) => {
  const spec = rowsOf(filled([2, 3], 1), output);
  for (const run of [runUntiled, runNest]) expectRefusal(() => run(spec, fn), 'BAD_RESULT', message);
});

describeOnEachBackend('tuples', ({ backend, eachRun }) => {
  itGivesKnownAnswers((spec, fn) => runNest(spec, fn, { backend }));

  const random = seededRandom(1);
  const x = randomArray(random, [19, 1301], Float32Array);
  const keys = Int32Array.from({ length: 1301 }, () => random.int(0, 5));
  const mixed = (array) => ({
    inputs: { x: [array, 'i,j'], key: [keys, 'j'], scale: 30 },
    outputs: {
      rows: { index: 'i', ...VARIANCE },
      columns: { index: 'j', reduce: 'softmax', finish: (mean, { scale }) => mean * scale },
      bins: { index: '[key]', shape: [7], reduce: 'softmax' },
      total: { index: '' },
    },
  });
  const terms = ({ x, scale }, { i }) => {
    const term = x > -0.9 ? [scale * x, i] : [-Infinity, 0];
    return { rows: [1, x, 0], columns: term, bins: term, total: x > 0 };
  };
  const expected = runUntiled(mixed(x), terms);
  const check = (results) =>
    Object.keys(expected).forEach((name) => expectClose(results[name], expected[name], 5e-5, name));

  it('agree with runUntiled beside other outputs', () => eachRun(() => [mixed(x), terms], check));

  it('carry their states from block to block of a stored array', () =>
    check(runNest(mixed(new MockMedium().store(x)), terms, { backend, block: { i: 7, j: 500 } })));

  it.skipIf(backend === 'js')('keep a long softmax accurate', () => {
    const { y } = runNest(weighted(filled([3e6], 0.5), filled([3e6], 0.1)), pair, { backend });
    expect(Math.abs(y.data[0] / Math.fround(0.1) - 1)).toBeLessThan(2e-5);
  });
});
