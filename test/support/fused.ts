/** `a * b + c` with one rounding, which JavaScript lacks. The interpreter uses it to mimic hardware that fuses. */
import type { Precision } from '../../src/nest/dtype.ts';

const real = new Float64Array(1);
const pattern = new BigUint64Array(real.buffer);

function patternOf(value: number): bigint {
  real[0] = value;
  return pattern[0];
}

/** What rounding took from `a + b` (Knuth). */
function errorOfSum(a: number, b: number): number {
  const partOfB = a + b - a;
  return a - (a + b - partOfB) + (b - partOfB);
}

/** What rounding took from `a * b` (Dekker). */
function errorOfProduct(a: number, b: number): number {
  const head = (x: number): number => x * (2 ** 27 + 1) - (x * (2 ** 27 + 1) - x);
  const [headA, headB] = [head(a), head(b)];
  return headA * headB - a * b + headA * (b - headB) + (a - headA) * headB + (a - headA) * (b - headB);
}

/** An inexact sum goes to the neighbour whose last bit is set, so that a later rounding cannot mistake it for a tie. */
function sumRoundedToOdd(a: number, b: number): number {
  const error = errorOfSum(a, b);
  if (!error || patternOf(a + b) & 1n) return a + b;
  pattern[0] += error > 0 === a + b > 0 ? 1n : -1n;
  return real[0];
}

/** A finite double as a multiple of 2^-1074. */
function toUnits(value: number): bigint {
  const magnitude = patternOf(Math.abs(value));
  const shift = magnitude >> 52n ? (magnitude >> 52n) - 1n : 0n;
  const units = (magnitude - (shift << 52n)) << shift;
  return value < 0 ? -units : units;
}

function fuseWithIntegers(a: number, b: number, c: number): number {
  const exact = toUnits(a) * toUnits(b) + (toUnits(c) << 1074n);
  const magnitude = exact < 0n ? -exact : exact;
  const dropped = BigInt(Math.max(magnitude.toString(2).length - 53, 1074));
  const tieToEven = (magnitude >> dropped) & 1n;
  const kept = (magnitude + (1n << (dropped - 1n)) - 1n + tieToEven) >> dropped;
  const rounded = ((dropped - 1074n) << 52n) + kept;
  const infinity = patternOf(Infinity);
  pattern[0] = rounded < infinity ? rounded : infinity;
  return exact < 0n ? -real[0] : real[0];
}

/** Far enough from both ends of the range that no error term overflows or underflows. */
function isModerate(value: number): boolean {
  return Math.abs(value) > 2 ** -400 && Math.abs(value) < 2 ** 400;
}

function fuseDoubles(a: number, b: number, c: number): number {
  if (a === 0 || b === 0 || !Number.isFinite(a) || !Number.isFinite(b)) return a * b + c;
  if (!Number.isFinite(c)) return c;
  if (c === 0) return a * b;
  if (!isModerate(a) || !isModerate(b) || !isModerate(c)) return fuseWithIntegers(a, b, c);
  return a * b + c + sumRoundedToOdd(errorOfSum(a * b, c), errorOfProduct(a, b));
}

export const fusedMultiplyAdd: Record<Precision, (a: number, b: number, c: number) => number> = {
  f32: (a, b, c) => Math.fround(sumRoundedToOdd(a * b, c)),
  f64: fuseDoubles,
};
