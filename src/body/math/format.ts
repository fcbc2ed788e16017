/** The two floating-point formats, and the small constructions that the math functions share. */
import type { Precision } from '../../nest/dtype.ts';
import { range } from '../../nest/lists.ts';
import type { ExprLike } from '../build.ts';
import {
  bitAnd,
  bitOr,
  bits,
  bitXor,
  greater,
  lesser,
  mul,
  mulAdd,
  shiftRight,
  sub,
  toExpr,
} from '../build.ts';
import type { Expr } from '../graph.ts';

export interface Format {
  readonly precision: Precision;
  readonly width: number;
  /** The stored bits of the significand, which has one more. */
  readonly fractionBits: number;
  /** The exponent field of 1, and the largest exponent. */
  readonly bias: number;
  readonly round: (value: number) => number;
}

export const FORMATS: Record<Precision, Format> = {
  f32: { precision: 'f32', width: 32, fractionBits: 23, bias: 127, round: Math.fround },
  f64: { precision: 'f64', width: 64, fractionBits: 52, bias: 1023, round: (value) => value },
};

/** From this many terms on, waiting for each step of Horner's rule costs more than one extra product. */
const LONG_POLYNOMIAL = 10;

function horner(x: Expr, coefficients: readonly ExprLike[]): Expr {
  return coefficients.map(toExpr).reduceRight((higher, coefficient) => mulAdd(higher, x, coefficient));
}

/**
 * Coefficients run from the lowest power. A long polynomial is summed in pairs, as a polynomial in x², which halves
 * its chain of dependent steps. Its first two terms, whose roundings matter most, still follow Horner's rule.
 */
export function polynomial(x: Expr, coefficients: readonly number[]): Expr {
  if (coefficients.length < LONG_POLYNOMIAL) return horner(x, coefficients);
  const [first, second, ...rest] = coefficients;
  const pairs = range(Math.ceil(rest.length / 2)).map((pair) =>
    horner(x, rest.slice(2 * pair, 2 * pair + 2)),
  );
  return horner(x, [first, second, horner(mul(x, x), pairs)]);
}

/** `x + x³ P(x²)`. Adding `x` last keeps the polynomial's rounding errors out of the leading term. */
export function oddSeries(x: Expr, coefficients: readonly number[], square: Expr = mul(x, x)): Expr {
  return mulAdd(mul(x, square), polynomial(square, coefficients), x);
}

/** NaN passes through. */
export function clamp(x: Expr, low: number, high: number): Expr {
  return lesser(high, greater(low, x));
}

function signBit(x: Expr, { width }: Format): Expr {
  return bitAnd(x, bits(1n << BigInt(width - 1)));
}

/** `-value` where the sign bit of `sign` is set, and `value` elsewhere. */
export function flipSign(value: ExprLike, sign: Expr, format: Format): Expr {
  return bitXor(value, signBit(sign, format));
}

/** The biased exponent of a pattern whose sign bit is clear, plus `2 ** fractionBits`. */
export function exponentField(x: Expr, { fractionBits }: Format): Expr {
  return bitOr(shiftRight(x, fractionBits), 2 ** fractionBits);
}

/** The most bits that two factors can each have if their product is to be exact. */
export function halfBits({ fractionBits }: Format): number {
  return Math.floor((fractionBits + 1) / 2);
}

/** `x` cut to its first `halfBits` bits. */
export function leadingHalf(x: Expr, format: Format): Expr {
  const dropped = format.fractionBits + 1 - halfBits(format);
  return bitAnd(x, bits(BigInt.asUintN(format.width, -1n << BigInt(dropped))));
}

interface Rounded {
  readonly whole: Expr;
  /** A real whose fraction ends in the bits of `whole + offset`, in two's complement. */
  readonly pattern: Expr;
}

/** Rounds `x * factor` by adding a number so large that the sum has no room for a fraction. */
export function roundProduct(x: Expr, factor: number, offset: number, { fractionBits }: Format): Rounded {
  const shifter = 1.5 * 2 ** fractionBits + offset;
  const pattern = mulAdd(x, factor, shifter);
  return { whole: sub(pattern, shifter), pattern };
}
