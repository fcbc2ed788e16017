/** Inputs on which an intermediate overflows or underflows, though the result does not. */
import { describe, expect, inject, it } from 'vitest';
import { conv2d, dense, einsum, knn, matmul, nbody, pairwiseDistances } from '../../kernels/index.ts';
import { arrayOf, filled, listOf } from '../support/arrays.ts';
import { elementsOf } from './support.ts';

const f32 = (nested) => arrayOf(nested, Float32Array);
const f64 = (nested) => arrayOf(nested, Float64Array);

/** Each element is within a relative tolerance, however small it is. */
function expectNear(actual, expected, tolerance = actual.dtype === 'float32' ? 1e-6 : 1e-14) {
  const wanted = [expected].flat(Infinity);
  const found = elementsOf(actual).map((value, i) =>
    Math.abs(value / wanted[i] - 1) <= tolerance ? wanted[i] : value,
  );
  expect(found.map((value) => value + 0)).toEqual(wanted);
}

describe.each(inject('rangeBackends'))('on %s', (backend) => {
  const options = { backend };

  it.each([
    [f32, 1e20],
    [f32, 1e-25],
    [f64, 1e200],
    [f64, 1e-200],
  ])('measures (3, 4) at a scale, case %#', (array, scale) => {
    const [point, origin] = [array([[3 * scale, 4 * scale]]), array([[0, 0]])];
    const distances = pairwiseDistances(point, origin, options);
    expect(distances.dtype).toBe(point.dtype);
    expectNear(distances, 5 * scale);
    const cosines = pairwiseDistances(
      point,
      array([
        [3, 4],
        [-4, 3],
        [-3, -4],
        [0, 0],
      ]),
      { backend, metric: 'cosine' },
    );
    expect(elementsOf(cosines)).toEqual(
      [0, 1, 2, NaN].map((value) => (Number.isNaN(value) ? NaN : expect.closeTo(value, 6))),
    );

    const points = array(
      [
        [-4, 3],
        [9, 1],
        [3, 5],
        [3, 4],
      ].map((row) => row.map((x) => x * scale)),
    );
    for (const [metric, order] of Object.entries({
      euclidean: [3, 2],
      sqeuclidean: [3, 2],
      cosine: [3, 2],
      dot: [1, 2],
    }))
      expect(listOf(knn(point, points, 2, { backend, metric }).indices), metric).toEqual([order]);
  });

  it.each([
    [f32, 1e30],
    [f64, 1e300],
  ])('keeps small distances beside large ones, case %#', (array, big) => {
    const points = array([
      [big, 0],
      [0, 3 / big],
      [0, 1 / big],
      [0, 1],
    ]);
    expectNear(pairwiseDistances(points, points, options).pick(2), [big, 2 / big, 0, 1]);
    const { distances, indices } = knn(points, points, 2, options);
    expect(listOf(indices.lo(1, 0).hi(2, 2))).toEqual([
      [1, 2],
      [2, 1],
    ]);
    expectNear(distances.pick(1), [0, 2 / big]);
    // Two points whose distance underflows are not each other's copies.
    expect(listOf(knn(points, points, 1, options).indices)).toEqual([[0], [1], [2], [3]]);
  });

  it('finds a dot product that overflows on its way, and ranks a true NaN last', () => {
    const points = f32([
      [1, 0, 0],
      [-3e38, -3e38, 3e38],
      [NaN, 0, 0],
      [-Infinity, 0, 0],
      [-3.2e38, 0, 0],
    ]);
    const search = (from, k) => knn(f32([[1, 1, 1]]), from, k, { backend, metric: 'dot' });
    expect(listOf(search(points, 2).indices)).toEqual([[0, 1]]);
    const { indices, distances } = search(
      f32([
        [NaN, 0, 0],
        [-Infinity, 0, 0],
        [1, 2, 3],
      ]),
      3,
    );
    expect([listOf(indices), listOf(distances)]).toEqual([[[2, 1, 0]], [[6, -Infinity, NaN]]]);
  });

  it('sums a row of three million as accurately in knn as in pairwiseDistances', () => {
    const row = filled([1, 3_000_000], 15);
    row.data.fill(255, 0, 100_000);
    const exact = Math.sqrt(100_000 * 255 ** 2 + 2_900_000 * 15 ** 2);
    expectNear(knn(filled(row.shape, 0), row, 1, options).distances, exact, 1e-5);
    expectNear(pairwiseDistances(filled(row.shape, 0), row, options), exact, 1e-5);
  });

  it("computes the Sun's pull at 7.1e12 m in f32", () => {
    const pulls = nbody(
      f32([
        [0, 0, 0],
        [7.1e12, 0, 0],
      ]),
      f32([1.989e30, 1]),
      { backend, G: 6.674e-11 },
    );
    expect(pulls.dtype).toBe('float32');
    expectNear(pulls, [6.674e-11 / 7.1e12 ** 2, 0, 0, (-6.674e-11 * 1.989e30) / 7.1e12 ** 2, 0, 0]);
  });

  it.each([
    ['a subnormal cube', f32, 2e-14, 1e-20, {}, 2.5e7],
    ['a strength that underflows', f32, 1e10, 1e-18, { G: 1e30 }, 1e-8],
    ['G beyond f32', f32, 1, 1e-30, { G: 1e50 }, 1e20],
    ['a softening whose square overflows', f32, 1e10, 1e38, { softening: 1e20 }, 1e-12],
    ['a cube beyond f64', f64, 1e200, 1e300, { G: 1e100 }, 1],
    ['a cube below f64', f64, 1e-200, 1e-300, { G: 1e-100 }, 1],
  ])('attracts two bodies despite %s', (_, array, distance, mass, constants, pull) => {
    const pulls = nbody(
      array([
        [0, 0, 0],
        [0, distance, 0],
      ]),
      array([mass, mass]),
      { backend, ...constants },
    );
    expectNear(pulls, [0, pull, 0, 0, -pull, 0]);
  });

  it.each([
    [f32, 3e38],
    [f64, 1.7e308],
  ])('sums products that cancel after overflowing, case %#', (array, most) => {
    const x = array([
      [most, most, -most],
      [1, 2, 3],
      [Infinity, 1, 1],
      [most, most, most],
    ]);
    const sums = [most, 6, Infinity, Infinity];
    expectNear(matmul(x, array([1, 1, 1]), options), sums);
    expectNear(einsum('ij->i', x, options), sums);
    expectNear(pairwiseDistances(x, array([[1, 1, 1]]), { backend, metric: 'dot' }), sums);
    // Here an overflow would hide behind the activation.
    const layer = { backend, bias: array([0]), activation: 'relu6' };
    expectNear(dense(array([[-most, -most, most, most, most]]), array([[1, 1, 1, 1, 1]]), layer), 6);
    const image = array([[[[most], [most], [-most]]]]);
    expectNear(conv2d(image, array([[[[1, 1, 1]]]]), { backend, padding: [0, 1] }), [Infinity, most, 0]);
  });

  it.each([
    [f32, 1e30],
    [f64, 1e300],
  ])("keeps einsum's intermediates in range, case %#", (array, big) => {
    const [up, down] = [array([big, 1 / big, 0]), array([1 / big, big, 5])];
    for (const operands of [
      [up, up, down],
      [down, up, up],
      [up, down, up],
    ])
      expectNear(einsum('i,i,i->i', ...operands, options), [big, 1 / big, 0]);
  });

  it('scales f32 by a number that f32 cannot hold', () => {
    const scaled = einsum('i,->i', f32([1e30]), 1e-60, options);
    expect(scaled.dtype).toBe('float32');
    expectNear(scaled, 1e-30);
  });

  it('reads the inputs again after into has overwritten them', () => {
    const square = f32([
      [3e38, 3e38, -3e38],
      [1, 1, 1],
      [2, 2, 2],
    ]);
    expectNear(matmul(square, filled([3, 3], 1), { backend, into: square }).pick(null, 0), [3e38, 3, 6]);
    const points = f32([
      [3e20, 4e20],
      [0, 0],
    ]);
    expectNear(pairwiseDistances(points, points, { backend, into: points }), [0, 5e20, 5e20, 0]);
    const bodies = f32([
      [0, 0, 0],
      [1e15, 0, 0],
    ]);
    expectNear(nbody(bodies, f32([1e30, 1e30]), { backend, into: bodies }), [1, 0, 0, -1, 0, 0]);
  });

  it('follows the tails of the activations', () => {
    const activate = (activation, x, bias = 0) =>
      dense(f32([x]), f32([[1]]), { backend, activation, bias: f32([bias]) });
    expectNear(activate('silu', -91), -91 * Math.exp(-91), 1e-5);
    expectNear(activate('sigmoid', -90), Math.exp(-90), 1e-5);
    expectNear(activate('silu', 3e38), 3e38);
    expectNear(activate('sigmoid', 3e38, 3e38), 1);
    expectNear(activate('geluTanh', -9), -1.3364595947348725e-28, 2e-5);
    for (const activation of ['gelu', 'geluTanh']) {
      expectNear(activate(activation, 3e38), 3e38);
      expectNear(activate(activation, Infinity), Infinity);
      const huge = f64([
        [1e200, 1e200, 1],
        [-Infinity, 0, 0],
      ]);
      expectNear(dense(huge, f64([[1e200, -1e200, 0]]), { backend, activation, bias: [40] }), [40, 0]);
    }
    for (const activation of ['silu', 'hardSwish', 'sigmoid', 'gelu', 'geluTanh']) {
      expectNear(activate(activation, -3e38, -3e38), 0);
      expect(activate(activation, NaN).get(0)).toBeNaN();
    }
  });
});
