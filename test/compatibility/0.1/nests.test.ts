/** What a spec and its callback compute, through each way of running them. */
import ndarray from 'ndarray';
import { asNdarray, compileNest, runNest, runNestAsync, runUntiled, zeros } from 'nestile';
import { describe, expect, onTestFinished, test } from 'vitest';
import { array, BACKENDS, lists, multiply, near, productOf } from './helpers.ts';

const A = array([
  [1, 2],
  [3, 4],
]);
const B = array([
  [5, 6],
  [7, 8],
]);
const AB = [
  [19, 22],
  [43, 50],
];
const SCORES = array([
  [3, 9, 4],
  [8, 1, 8],
]);
const identity = ({ x }) => x;

test('every entry computes a product with no options', async () => {
  const spec = productOf(A, B);
  expect(lists(runNest(spec, multiply).c)).toEqual(AB);
  expect(lists(runUntiled(spec, multiply).c)).toEqual(AB);
  expect(lists((await runNestAsync(spec, multiply)).c)).toEqual(AB);
  expect(lists(compileNest(spec, multiply).run().c)).toEqual(AB);
});

describe.each([
  ['runUntiled', runUntiled],
  ...BACKENDS.map((backend) => [backend, (spec, fn) => runNest(spec, fn, { backend })]),
])('%s', (_, run) => {
  /** The result of a nest with one input `x` and one output. */
  const single = (x, y, { loops, fn = identity } = {}) => run({ inputs: { x }, outputs: { y }, loops }, fn).y;

  test.each([
    ['an ndarray', A],
    [
      'a transposed view',
      array([
        [1, 3],
        [2, 4],
      ]).transpose(1, 0),
    ],
    [
      'a reversed view',
      array([
        [4, 3],
        [2, 1],
      ]).step(-1, -1),
    ],
    ['data and shape', { data: Float32Array.of(1, 2, 3, 4), shape: [2, 2] }],
    [
      'stride and offset',
      { data: Int16Array.of(9, 1, 3, 9, 2, 4), shape: [2, 2], stride: [1, 3], offset: 1 },
    ],
    ['data and dims', { data: Float64Array.of(1, 2, 3, 4), dims: [2, 2] }],
    ['a plain array as data', { data: [1, 2, 3, 4], shape: [2, 2] }],
    ['a Buffer as data', { data: Buffer.from([1, 2, 3, 4]), shape: [2, 2] }],
  ])('takes %s', (_, a) => {
    expect(lists(run(productOf(a, B), multiply).c)).toEqual(AB);
  });

  test('takes bare arrays, 0-d arrays and scalars, and gives a 0-d result', () => {
    const inputs = {
      a: [[1, 2], 'i'],
      b: [Int8Array.of(3, -4), 'i'],
      c: [{ data: [10], shape: [] }, ''],
      d: 0.5,
    };
    const { y } = run({ inputs, outputs: { y: { index: '' } } }, ({ a, b, c, d }) => a * b * c + d);
    expect(y.shape).toEqual([]);
    expect(y.data[y.offset]).toBe(-49);
  });

  test('gives a row-major ndarray', () => {
    const y = single([SCORES, 'i,j'], { index: 'j,i' });
    expect([y.shape, y.stride, y.offset]).toEqual([[3, 2], [2, 1], 0]);
    expect([...y.data]).toEqual([3, 8, 9, 1, 4, 8]);
    expect(y.transpose(1, 0).get(0, 1)).toBe(9);
  });

  test.each([
    ['long names and spaces', ' row , for ', 'for', [11, 10, 12]],
    ['a fixed position', 'i,1', 'i', [9, 1]],
    ['an axis of length 1', 'i,j', 'i,0', [[16], [17]]],
  ])('indexes with %s', (_, input, index, expected) => {
    expect(lists(single([SCORES, input], { index }))).toEqual(expected);
  });

  test('reads a diagonal', () => {
    expect(lists(single([A, 'i,i'], { index: 'i' }))).toEqual([1, 4]);
  });

  test('gives the callback whole axes', () => {
    const ends = ({ x }) => 10 * x[0] + x[x.length - 1];
    expect(lists(single([SCORES, 'i,:'], { index: 'i' }, { fn: ends }))).toEqual([34, 88]);
    expect(lists(single([A, ':,:'], { index: '' }, { fn: ({ x }) => x[1][0] }))).toBe(3);
  });

  test('slides a window, with and without pad', () => {
    const x = [5, 1, 2, 8, 3];
    expect(lists(single([x, 'h+r'], { index: 'h' }, { loops: { h: 4, r: 2 } }))).toEqual([6, 3, 10, 11]);
    const padded = single([x, '2*h+r-1', { pad: 100 }], { index: 'h' }, { loops: { h: 3, r: 3 } });
    expect(lists(padded)).toEqual([106, 11, 111]);
  });

  test('gives the callback its positions', () => {
    const { y } = run(
      { outputs: { y: { index: 'i,j' } }, loops: { i: 2, j: 3 } },
      (_, at) => 10 * at.i + at.j,
    );
    expect(lists(y)).toEqual([
      [0, 1, 2],
      [10, 11, 12],
    ]);
  });

  test.each([
    ['sum', [16, 17]],
    ['product', [108, 64]],
    ['min', [3, 1]],
    ['max', [9, 8]],
    ['argmin', [0, 1]],
    ['argmax', [1, 0]],
    [{ init: 1, combine: (a, b) => a + b + a * b }, [2 * 4 * 10 * 5 - 1, 2 * 9 * 2 * 9 - 1]],
  ])('reduces by %o', (reduce, expected) => {
    expect(lists(single([SCORES, 'i,j'], { index: 'i', reduce }))).toEqual(expected);
  });

  test('reduces by logsumexp without overflow', () => {
    expect(lists(single([[1000, 1000], 'i'], { index: '', reduce: 'logsumexp' }))).toEqual(
      near(1000 + Math.LN2),
    );
  });

  test('ranks, with the lower index first on ties', () => {
    const largest = single([SCORES, 'i,j'], { index: 'i', reduce: { largest: 2 } });
    expect(lists(largest.values)).toEqual([
      [9, 4],
      [8, 8],
    ]);
    expect(lists(largest.indices)).toEqual([
      [1, 2],
      [0, 2],
    ]);
    const smallest = single([SCORES, 'i,j'], { index: '', reduce: { smallest: 4 } });
    expect(lists(smallest.values)).toEqual([1, 3, 4, 8]);
    expect(lists(smallest.indices)).toEqual([4, 0, 2, 3]);
  });

  test.each([
    ['sum', 0],
    ['product', 1],
    ['min', Infinity],
    ['max', -Infinity],
    ['logsumexp', -Infinity],
  ])('the %s of nothing is %d, and of a NaN is NaN', (reduce, ofNothing) => {
    expect(lists(single([[], 'i'], { index: '', reduce }))).toBe(ofNothing);
    expect(lists(single([[1, NaN, 2], 'i'], { index: '', reduce }))).toBeNaN();
  });

  test('the first NaN wins an argmax, and NaN ranks last', () => {
    const x = [[1, NaN, 2, NaN], 'i'];
    expect(lists(single(x, { index: '', reduce: 'argmax' }))).toBe(1);
    expect(lists(single(x, { index: '', reduce: { largest: 3 } }).indices)).toEqual([2, 0, 1]);
  });

  test('fills several outputs, from numbers and booleans', () => {
    const { rows, large } = run(
      { inputs: { x: [SCORES, 'i,j'] }, outputs: { rows: { index: 'i' }, large: { index: 'j' } } },
      ({ x }) => ({ rows: x, large: x > 3 }),
    );
    expect(lists(rows)).toEqual([16, 17]);
    expect(lists(large)).toEqual([1, 1, 2]);
    expect(lists(single([A, 'i,j'], { index: '' }, { fn: ({ x }) => ({ y: x }) }))).toBe(10);
  });

  test('fills and returns into, without reading it', () => {
    const into = array([
      [NaN, NaN],
      [NaN, NaN],
    ]);
    expect(single([SCORES, 'i,j'], { index: 'i,1', into })).toBe(into);
    expect(lists(into)).toEqual([
      [NaN, 16],
      [NaN, 17],
    ]);

    const pair = { values: [0, 0], indices: new Int32Array(2) };
    const top = single([[3, 9, 4], 'i'], { index: '', reduce: { largest: 2 }, into: pair });
    expect(top.values).toBe(pair.values);
    expect(top.indices).toBe(pair.indices);
    expect([...pair.values, ...pair.indices]).toEqual([9, 4, 1, 2]);
  });

  test('reads every input before it writes over one', () => {
    const square = array(lists(A));
    run(productOf(square, square, { into: square }), multiply);
    expect(lists(square)).toEqual([
      [7, 10],
      [15, 22],
    ]);
  });

  test('accumulates, and then finishes with the scalars and the inputs of the cell', () => {
    const into = Float64Array.of(100, 200);
    const finish = (sum, { bias, scale }) => sum * scale + bias;
    const inputs = { x: [SCORES, 'i,j'], bias: [[1, 2], 'i'], scale: 10 };
    run({ inputs, outputs: { y: { index: 'i', into, accumulate: true, finish } } }, identity);
    expect([...into]).toEqual([1161, 2172]);
  });

  test('finishes the position of an arg output, and the values of a ranked one', () => {
    const finish = (value) => value + 100;
    expect(lists(single([SCORES, 'i,j'], { index: 'i', reduce: 'argmax', finish }))).toEqual([101, 100]);
    const { values } = single([SCORES, 'i,j'], { index: 'i', reduce: { smallest: 1 }, finish });
    expect(lists(values)).toEqual([[103], [101]]);
  });

  test('converts to dtype once, as a store does', () => {
    const x = [[200.5, 200.5, -100], 'i'];
    expect(lists(single(x, { index: '', dtype: 'uint8' }))).toBe(301 - 256);
    expect(lists(single(x, { index: '', dtype: 'uint8_clamped' }))).toBe(255);
  });
});

