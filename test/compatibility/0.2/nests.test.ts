/**
 * This folder holds programs that use what nestile 0.2.0 added. Every later version must pass them unedited.
 *
 * They assert only what is promised, so they allow more exports, fields and backends, and other tiles and wording.
 */
import { compileNest, erf, gradNest, gradNestAsync, popcount, runNest, sum, toArray } from 'nestile';
import { describe, expect, test } from 'vitest';
import { multiply, near, productOf, thrownBy } from '../0.1/helpers.ts';

const JS = { backend: 'js' };
const SQUARE = [
  [1, 2],
  [3, 4],
];
const same = ({ x }) => x;

const nestOf = (inputs, y, rest) => ({ inputs, outputs: { y }, ...rest });
const valuesOf = (spec, fn = same, options = JS) => toArray(runNest(spec, fn, options).y);

test.each([
  ['nestile', 'NestError asNdarray compileNest detectMachine erf gradNest gradNestAsync popcount runNest'],
  ['nestile', 'runNestAsync runUntiled sum toArray zeros'],
  ['nestile/plan', 'NestError closedForm formatClosedForm hblExponent limitingLoops optimalFamily'],
  ['nestile/plan', 'simulateCache smallLoopExponent solveTiling splitNest'],
  ['nestile/io', 'createNpy openNpy openSafetensors readNpy writeNpy'],
  ['nestile/mpi', 'connect'],
])('%s exports %s', async (entry, names) => {
  expect(Object.keys(await import(entry))).toEqual(expect.arrayContaining(names.split(' ')));
});

describe('arrays', () => {
  test.each([
    ['nested lists', SQUARE],
    ['typed rows', [Float32Array.of(1, 2), Float32Array.of(3, 4)]],
    ['strides', { data: [1, 3, 2, 4], shape: [2, 2], strides: [1, 2] }],
    ['fortranOrder', { data: [1, 3, 2, 4], shape: [2, 2], fortranOrder: true }],
    ['order', { data: [1, 3, 2, 4], shape: [2, 2], order: 'column-major' }],
    ['float16', { data: Uint16Array.of(0x3c00, 0x4000, 0x4200, 0x4400), shape: [2, 2], dtype: 'float16' }],
    ['bfloat16', { data: Uint16Array.of(0x3f80, 0x4000, 0x4040, 0x4080), dims: [2, 2], type: 'bfloat16' }],
  ])('reads %s', (_, x) => {
    expect(valuesOf(nestOf({ x: [x, 'i,j'] }, { index: 'i,j' }))).toEqual(SQUARE);
  });

  test('reads an image', () => {
    const image = { data: Uint8ClampedArray.of(1, 2, 3, 4, 5, 6, 7, 8), width: 2, height: 1 };
    expect(valuesOf(nestOf({ x: [image, 'h,w,c'] }, { index: 'h,w' }))).toEqual([[10, 26]]);
  });

  test('writes 16-bit floats', () => {
    const inputs = { x: [[1, -2], 'i'] };
    const { y } = runNest(nestOf(inputs, { index: 'i', dtype: 'float16' }), same, JS);
    expect([y.get(1), ...y.data.bits]).toEqual([-2, 0x3c00, 0xc000]);
    const into = { data: new Uint16Array(2), shape: [2], dtype: 'bfloat16' };
    runNest(nestOf(inputs, { index: 'i', into }), same, JS);
    expect([...into.data]).toEqual([0x3f80, 0xc000]);
  });
});

describe('indices', () => {
  test.each([
    ['edge', [1, 1, 1, 2, 3, 3, 3]],
    ['reflect', [3, 2, 1, 2, 3, 2, 1]],
    ['wrap', [2, 3, 1, 2, 3, 1, 2]],
  ])('pads with %s', (pad, expected) => {
    const spec = nestOf({ x: [[1, 2, 3], 'i-2', { pad }] }, { index: 'i' }, { loops: { i: 7 } });
    expect(valuesOf(spec)).toEqual(expected);
  });

  test('gathers, and reads a numeric pad at a bad position', () => {
    const inputs = { ids: [[1, 0, 5], 'i'], x: [[10, 20], '[ids]', { pad: -1 }] };
    expect(valuesOf(nestOf(inputs, { index: 'i' }))).toEqual([20, 10, -1]);
  });

  test('scatters', () => {
    const inputs = { key: [[2, 0, 2], 'i'], x: [[1, 2, 4], 'i'] };
    expect(valuesOf(nestOf(inputs, { index: '[key]', shape: [3] }))).toEqual([2, 0, 5]);
  });

  test.each([
    ['j <= i', [1, 3, 7]],
    ['0 <= i - j < 2', [1, 3, 6]],
    [
      ['j >= i', 'j == 1'],
      [2, 2, 0],
    ],
  ])('runs only where %s', (where, expected) => {
    const spec = nestOf({ x: [[1, 2, 4], 'j'] }, { index: 'i' }, { loops: { i: 3 }, where });
    expect(valuesOf(spec)).toEqual(expected);
  });
});

