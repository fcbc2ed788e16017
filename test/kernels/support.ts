import ndarray from 'ndarray';
import { expect } from 'vitest';
import { NestError } from '../../runtime/index.ts';
import { forEachPoint, product } from '../../src/nest/lists.ts';

export const CPU_BACKENDS = ['js', 'wasm', 'native', 'jit'];

/** Elements from -1 to 1, row-major. */
export function randomArray(random, shape, Type = Float64Array) {
  return ndarray(
    Type.from({ length: product(shape) }, () => 2 * random.next() - 1),
    shape,
  );
}

/** The same elements with the axes stored in a random order, some reversed, and NaN in the gaps. */
export function scattered(random, array) {
  const stride = array.shape.map(() => 0);
  let length = 1;
  let offset = 1;
  for (const axis of random.shuffled(array.shape.map((_, axis) => axis))) {
    const step = length * random.int(1, 2);
    const reversed = random.chance(0.3);
    stride[axis] = reversed ? -step : step;
    if (reversed) offset += step * Math.max(array.shape[axis] - 1, 0);
    length = step * Math.max(array.shape[axis], 1);
  }
  const copy = ndarray(new array.data.constructor(length + 1).fill(NaN), array.shape, stride, offset);
  forEachPoint(array.shape, (point) => copy.set(...point, array.get(...point)));
  return copy;
}

/** A tensor of ONNX's test data. */
export function tensorOf({ dtype, shape, data }) {
  return ndarray((dtype === 'float32' ? Float32Array : Float64Array).from(data), shape);
}

/** A new float64 array with `cell(...point)` at each point. */
export function tabulate(shape, cell) {
  const values = [];
  forEachPoint(shape, (point) => values.push(cell(...point)));
  return ndarray(Float64Array.from(values), shape);
}

export function elementsOf(array) {
  return Array.from(tabulate(array.shape, (...point) => array.get(...point)).data);
}

export function rowsOf(matrix) {
  return Array.from({ length: matrix.shape[0] }, (_, i) => elementsOf(matrix.pick(i)));
}

/** The tolerance is relative to the expected element, or to 1 if that is more. */
export function expectClose(actual, expected, tolerance, label = '') {
  expect(actual.shape, label).toEqual(expected.shape);
  const wanted = elementsOf(expected);
  const misses = elementsOf(actual).flatMap((value, i) => {
    const near = Math.abs(value - wanted[i]) / Math.max(Math.abs(wanted[i]), 1) <= tolerance;
    return near || Object.is(value, wanted[i]) ? [] : [{ element: i, value, wanted: wanted[i] }];
  });
  expect(misses.slice(0, 3), label).toEqual([]);
}

export function expectRefusal(call, code, message) {
  expect(call).toThrow(NestError);
  expect(call).toThrow(expect.objectContaining({ code, message: expect.stringMatching(message) }));
}

export function ones(...shape) {
  return tabulate(shape, () => 1);
}
