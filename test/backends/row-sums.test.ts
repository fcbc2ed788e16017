/** `sum(row, term)`: along rows, across them, and at any length. */
import { expect, it } from 'vitest';
import { compileNest, runNest, runUntiled, sum } from '../../runtime/index.ts';
import { filled, listOf, randomIntegers } from '../support/arrays.ts';
import { describeOnEachBackend } from '../support/backends.ts';

const BODIES = {
  dot: ({ a, b, sum }) => sum(a, (x, d) => x * b[d]),
  'two of one length': ({ a, b, sum }) => sum(a, (x, d) => x * b[d]) - sum(b, Math.abs) + sum(a) + b[2],
  'one that needs another': ({ a, b, sum }, { j }) => {
    const total = sum(b);
    return sum(a, (x, d) => (d % 4 < 2 ? x * total : j));
  },
  'one inside a loop': ({ a, b, sum }) => {
    let most = 0;
    for (const x of a)
      most = Math.max(
        most,
        sum(b, (y) => x * y),
      );
    return most;
  },
  'extrema beside a sum': ({ a, b, sum }) =>
    a.reduce((most, x, d) => Math.max(most, x * b[d])) -
    b.reduce((least, x) => Math.min(x + 9, least), 7) +
    sum(b),
  'an extremum that depends on its order': ({ b }) => b.reduce((most, x) => Math.max(most, x - most / 2)),
  'a term that counts its calls': ({ a, b, sum }) => {
    let calls = 0;
    return sum(a, (x, d) => (calls += x) * b[d]);
  },
};

it('is an ordinary function', () => {
  expect([
    sum([]),
    sum(Float32Array.of(1, 2, 4)),
    sum([5, 7], (x, d) => x * d),
    sum([[1], [2, 3]], (row) => sum(row)),
  ]).toEqual([0, 7, 7, 6]);
});

it('compiles where it is captured, to the code that it gives as an input', () => {
  const spec = { inputs: { x: [filled([40, 100], 1), 'i,:'], sum }, outputs: { y: { index: 'i' } } };
  const [captured, given] = [({ x }) => sum(x), ({ x, sum }) => sum(x)].map((fn) =>
    compileNest(spec, fn, { backend: 'wasm' }),
  );
  expect(captured.source).toBe(given.source);
  expect(captured.plan.packed).toEqual([]);
});

describeOnEachBackend('sum', ({ backend }) => {
  const expectAsUntiled = (spec, fn) =>
    expect(listOf(runNest(spec, fn, { backend }).y)).toEqual(listOf(runUntiled(spec, fn).y));

  it.each(Object.entries(BODIES))('agrees with runUntiled for %s', (_, fn) => {
    const b = randomIntegers([77, 53], 1);
    for (const [queries, y] of [
      [1, { index: 'i,j' }],
      [2, { index: 'i', reduce: 'argmin' }],
      [35, { index: 'i', reduce: 'max' }],
    ])
      expectAsUntiled(
        { inputs: { a: [randomIntegers([queries, 53], 2), 'i,:'], b: [b, 'j,:'], sum }, outputs: { y } },
        fn,
      );
  });

  it.each([9, 15])('takes rows of %i, which may not fill a vector, without packing them', (length) => {
    const inputs = {
      a: [randomIntegers([1, length], 1), 'i,:'],
      b: [randomIntegers([5000, length], 2), 'j,:'],
    };
    const spec = { inputs: { ...inputs, sum }, outputs: { y: { index: 'i,j' } } };
    const countsSpareLanes = ({ a, b, sum }) => sum(a, (x, d) => x * b[d] + 1);
    for (const fn of [...Object.values(BODIES), countsSpareLanes]) expectAsUntiled(spec, fn);
    const { lanes, packed } = compileNest(spec, BODIES.dot, { backend }).plan;
    // A second vector for one element costs about as much as packing.
    if (length !== lanes + 1) expect(packed).not.toContain('b');
  });

  it('takes rows of any type and stride, and rows of rows', () => {
    const a = randomIntegers([1, 41], 1);
    const points = [
      randomIntegers([30, 41], 2, Int8Array),
      randomIntegers([30, 82], 3).step(1, -2),
      randomIntegers([41, 30], 4).transpose(1, 0),
    ];
    for (const b of points)
      expectAsUntiled(
        { inputs: { a: [a, 'i,:'], b: [b, 'j,:'], sum }, outputs: { y: { index: 'j' } } },
        BODIES.dot,
      );
    expectAsUntiled(
      { inputs: { x: [randomIntegers([9, 20, 19], 5), 'i,:,:'], sum }, outputs: { y: { index: 'i' } } },
      ({ x, sum }) => sum(x, (row, r) => r * sum(row)),
    );
  });

  it('finds extrema along rows, with NaN and the sign of 0', () => {
    const x = filled([4, 100], -0);
    [0, NaN, -1].forEach((value, row) => x.set(row, 77, value));
    const spec = { inputs: { x: [x, 'i,:'] }, outputs: { y: { index: 'i' } } };
    for (const fn of [
      ({ x }) => x.reduce((a, b) => Math.max(a, b)),
      ({ x }) => x.reduce((a, b) => Math.min(a, -b), 1),
    ]) {
      expectAsUntiled(spec, fn);
      expect(compileNest(spec, fn, { backend }).plan.packed).toEqual([]);
    }
  });

  it.each([1025, 5000, 1_100_003])('is as accurate over %i tenths as a nest is', (length) => {
    const spec = { inputs: { x: [filled([2, length], 0.1), 'i,:'], sum }, outputs: { y: { index: 'i' } } };
    const { y } = runNest(spec, ({ x, sum }) => sum(x), { backend });
    expect(Math.abs(y.get(1) / (length * Math.fround(0.1)) - 1)).toBeLessThan(2e-5);
  });
});
