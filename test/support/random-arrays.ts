/** The arrays of random nests. */
import { codecOf } from '../../src/nest/half.ts';

export const TYPES = {
  float32: Float32Array,
  float64: Float64Array,
  int8: Int8Array,
  uint8: Uint8Array,
  uint8_clamped: Uint8ClampedArray,
  int16: Int16Array,
  uint16: Uint16Array,
  int32: Int32Array,
  uint32: Uint32Array,
  array: Array,
};
const CODECS = { float16: codecOf('binary16'), bfloat16: codecOf('bfloat16') };
export const HALF_TYPES = Object.keys(CODECS);
export const INTEGER_TYPES = Object.keys(TYPES).filter((type) => type.includes('int'));

/** The least and greatest values of an integer type. Other types get those of a signed word. */
export function rangeOf(type) {
  const bits = INTEGER_TYPES.includes(type) ? 8 * TYPES[type].BYTES_PER_ELEMENT : 32;
  return type.startsWith('u') ? [0, 2 ** bits - 1] : [-(2 ** (bits - 1)), 2 ** (bits - 1) - 1];
}

/** Draws from the whole of a type's range, and mostly from its ends. */
export function extremesOf(random, type) {
  const [least, greatest] = rangeOf(type);
  const ends = [least, least, greatest, greatest, least + 1, greatest - 1, 0, 1];
  return () => (random.chance(0.6) ? random.pick(ends) : random.int(least, greatest));
}

/** Dense, transposed, reversed, stepped, offset, or (for an input) broadcast. `draw` gives each element. */
export function randomArray(random, shape, type, { isOutput = false, draw } = {}) {
  const isPlain = random.chance(0.5);
  const order = [...shape.keys()].reverse();
  const stride = [];
  let length = !isPlain && random.chance(0.2) ? 2 : 1;
  let offset = isPlain ? 0 : random.int(0, 3);
  const start = offset;
  for (const axis of isPlain ? order : random.shuffled(order)) {
    const sign = isPlain ? 1 : random.pick([1, 1, 1, 1, -1, isOutput ? 1 : 0]);
    stride[axis] = sign * length;
    if (sign < 0) offset += Math.max(shape[axis] - 1, 0) * length;
    length *= Math.max(shape[axis], 1) + (!isPlain && random.chance(0.2) ? 1 : 0);
  }
  const least = type.startsWith('u') ? 0 : -3;
  const next = draw ?? (() => random.int(least, 3));
  const codec = CODECS[type];
  const data = new (codec ? Uint16Array : TYPES[type])(start + length);
  for (let at = 0; at < data.length; at++) data[at] = codec ? codec.encode(next()) : next();
  return { data, shape, stride, offset, ...(codec && { dtype: type }) };
}

/** All of an array's data, as numbers and not as the bits of a half type. */
export function valuesIn({ data, dtype }) {
  return data instanceof Uint16Array && CODECS[dtype]
    ? Array.from(data, CODECS[dtype].decode)
    : Array.from(data);
}
