/** `exp` and its relatives. Each writes its argument as `n ln 2 + r`, so that `exp(x) = 2^n (1 + expm1(r))`. */
import { abs, add, div, greater, lesser, lt, mul, mulAdd, select, shiftLeft, sub } from '../build.ts';
import type { Expr } from '../graph.ts';
import { EXPM1 } from './coefficients.ts';
import { exponentParts, LN2 } from './constants.ts';
import type { Format } from './format.ts';
import { clamp, flipSign, polynomial, roundProduct } from './format.ts';

/** `expm1(r)` for |r| ≤ ln(2) / 2. */
export function smallExpm1(r: Expr, format: Format): Expr {
  return mulAdd(mul(r, r), polynomial(r, EXPM1[format.precision]), r);
}

/** Writes `x` as `n * octaves * ln 2 + rest`. `power` is `2 ** (n + shift)`, which must be a normal number. */
function reduce(x: Expr, octaves: number, shift: number, format: Format): { power: Expr; rest: Expr } {
  const { whole, pattern } = roundProduct(x, Math.LOG2E / octaves, format.bias + shift, format);
  const parts = exponentParts(BigInt(octaves) * LN2, format);
  return {
    power: shiftLeft(pattern, format.fractionBits),
    rest: parts.reduce((rest, part) => mulAdd(whole, -part, rest), x),
  };
}

/**
 * The square of `exp(x / 2)`. That root is always a normal number, so the last product alone overflows or
 * underflows, as it should, and the ends of the range need no code. This spends about 1.5 ulp on speed.
 */
export function exp(x: Expr, format: Format): Expr {
  const limit = 1.5 * format.bias * Math.LN2;
  const { power, rest } = reduce(clamp(x, -limit, limit), 2, 0, format);
  const ofHalf = [1, 1, ...EXPM1[format.precision]].map((coefficient, degree) => coefficient / 2 ** degree);
  const root = mul(polynomial(rest, ofHalf), power);
  return mul(root, root);
}

/**
 * `exp(x)` as a weight beside 1, for x ≤ 0. So it may be off by as much as rounding `x` would make it, and is 0 below the
 * normal numbers, which are slow to multiply by.
 */
export function decay(x: Expr, format: Format): Expr {
  const bounded = greater(-format.bias * Math.LN2, x);
  const { whole, pattern } = roundProduct(bounded, Math.LOG2E, format.bias, format);
  const rest = mulAdd(whole, -Math.LN2, bounded);
  return mul(polynomial(rest, [1, 1, ...EXPM1[format.precision]]), shiftLeft(pattern, format.fractionBits));
}

/** `(exp(x) - minus) / 4`, which is finite wherever `sinh` and `cosh` are. `x` must not be far below 0. */
function quarterExp(x: Expr, minus: 0 | 1, format: Format): Expr {
  const { power, rest } = reduce(lesser((format.bias + 2.25) * Math.LN2, x), 1, -2, format);
  return mulAdd(power, smallExpm1(rest, format), minus ? sub(power, 0.25) : power);
}

/** Beyond this, the 1 in `exp(x) ± 1` is lost to rounding. */
function saturation({ fractionBits }: Format): number {
  return (fractionBits + 4) * Math.LN2;
}

/** Gives `x` itself where that is the rounded result, which keeps -0 and every bit of a subnormal. */
function unlessTiny(x: Expr, result: Expr, { fractionBits }: Format): Expr {
  return select(lt(abs(x), 2 ** -(fractionBits + 2)), x, result);
}

export function expm1(x: Expr, format: Format): Expr {
  const bounded = greater(-saturation(format), x);
  return unlessTiny(x, mul(quarterExp(bounded, 1, format), 4), format);
}

/** With `e = expm1(|x|)`, this is `(e + e / (e + 1)) / 2`, in which nothing cancels. */
export function sinh(x: Expr, format: Format): Expr {
  const quarter = quarterExp(abs(x), 1, format);
  const half = mulAdd(div(quarter, add(quarter, 0.25)), 0.25, quarter);
  return unlessTiny(x, flipSign(add(half, half), x, format), format);
}

export function cosh(x: Expr, format: Format): Expr {
  const quarter = quarterExp(abs(x), 0, format);
  const half = add(quarter, div(1 / 16, quarter));
  return add(half, half);
}

/** With `e = expm1(2 |x|)`, this is `e / (e + 2)`. */
export function tanh(x: Expr, format: Format): Expr {
  const { power, rest } = reduce(lesser(saturation(format), abs(add(x, x))), 1, 0, format);
  const e = mulAdd(power, smallExpm1(rest, format), sub(power, 1));
  return flipSign(div(e, add(e, 2)), x, format);
}