describe('callbacks', () => {
  const ROWS = [
    [3, -4, 0.5],
    [-7, 2, 9],
  ];
  const spec = { inputs: { x: [array(ROWS), 'i,:'] }, outputs: { y: { index: 'i' } } };
  const square = (value) => value * value;

  test.each([
    ['operators', ({ x: [a, b] }) => (a > b && b !== 0 ? a % b : (a << 2) ^ b) ** 2],
    ['Math', ({ x }) => Math.exp(x[2]) * Math.sin(x[0]) + Math.hypot(x[0], x[1]) + Math.round(x[2])],
    ['a helper and reduce', ({ x }) => x.reduce((sum, value) => sum + square(value), 0)],
    [
      'a loop with a break',
      function ({ x }) {
        let sum = 0;
        for (const value of x) {
          if (value > 5) break;
          sum += value;
        }
        return sum;
      },
    ],
  ])('one with %s compiles, and gives what JavaScript gives', (_, fn) => {
    const nest = compileNest(spec, fn, { backend: 'wasm' });
    expect(nest.fallback).toBeUndefined();
    expect(lists(nest.run().y)).toEqual(near(ROWS.map((x) => fn({ x }))));
  });

  test('each run sees the current captured values', () => {
    const settings = { scale: 2 };
    const nest = compileNest(spec, ({ x }) => settings.scale * x[0], { backend: 'wasm' });
    expect(lists(nest.run().y)).toEqual([6, -14]);
    settings.scale = 10;
    expect(lists(nest.run().y)).toEqual([30, -70]);
  });

  test('one with side effects is called once for each iteration', () => {
    const seen = [];
    const nest = compileNest(spec, ({ x }) => {
      seen.push(x[0]);
      return x[1];
    });
    expect([nest.backend, typeof nest.fallback]).toEqual(['js', 'string']);
    expect(lists(nest.run().y)).toEqual([-4, 2]);
    expect(seen.sort()).toEqual([-7, 3]);
  });

  test('a large nest that does not compile emits one warning', async () => {
    const codes = [];
    const large = { outputs: { y: { index: '' } }, loops: { i: 2 ** 21 } };
    const below = () => Math.random() < 1;
    const printers = process.listeners('warning');
    process.removeAllListeners('warning').on('warning', (warning) => codes.push(warning.code));
    onTestFinished(() => {
      process.removeAllListeners('warning');
      for (const printer of printers) process.on('warning', printer);
    });
    expect([runNest(large, below).y.get(), runNest(large, below).y.get()]).toEqual([2 ** 21, 2 ** 21]);
    await new Promise((resolve) => setImmediate(resolve));
    expect(codes.filter((code) => code === 'NESTILE_FALLBACK')).toHaveLength(1);
  });

  test('without outputs, it visits every iteration', () => {
    const seen = [];
    runNest({ inputs: { x: [A, 'i,j'] } }, ({ x }, { i, j }) => seen.push(`${i},${j}: ${x}`));
    expect(seen.sort()).toEqual(['0,0: 1', '0,1: 2', '1,0: 3', '1,1: 4']);
  });
});

test('zeros gives an aligned row-major ndarray', () => {
  const made = zeros([2, 3]);
  expect(lists(made)).toEqual([
    [0, 0, 0],
    [0, 0, 0],
  ]);
  expect([made.stride, made.offset, made.data.length]).toEqual([[3, 1], 0, 6]);
  expect(made.data.byteOffset % 64).toBe(0);
});

test('asNdarray views any array without copying it', () => {
  const data = Float32Array.of(1, 2, 3, 4);
  for (const [given, expected] of [
    [data, [1, 2, 3, 4]],
    [
      ndarray(data, [2, 2]),
      [
        [1, 2],
        [3, 4],
      ],
    ],
    [{ data, dims: [1, 4] }, [[1, 2, 3, 4]]],
    [{ data, shape: [2], stride: [-2], offset: 3 }, [4, 2]],
  ]) {
    expect(asNdarray(given).data).toBe(data);
    expect(lists(asNdarray(given))).toEqual(expected);
  }
  expect(() => asNdarray(null, 'myWeights')).toThrow('myWeights');
});
