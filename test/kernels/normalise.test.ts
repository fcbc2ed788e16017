import ndarray from 'ndarray';
import { expect, it } from 'vitest';
import { layerNorm, rmsNorm, softmax } from '../../kernels/index.ts';
import { range, sum } from '../../src/nest/lists.ts';
import { arrayOf } from '../support/arrays.ts';
import { describeOnEachBackend } from '../support/backends.ts';
import { seededRandom } from '../support/random.ts';
import { describeWithData } from '../support/shared-data.ts';
import {
  elementsOf,
  expectClose,
  expectRefusal,
  ones,
  randomArray,
  rowsOf,
  scattered,
  tensorOf,
} from './support.ts';

const random = seededRandom(1);
const f32 = (...shape) => randomArray(random, shape, Float32Array);
const meanOf = (row) => sum(row) / row.length;

/** Each kernel's formula for one row. */
const PLAIN = {
  softmax(row) {
    const total = sum(row.map(Math.exp));
    return row.map((x) => Math.exp(x) / total);
  },
  layerNorm(row) {
    const mean = meanOf(row);
    return PLAIN.rmsNorm(row.map((x) => x - mean));
  },
  rmsNorm(row) {
    const root = Math.sqrt(meanOf(row.map((x) => x * x)) + 1e-5);
    return row.map((x) => x / root);
  },
};
const KERNELS = { softmax, layerNorm, rmsNorm };
const OPERATORS = { Softmax: softmax, LayerNormalization: layerNorm, RMSNormalization: rmsNorm };

describeOnEachBackend('normalising', ({ backend }) => {
  describeWithData("ONNX's vectors", 'onnx/normalisation.json', ({ cases }) => {
    it.each(cases.filter(({ op }) => op !== 'Gelu'))('$name', ({ op, attributes, inputs, outputs }) => {
      const [x, weights, bias] = inputs.map(tensorOf);
      const options = { ...attributes, ...(weights && { weights }), ...(bias && { bias }), backend };
      expectClose(OPERATORS[op](x, options), tensorOf(outputs[0]), 2e-6);
    });
  });

  it.each(Object.keys(KERNELS))('%s takes long rows, and rows across memory', (name) => {
    for (const x of [f32(5, 2100), f32(70, 37).transpose(1, 0)]) {
      // A softmax's results are small, and the tolerance is relative only above 1.
      const scale = name === 'softmax' ? x.shape[1] : 1;
      const scaled = (rows) => arrayOf(rows.map((row) => row.map((value) => value * scale)));
      const y = KERNELS[name](x, { backend, threads: 3 });
      expectClose(scaled(rowsOf(y)), scaled(rowsOf(x).map(PLAIN[name])), 2e-6);
    }
  });

  it('layerNorm is accurate where the mean is a million times the spread', () => {
    const x = f32(6, 768);
    x.data.forEach((value, i) => (x.data[i] = 1e6 + value));
    expectClose(layerNorm(x, { backend }), arrayOf(rowsOf(x).map(PLAIN.layerNorm)), 2e-6);
  });

  it.each([
    [Float32Array, [1e-30, 1e25, 1e37], 2e-6],
    [Float64Array, [1e-200, 1e200, 1e307], 1e-14],
  ])('the norms are the same at any scale, in %o', (Type, scales, tolerance) => {
    const row = range(100).map((j) => Math.sin(j) + 0.5);
    const x = arrayOf(
      [1, ...scales].map((scale) => row.map((value) => value * scale)),
      Type,
    );
    for (const kernel of [layerNorm, rmsNorm]) {
      const [first, ...others] = rowsOf(kernel(x, { backend, epsilon: 0 }));
      for (const other of others) expectClose(arrayOf(other), arrayOf(first), tolerance);
    }
    // There the squares are nothing beside epsilon.
    expect(rmsNorm(x, { backend, epsilon: 0.25 }).get(1, 0) / x.get(1, 0)).toBeCloseTo(2, 5);
  });

  it('rmsNorm gives 0 beside an infinity, and for zeros', () => {
    const x = arrayOf(
      [
        [1, Infinity],
        [0, 0],
        [1, NaN],
      ],
      Float32Array,
    );
    expect(rowsOf(rmsNorm(x, { backend }))).toEqual([
      [0, NaN],
      [0, 0],
      [NaN, NaN],
    ]);
  });

  it('softmax neither overflows nor hides a NaN', () => {
    const rows = [3e38, -Infinity, NaN, Infinity].map((odd) =>
      range(40).map((j) => (j === 33 ? odd : -3e38)),
    );
    const y = softmax(arrayOf(rows, Float32Array), { backend });
    expectClose(y.pick(null, 33), arrayOf([1, 0, NaN, NaN]), 0);
    expectClose(y.pick(null, 0), arrayOf([0, 1 / 39, NaN, NaN]), 1e-7);
  });
});

it('normalises several axes of any strides, into any array, and in place', () => {
  const [x, weights, bias] = [f32(3, 4, 5), f32(4, 1), randomArray(random, [3, 1, 5])];
  const rows = rowsOf(ndarray(x.data, [3, 20])).map(PLAIN.layerNorm);
  const expected = arrayOf(
    range(3).map((i) =>
      range(4).map((j) => range(5).map((k) => rows[i][5 * j + k] * weights.get(j, 0) + bias.get(i, 0, k))),
    ),
  );
  const options = { axis: 1, weights, bias };
  expect(layerNorm(x, options).data).toBeInstanceOf(Float64Array);
  for (const into of [undefined, scattered(random, ones(3, 4, 5)), ones(5, 4, 3).transpose(2, 1, 0)]) {
    const y = layerNorm(scattered(random, x), { ...options, into });
    expectClose(y, expected, 1e-13);
    if (into) expect(y).toBe(into);
  }
  expectClose(layerNorm(x, { ...options, into: x, backend: 'jit' }), expected, 1e-6);
});

it.each(Object.entries(KERNELS))('%s takes empty arrays, and a row of one', (name, kernel) => {
  for (const backend of ['js', 'jit']) {
    for (const shape of [
      [0, 3],
      [3, 0],
    ])
      expect(kernel(ones(...shape), { backend }).shape).toEqual(shape);
    expect(elementsOf(kernel([2], { backend }))[0]).toBeCloseTo(PLAIN[name]([2])[0], 12);
  }
});

it.each([
  [() => softmax(ones()), 'SHAPE_MISMATCH', /at least one axis/],
  [() => softmax(ones(2, 3), { axis: 2 }), 'BAD_OPTION', /axis.*-2 to 1/],
  [() => layerNorm(ones(2, 3), { axis: 0.5 }), 'BAD_OPTION', /axis/],
  [() => layerNorm(ones(2, 3), { weights: ones(2) }), 'SHAPE_MISMATCH', /weights.*broadcast to \[2, 3\]/],
  [() => layerNorm(ones(3), { bias: ones(1, 3) }), 'SHAPE_MISMATCH', /bias/],
  [() => layerNorm(ones(3), { epsilon: -1 }), 'BAD_OPTION', /epsilon/],
  [() => rmsNorm(ones(3), { bias: ones(3) }), 'BAD_OPTION', /no option 'bias'/],
  [() => rmsNorm(ones(3), { into: ones(4) }), 'SHAPE_MISMATCH', /into/],
])('refuses mistake %#', expectRefusal);
