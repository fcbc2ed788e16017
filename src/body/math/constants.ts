/** Constants to more bits than a real holds, and their splitting into parts that multiply exactly. */
import type { Format } from './format.ts';

/** The constants are whole multiples of `2 ** -SCALE`. */
const SCALE = 160;

export const LN2 = 0xb17217f7d1cf79abc9e3b39803f2f6af40f34326n;
export const LOG10_2 = 0x4d104d427de7fbcc47c4acd605be48bc13569863n;
export const HALF_PI = 0x1921fb54442d18469898cc51701b839a252049c11n;

/**
 * `count` reals whose sum is the constant. Each but the last is so short that its product with a whole number up
 * to `2 ** factorBits` is exact, fused or not (Cody and Waite).
 */
export function partsOf(value: bigint, count: number, factorBits: number, format: Format): number[] {
  if (count === 1) return [format.round(Number(value) / 2 ** SCALE)];
  const length = (value < 0n ? -value : value).toString(2).length;
  const dropped = BigInt(length - (format.fractionBits + 1 - factorBits));
  const head = ((value + (1n << (dropped - 1n))) >> dropped) << dropped;
  return [Number(head) / 2 ** SCALE, ...partsOf(value - head, count - 1, factorBits, format)];
}

/** A head that any exponent of the format multiplies exactly, and the rest. */
export function exponentParts(value: bigint, format: Format): number[] {
  return partsOf(value, 2, format.width - format.fractionBits, format);
}
