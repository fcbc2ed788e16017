/** The values on which conversions of the half types are tested. */
import { allocate } from '../../src/nest/dtype.ts';
import { codecOf } from '../../src/nest/half.ts';

export const HALF_TYPES = ['binary16', 'bfloat16'];
export const ALL_PATTERNS = new Uint16Array(2 ** 16).map((_, bits) => bits);

/**
 * Every finite value, the tie above it, and the nearest `real` on each side of that tie, some of them negative. In
 * float64, those two would become the tie if they were first rounded to float32. The length is a multiple of 16.
 */
export function hardToRound(type, real) {
  const { decode, encode } = codecOf(type);
  const finite = encode(Infinity);
  const values = allocate(real, 4 * finite + 16);
  const [bits, one] =
    real === 'float32' ? [new Int32Array(values.buffer), 1] : [new BigInt64Array(values.buffer), 1n];
  for (let pattern = 0; pattern < finite; pattern++) {
    const value = decode(pattern);
    const gap = pattern + 1 < finite ? decode(pattern + 1) - value : value - decode(pattern - 1);
    const sign = pattern % 3 === 0 ? -1 : 1;
    values.fill(sign * (value + gap / 2), 4 * pattern, 4 * pattern + 3);
    values[4 * pattern + 3] = sign * value;
    bits[4 * pattern] -= one;
    bits[4 * pattern + 1] += one;
  }
  const extremes = [0, Infinity, NaN, 3.4e38, 1e300, 1e-45, 5e-324];
  values.set([...extremes, ...extremes.map((x) => -x), Infinity, NaN], 4 * finite);
  // Two more NaNs: one with only its last bit set, and one with all of them.
  bits[values.length - 2] += one;
  bits[values.length - 1] = -one;
  return values;
}

/** Far quicker than `toEqual` on long lists. */
export function firstMismatch(actual, expected) {
  if (actual.length !== expected.length) return `${actual.length} values, not ${expected.length}`;
  const at = actual.findIndex((value, i) => !Object.is(value, expected[i]));
  return at < 0 ? undefined : `[${at}] is ${actual[at]}, not ${expected[at]}`;
}