describe('outputs', () => {
  const inputs = { x: [[1, 3], 'i'] };

  test('mean', () => {
    expect(valuesOf(nestOf(inputs, { index: '', reduce: 'mean' }))).toBe(2);
  });

  test('softmax, of scores whose exponentials overflow', () => {
    // The weights are 1/4 and 3/4.
    const pair = ({ x }) => [1000 + Math.log(x), 4 * x];
    expect(valuesOf(nestOf(inputs, { index: '', reduce: 'softmax' }), pair)).toEqual(near(10));
  });

  test('tuples', () => {
    const reduce = { init: [0, 1], combine: (a, b) => [a[0] + b[0], a[1] * b[1]] };
    const finish = ([total, product]) => 10 * total + product;
    expect(valuesOf(nestOf(inputs, { index: '', reduce, finish }), ({ x }) => [x, x])).toBe(43);
  });

  test('counts are added to', () => {
    const counts = { nonFinite: 10, tiny: 20 };
    runNest(nestOf({ x: [[NaN, Infinity, 0, 1], 'i'] }, { index: 'i', counts }), same, JS);
    expect(counts).toMatchObject({ nonFinite: 12, tiny: 21 });
  });
});

describe('compiling', () => {
  test('sum, popcount and erf are ordinary functions', () => {
    expect([sum([1, 2]), sum([5, 7], (x, d) => x * d), popcount(-1)]).toEqual([3, 7, 32]);
    expect(erf(1)).toEqual(near(0.8427007929497));
  });

  test('they compile as inputs, as do a helper and a lookup in a row', () => {
    const inputs = { x: [[1, 7], 'i'], row: [[10, 20], ':'], twice: (x) => 2 * x, sum, popcount, erf };
    const fn = ({ x, row, twice, sum, popcount, erf }) =>
      sum(row) + twice(row[x] ?? 0) + popcount(x) + erf(x - x);
    // A named backend throws if it cannot compile.
    expect(valuesOf(nestOf(inputs, { index: 'i' }), fn, { backend: 'wasm' })).toEqual([71, 33]);
  });

  test('jit runs, unless this machine lacks it', () => {
    const spec = nestOf({ x: [SQUARE, 'i,j'] }, { index: 'i' });
    const error = thrownBy(() => expect(valuesOf(spec, same, { backend: 'jit' })).toEqual([3, 7]));
    if (error?.code !== 'BACKEND_UNAVAILABLE') expect(error).toBeUndefined();
  });

  test("a plan has its computed blocks and the LP's answers", () => {
    const { plan } = compileNest(productOf(SQUARE, SQUARE), multiply, { ...JS, M: 64 });
    expect(plan.computed).toBeInstanceOf(Array);
    expect(plan.levels.at(-1).lp).toMatchObject({ tile: expect.any(Object), exponent: expect.any(Number) });
  });
});

describe('gradients', () => {
  const spec = nestOf({ x: [[1, 2], 'i'], gain: 3 }, { index: 'i' });
  const fn = ({ x, gain }) => gain * x * x;
  const seeds = { y: [1, 10] };

  test('gradNest gives one for each array and scalar', () => {
    const { x, gain } = gradNest(spec, fn, seeds, JS);
    expect([toArray(x), gain]).toEqual([[6, 120], 41]);
  });

  test('gradNestAsync takes wrt, and a number as a seed', async () => {
    expect(await gradNestAsync(spec, fn, { y: 2 }, { ...JS, wrt: ['gain'] })).toEqual({ gain: 10 });
  });

  test('a compiled nest has grad and gradAsync', async () => {
    const nest = compileNest(spec, fn, JS);
    expect(toArray(nest.grad(seeds, { gain: 1 }).x)).toEqual([2, 40]);
    expect(await nest.gradAsync(seeds, { x: [2, 3] }, { wrt: ['gain'] })).toEqual({ gain: 94 });
  });

  test('a tie goes to the first position', () => {
    const greatest = nestOf({ x: [[1, 5, 5], 'i'] }, { index: '', reduce: 'max' });
    expect(toArray(gradNest(greatest, same, { y: 1 }, JS).x)).toEqual([0, 1, 0]);
  });
});

const total = (x, rest) => nestOf({ x: [x, 'i'] }, { index: '', ...rest });

test.each([
  [
    'BAD_ARRAY',
    'complex numbers',
    () => valuesOf(total({ data: new Float32Array(2), shape: [2], dtype: 'complex64' })),
  ],
  [
    'OUT_OF_BOUNDS',
    'a bad key',
    () => valuesOf(nestOf({ k: [[2], 'i'], x: [[1, 2], '[k]'] }, { index: 'i' })),
  ],
  ['BAD_RESULT', 'a misspelt input', () => valuesOf(total([1]), ({ x, xx }) => x * xx)],
  [
    'UNSUPPORTED',
    'the gradient of a position',
    () => gradNest(total([1], { reduce: 'argmin' }), same, { y: 1 }, JS),
  ],
  [
    'NOT_COMPILABLE',
    'the gradient of a random number',
    () => gradNest(total([1]), ({ x }) => x * Math.random(), { y: 1 }, JS),
  ],
])('%s for %s', (code, _, call) => {
  expect(thrownBy(call)).toMatchObject({ name: 'NestError', code });
});
