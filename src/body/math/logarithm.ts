/** Logarithms. Each writes its argument as `2^e (1 + f)`, and `log(1 + f)` is `2 atanh(f / (2 + f))`. */
import {
  abs,
  add,
  bitAdd,
  bitAnd,
  bits,
  bitSub,
  div,
  eq,
  ge,
  gt,
  lesser,
  lt,
  mul,
  mulAdd,
  select,
  sqrt,
  sub,
} from '../build.ts';
import type { Expr } from '../graph.ts';
import { LOG } from './coefficients.ts';
import { exponentParts, LOG10_2 } from './constants.ts';
import type { Format } from './format.ts';
import { exponentField, flipSign, polynomial } from './format.ts';

interface Decomposed {
  readonly exponent: Expr;
  /** From `√½ - 1` to `√2 - 1`. */
  readonly fraction: Expr;
}

/** A positive finite `x` as `2 ** exponent * (1 + fraction)`, exactly. Any other `x` gives two finite numbers. */
export function decompose(x: Expr, format: Format): Decomposed {
  const { fractionBits, bias } = format;
  const lift = fractionBits + 2;
  const isSmall = lt(x, 2 ** (2 - bias));
  const normal = select(isSmall, mul(x, 2 ** lift), x);
  // Taking away the fraction of √2 borrows from the exponent just when the significand is below √2.
  const rootHalf = format.round(Math.SQRT1_2);
  const lowered = bitSub(normal, bits(BigInt((2 * rootHalf - 1) * 2 ** fractionBits)));
  const significand = bitAdd(bitAnd(lowered, bits((1n << BigInt(fractionBits)) - 1n)), rootHalf);
  const zero = 2 ** fractionBits + bias - 1;
  return {
    exponent: sub(exponentField(lowered, format), select(isSmall, zero + lift, zero)),
    fraction: sub(significand, 1),
  };
}

/** `log(1 + f)`. As `2s = f - sf`, the exact `f` can lead the sum in place of the rounded `2s`. */
function smallLog1p(f: Expr, format: Format): Expr {
  const s = div(f, add(f, 2));
  const square = mul(s, s);
  const tail = mul(square, polynomial(square, LOG[format.precision]));
  return mulAdd(s, sub(tail, f), f);
}

/** `result` where `x` is positive and finite, and elsewhere what every logarithm gives. */
function withinDomain(x: Expr, result: Expr): Expr {
  return select(gt(x, 0), select(lt(x, Infinity), result, x), select(eq(x, 0), -Infinity, NaN));
}

function finiteLog(x: Expr, format: Format): Expr {
  const { exponent, fraction } = decompose(x, format);
  return mulAdd(exponent, Math.LN2, smallLog1p(fraction, format));
}

export function log(x: Expr, format: Format): Expr {
  return withinDomain(x, finiteLog(x, format));
}

export function log2(x: Expr, format: Format): Expr {
  const { exponent, fraction } = decompose(x, format);
  return withinDomain(x, mulAdd(smallLog1p(fraction, format), Math.LOG2E, exponent));
}

/** The exponent's share is exact, so that powers of ten give whole numbers. */
export function log10(x: Expr, format: Format): Expr {
  const { exponent, fraction } = decompose(x, format);
  const [head, tail] = exponentParts(LOG10_2, format);
  const small = mulAdd(smallLog1p(fraction, format), Math.LOG10E, mul(exponent, tail));
  return withinDomain(x, mulAdd(exponent, head, small));
}

/** The logarithm of the rounded `1 + x`, corrected to first order for what the rounding lost. */
export function log1p(x: Expr, format: Format): Expr {
  const rounded = add(x, 1);
  const correction = div(sub(x, sub(rounded, 1)), rounded);
  return select(eq(x, 0), x, withinDomain(rounded, add(finiteLog(rounded, format), correction)));
}

/** `log1p(excess)`, or `log(2x)` where `x` is so large that they agree and `excess` may have overflowed. */
function inverseHyperbolic(x: Expr, excess: Expr, format: Format): Expr {
  const isLarge = gt(x, 2 ** (format.fractionBits + 2));
  return add(log1p(select(isLarge, x, excess), format), select(isLarge, Math.LN2, 0));
}

export function asinh(x: Expr, format: Format): Expr {
  const magnitude = abs(x);
  const square = mul(x, x);
  const excess = add(magnitude, div(square, add(sqrt(add(square, 1)), 1)));
  return flipSign(inverseHyperbolic(magnitude, excess, format), x, format);
}

export function acosh(x: Expr, format: Format): Expr {
  const above = sub(x, 1);
  const excess = add(above, sqrt(mulAdd(above, above, add(above, above))));
  return select(ge(x, 1), inverseHyperbolic(x, excess, format), NaN);
}

/** With `a = |x|`, this is `log1p(2a / (1 - a)) / 2`, arranged so that the exact `a` leads the sum. */
export function atanh(x: Expr, format: Format): Expr {
  // Far outside the domain the sum would cancel to 0, where it must stay negative to give NaN.
  const magnitude = lesser(2, abs(x));
  const half = add(magnitude, div(mul(x, x), sub(1, magnitude)));
  return flipSign(mul(log1p(add(half, half), format), 0.5), x, format);
}
