/** Scaling a kernel's inputs by powers of two scales its result, across the whole range of exponents. */
import ndarray from 'ndarray';
import { describe, expect, it } from 'vitest';
import * as kernels from '../../kernels/index.ts';
import { product } from '../../src/nest/lists.ts';
import { seededRandom } from '../support/random.ts';
import { CPU_BACKENDS, elementsOf } from '../kernels/support.ts';

const SCALINGS = 40 * Number(process.env.NESTILE_TEST_SCALE ?? 1);

/** Inputs are whole numbers below 16, which stay exact when scaled by 2^least up to 2^most. */
const FORMATS = [
  { Real: Float32Array, least: -149, most: 124, tolerance: 1e-5 },
  { Real: Float64Array, least: -1074, most: 1020, tolerance: 1e-13 },
];

const distances = (metric, degree, dimensions = 6, sizes = [3, 9]) => ({
  shapes: sizes.map((points) => [points, dimensions]),
  // The cosine lets each set have a scale of its own.
  powers: ([p, q]) => ({ inputs: [p, degree === 0 ? q : p], result: degree * p }),
  run: (x, y, options) => kernels.pairwiseDistances(x, y, { ...options, metric }),
});
const neighbours = (metric, degree, dimensions) => ({
  ...distances(metric, degree, dimensions),
  run: (x, y, options) => kernels.knn(x, y, 3, { ...options, metric }),
});
const bilinear = (shapes, run) => ({ shapes, powers: ([p, q]) => ({ inputs: [p, q], result: p + q }), run });
const DEGREES = { euclidean: 1, sqeuclidean: 2, manhattan: 1, cosine: 0, dot: 2 };

/** `powers` turns random exponents into those of the inputs, and that of the result. */
const CASES = {
  matmul: bilinear(
    [
      [3, 7],
      [7, 5],
    ],
    kernels.matmul,
  ),
  dense: bilinear(
    [
      [3, 7],
      [5, 7],
    ],
    (x, w, options) => kernels.dense(x, kernels.prepareWeights(w), { ...options, activation: 'relu' }),
  ),
  pointwiseConv: bilinear(
    [
      [1, 1, 3, 7],
      [5, 7],
    ],
    kernels.pointwiseConv,
  ),
  conv2d: bilinear(
    [
      [1, 3, 3, 2],
      [2, 2, 2, 2],
    ],
    (x, w, options) => kernels.conv2d(x, w, { ...options, padding: 1 }),
  ),
  einsum: {
    shapes: [
      [3, 4],
      [4, 5],
      [5, 2],
    ],
    powers: ([p, q, r]) => ({ inputs: [p, q, r], result: p + q + r }),
    run: (...operands) => kernels.einsum('ij,jk,kl->il', ...operands),
  },
  minPlus: {
    shapes: [
      [3, 7],
      [7, 5],
    ],
    powers: ([p]) => ({ inputs: [p, p], result: p }),
    run: kernels.minPlus,
  },
  join: {
    shapes: [[9], [20]],
    powers: ([p]) => ({ inputs: [p, p], result: 0 }),
    run: (a, b, options) => kernels.join(a, b, (x, y) => x < y, options),
  },
  nbody: {
    shapes: [[6, 3], [6], [], []],
    powers: ([p, q, r]) => ({ inputs: [p, q, r, p], result: q + r - 2 * p }),
    run: (x, m, G, softening, options) =>
      kernels.nbody(x, m, { ...options, G: G.get(), softening: Math.abs(softening.get()) }),
  },
  ...Object.fromEntries(
    Object.entries(DEGREES).flatMap(([metric, degree]) => [
      [`pairwiseDistances, ${metric}`, distances(metric, degree)],
      [`knn, ${metric}`, neighbours(metric, degree)],
    ]),
  ),
  // So many pairs that the points are measured before the run.
  'pairwiseDistances, many pairs': distances('euclidean', 1, 1, [45, 45]),
  'pairwiseDistances, many products': distances('dot', 2, 2, [90, 90]),
  'knn, long rows': neighbours('euclidean', 1, 1400),
  'knn, long rows under dot': neighbours('dot', 2, 1100),
};

/** In steps, since the power alone may be out of range. */
function timesPowerOfTwo(power) {
  const third = Math.trunc(power / 3);
  const [step, rest] = [third, power - 2 * third].map((part) => 2 ** Math.min(part, 1000));
  return (value) => value * step * step * rest;
}

/** Exponents that take the result near an end of the range, where the faults are, or else anywhere. */
function drawPowers(random, { powers }, { least, most }) {
  const draw = () => (random.chance(0.2) ? random.pick([least, most]) : random.int(least, most));
  const [low, high] = random.pick([
    [most - 12, most + 2],
    [least, least + 40],
    [least, most],
    [-Infinity, Infinity],
  ]);
  for (let tries = 0; ; tries++) {
    const drawn = powers([draw(), draw(), draw()]);
    if ((drawn.result >= low && drawn.result <= high) || tries === 2000) return drawn;
  }
}

describe.each(CPU_BACKENDS)('on %s', (backend) => {
  describe.each(FORMATS)('$Real.name', (format) => {
    const { Real, least, tolerance } = format;
    const round = (value) => Real.of(value)[0];

    it.each(Object.entries(CASES))('%s', (name, kernel) => {
      const random = seededRandom(name.length + 100 * CPU_BACKENDS.indexOf(backend));
      const inputs = kernel.shapes.map((shape) =>
        Array.from({ length: product(shape) }, () => random.int(1, 15) * random.pick([1, -1])),
      );
      const runAt = (powers) => {
        const arrays = inputs.map((values, i) =>
          ndarray(Real.from(values.map(timesPowerOfTwo(powers[i]))), kernel.shapes[i]),
        );
        const result = kernel.run(...arrays, { backend });
        const values = result.distances ?? result;
        return {
          type: values.dtype,
          values: elementsOf(values),
          indices: result.indices && elementsOf(result.indices),
        };
      };
      const plain = runAt(inputs.map(() => 0));
      const slack = tolerance * Math.max(...plain.values.map(Math.abs));

      for (let trial = 0; trial < SCALINGS; trial++) {
        const powers = drawPowers(random, kernel, format);
        const { type, values, indices } = runAt(powers.inputs);
        const scaled = timesPowerOfTwo(powers.result);
        // Each term of a sum may be rounded to the least subnormal number.
        const bound = (value, sign) => round(scaled(value + sign * slack) + sign * 4 * 2 ** least);
        const wrong = values.findIndex(
          (value, i) => !(value >= bound(plain.values[i], -1) && value <= bound(plain.values[i], 1)),
        );
        expect(
          { type, wrong, indices },
          `2^${powers.inputs}: ${values[wrong]} from ${plain.values[wrong]}`,
        ).toEqual({
          type: plain.type,
          wrong: -1,
          indices: plain.indices,
        });
      }
    });
  });
});
