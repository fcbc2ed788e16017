/** `smallest` and `largest` of any length, in any order, against a stable sort. */
import { expect, it } from 'vitest';
import { runUntiled } from '../../runtime/index.ts';
import { range } from '../../src/nest/lists.ts';
import { describeOnEachBackend } from '../support/backends.ts';
import { firstDifference } from '../support/random-nest.ts';
import { seededRandom } from '../support/random.ts';

const ORDERS = {
  shuffled: (i, n, random) => random.int(0, 1e6),
  rising: (i) => i,
  falling: (i) => -i,
  'rising, then falling': (i, n) => Math.min(i, n - i),
  'all equal': () => 1,
  'few values, NaN among them': (i, n, random) => random.pick([0, -0, 1, NaN, Infinity, -Infinity]),
  'nearly all NaN': (i) => (i % 997 === 0 ? i : NaN),
};

/** NaN ranks last, and ties go to the first position. */
function ranked(values, kind, k) {
  const sign = kind === 'smallest' ? 1 : -1;
  const before = (a, b) => Number.isNaN(a) - Number.isNaN(b) || sign * (a - b) || 0;
  const indices = range(values.length)
    .sort((i, j) => before(values[i], values[j]))
    .slice(0, k);
  return { values: indices.map((i) => values[i]), indices };
}

describeOnEachBackend('Rankings', ({ eachRun }) => {
  it.each([
    { Real: Float32Array, kind: 'largest', k: 100, rows: 1, n: 20_000, isByColumns: false },
    { Real: Float32Array, kind: 'smallest', k: 7, rows: 1, n: 20_000, isByColumns: false },
    { Real: Float64Array, kind: 'smallest', k: 1500, rows: 1, n: 1500, isByColumns: false },
    { Real: Float32Array, kind: 'smallest', k: 17, rows: 19, n: 1100, isByColumns: true },
    { Real: Float64Array, kind: 'largest', k: 128, rows: 16, n: 131, isByColumns: true },
  ])('the $k $kind of $n, in $rows rows', ({ Real, kind, k, rows, n, isByColumns }) => {
    const random = seededRandom(k);
    for (const [name, valueAt] of Object.entries(ORDERS)) {
      const lists = range(rows).map(() => range(n).map((i) => valueAt(i, n, random)));
      const data = Real.from(
        isByColumns ? range(n).flatMap((i) => lists.map((list) => list[i])) : lists.flat(),
      );
      const x = { data, shape: [rows, n], stride: isByColumns ? [1, rows] : [n, 1] };
      const expected = lists.map((list) => ranked(list, kind, k));
      eachRun(
        () => [
          { inputs: { x: [x, 'r,i'] }, outputs: { y: { index: 'r', reduce: { [kind]: k } } } },
          ({ x }) => x,
        ],
        ({ y }) => {
          for (const part of ['values', 'indices'])
            expect([...y[part].data], name).toEqual(expected.flatMap((row) => row[part]));
        },
      );
    }
  });

  it.each([1, 9])('the 11 smallest in each bin of %i rows, of which some bins have fewer', (rows) => {
    const [n, bins, random] = [300, 10, seededRandom(rows)];
    const keys = Int32Array.from(range(n), () => Math.floor(bins * (random.int(0, 999) / 1000) ** 5));
    const values = Float32Array.from(range(n * rows), () => random.int(0, 50));
    const build = () => [
      {
        inputs: { x: [{ data: values, shape: [n, rows] }, 'i,r'], key: [{ data: keys, shape: [n] }, 'i'] },
        outputs: { y: { index: '[key],r', shape: [bins, rows], reduce: { smallest: 11 } } },
      },
      ({ x }) => x,
    ];
    const expected = runUntiled(...build());
    expect(expected.y.indices.data).toContain(-1);
    eachRun(build, (actual) => expect(firstDifference(actual, expected)).toBeUndefined());
  });
});
