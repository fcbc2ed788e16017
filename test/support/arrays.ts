import ndarray from 'ndarray';
import { seededRandom } from './random.ts';

/** A row-major ndarray from nested lists. */
export function arrayOf(nested, Type = Float64Array) {
  const shape = [];
  for (let level = nested; Array.isArray(level); level = level[0]) shape.push(level.length);
  return ndarray(Type.from([nested].flat(Infinity)), shape);
}

/** An ndarray's elements as nested lists. */
export function listOf(array) {
  if (array.shape.length === 0) return array.data[array.offset];
  const along = (axis, offset) =>
    axis === array.shape.length
      ? array.data[offset]
      : Array.from({ length: array.shape[axis] }, (_, i) => along(axis + 1, offset + i * array.stride[axis]));
  return along(0, array.offset);
}

export function filled(shape, value, Type = Float32Array) {
  return ndarray(new Type(shape.reduce((a, b) => a * b, 1)).fill(value), shape);
}

/** Small whole numbers, whose sums and products are exact. */
export function randomIntegers(shape, seed, Type = Float32Array) {
  const random = seededRandom(seed);
  const array = filled(shape, 0, Type);
  for (let i = 0; i < array.data.length; i++) array.data[i] = random.int(-3, 3);
  return array;
}

export function productSpec(a, b, output = {}) {
  return { inputs: { a: [a, 'i,k'], b: [b, 'k,j'] }, outputs: { c: { index: 'i,j', ...output } } };
}

export const multiply = ({ a, b }) => a * b;
