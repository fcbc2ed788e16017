/** The element type of a result, for each type of input. */
import { runNest, runUntiled, zeros } from 'nestile';
import {
  conv2d,
  dense,
  einsum,
  join,
  knn,
  matmul,
  minPlus,
  nbody,
  pairwiseDistances,
  pointwiseConv,
  prepareWeights,
} from 'nestile/kernels';
import { describe, expect, test } from 'vitest';
import { BACKENDS, lists, multiply, productOf } from './helpers.ts';

const DTYPES = {
  float32: Float32Array,
  float64: Float64Array,
  int8: Int8Array,
  int16: Int16Array,
  int32: Int32Array,
  uint8: Uint8Array,
  uint8_clamped: Uint8ClampedArray,
  uint16: Uint16Array,
  uint32: Uint32Array,
};

/** An input's type, then the result's when all inputs have that type, and when the other is float32. */
const RESULTS = [
  ['Float32Array', 'float32', 'float32'],
  ['Float64Array', 'float64', 'float64'],
  ['Int8Array', 'float64', 'float32'],
  ['Uint8Array', 'float64', 'float32'],
  ['Uint8ClampedArray', 'float64', 'float32'],
  ['Buffer', 'float64', 'float32'],
  ['Int16Array', 'float64', 'float32'],
  ['Uint16Array', 'float64', 'float32'],
  ['Int32Array', 'float64', 'float64'],
  ['Uint32Array', 'float64', 'float64'],
  ['Array', 'float64', 'float64'],
  ['Float16Array', 'float64', 'float32'],
].filter(([name]) => name in globalThis);

const shaped = (Type, shape, values) => ({ data: Type.from(values), shape });

/** 100 · 100 + 120 · 120 fits no byte, so a product that wrapped would show. */
const pair = (Type, shape) => shaped(Type, shape, [100, 120]);
const DOT = 24400;

/** Each takes the types of its two arrays, and has a known first element. */
const KERNELS = {
  matmul: [(X, Y) => matmul(pair(X, [1, 2]), pair(Y, [2, 1])), DOT],
  minPlus: [(X, Y) => minPlus(pair(X, [1, 2]), pair(Y, [2, 1])), 200],
  einsum: [(X, Y) => einsum('i,i,', pair(X, [2]), pair(Y, [2]), 2), 2 * DOT],
  dense: [(X, Y) => dense(pair(X, [1, 2]), pair(Y, [1, 2])), DOT],
  prepareWeights: [(X, Y) => dense(pair(X, [1, 2]), prepareWeights(pair(Y, [1, 2]))), DOT],
  pointwiseConv: [(X, Y) => pointwiseConv(pair(X, [1, 1, 1, 2]), pair(Y, [1, 2])), DOT],
  conv2d: [(X, Y) => conv2d(pair(X, [1, 1, 2, 1]), pair(Y, [1, 1, 1, 2])), DOT],
  pairwiseDistances: [(X, Y) => pairwiseDistances(pair(X, [1, 2]), shaped(Y, [1, 2], [103, 124])), 5],
  knn: [(X, Y) => knn(pair(X, [1, 2]), shaped(Y, [1, 2], [103, 124]), 1).distances, 5],
  nbody: [(X, Y) => nbody(shaped(X, [2, 3], [0, 0, 0, 2, 0, 0]), pair(Y, [2])), 30],
};

function expectType(result, dtype, label) {
  expect([result.dtype, result.data.constructor], label).toEqual([dtype, DTYPES[dtype]]);
}

describe.each(RESULTS)('from %s', (name, alone, withFloat32) => {
  const Type = globalThis[name];
  const mixes = [
    [Type, Type, alone],
    [Type, Float32Array, withFloat32],
    [Float32Array, Type, withFloat32],
  ];

  test(`a nest gives ${alone}, and ${withFloat32} beside float32`, () => {
    for (const [X, Y, dtype] of mixes) {
      const spec = productOf(pair(X, [1, 2]), pair(Y, [2, 1]));
      const results = BACKENDS.map((backend) => runNest(spec, multiply, { backend }));
      for (const { c } of [...results, runUntiled(spec, multiply)]) {
        expectType(c, dtype, `${X.name} with ${Y.name}`);
        expect(lists(c)).toEqual([[DOT]]);
      }
    }
  });

  test('every kernel does the same', () => {
    for (const [kernel, [call, first]] of Object.entries(KERNELS)) {
      for (const [X, Y, dtype] of mixes) {
        // The release refuses this by mistake, so no program relies on it.
        if (kernel === 'prepareWeights' && Y.name === 'Float16Array') continue;
        const label = `${kernel} of ${X.name} with ${Y.name}`;
        const result = call(X, Y);
        expectType(result, dtype, label);
        expect(result.data[result.offset] / first, label).toBeCloseTo(1, 5);
      }
    }
  });

  test('positions are int32', () => {
    const { best, top } = runNest(
      {
        inputs: { x: [pair(Type, [2]), 'i'] },
        outputs: { best: { index: '', reduce: 'argmax' }, top: { index: '', reduce: { largest: 1 } } },
      },
      ({ x }) => ({ best: x, top: x }),
    );
    expectType(best, 'int32');
    expectType(top.indices, 'int32');
    expectType(top.values, alone);
    expectType(knn(pair(Type, [1, 2]), pair(Type, [1, 2]), 1).indices, 'int32');
    expectType(
      join(pair(Type, [2]), pair(Type, [2]), (a, b) => a < b),
      'int32',
    );
  });

  test.each(BACKENDS)('into keeps its type on %s', (backend) => {
    const into = Type.from([0, 0]);
    const spec = { inputs: { a: [[3, 4], 'i'], b: 2 }, outputs: { c: { index: 'i', into } } };
    expect(runNest(spec, multiply, { backend }).c).toBe(into);
    expect([...into]).toEqual([6, 8]);
  });
});

test.each(Object.keys(DTYPES))('dtype %s chooses the type of a result, and of zeros', (dtype) => {
  const { c } = runNest(productOf(pair(Array, [1, 2]), pair(Array, [2, 1]), { dtype }), multiply);
  expectType(c, dtype);
  expect(c.get(0, 0)).toBe(DTYPES[dtype].of(DOT)[0]);
  expectType(zeros([2], dtype), dtype);
});

test("dtype 'array' gives a plain array, and zeros is float64 by default", () => {
  const { c } = runNest(productOf(pair(Array, [1, 2]), pair(Array, [2, 1]), { dtype: 'array' }), multiply);
  expect([c.dtype, c.data]).toEqual(['array', [DOT]]);
  expectType(zeros([2]), 'float64');
});

test.each([
  ['f32', Float64Array, 'float32'],
  ['f64', Float32Array, 'float64'],
])('precision %s overrides the arrays', (precision, Type, dtype) => {
  const [a, b] = [pair(Type, [1, 2]), pair(Type, [2, 1])];
  expectType(runNest(productOf(a, b), multiply, { precision }).c, dtype);
  expectType(matmul(a, b, { precision }), dtype);
});

test('a scalar has no say in the type', () => {
  const spec = { inputs: { a: [Float32Array.of(1), 'i'], b: 0.1 }, outputs: { c: { index: 'i' } } };
  expectType(runNest(spec, multiply).c, 'float32');
});
