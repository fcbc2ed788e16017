/** The error function, as `-expm1(log(erfc(|x|)))` with the sign of `x`. One formula serves throughout, with no division. */
import { ERF_FITS } from '../../nest/erf.ts';
import { add, bitOr, bits, greater, mulAdd, shiftLeft } from '../build.ts';
import type { Expr } from '../graph.ts';
import { smallExpm1 } from './exponential.ts';
import type { Format } from './format.ts';
import { flipSign, polynomial, roundProduct } from './format.ts';

/** `log(1 + erf(x))` for `x ≤ 0`. It stops falling where `erf` rounds to -1. */
export function log1pErf(x: Expr, { precision }: Format): Expr {
  const { least, coefficients } = ERF_FITS[precision];
  const b = greater(least, x);
  return mulAdd(b, polynomial(b, coefficients), b);
}

export function erf(x: Expr, format: Format): Expr {
  const { bias, fractionBits, width } = format;
  const logarithm = log1pErf(bitOr(x, bits(1n << BigInt(width - 1))), format);
  // The bit above the exponent's becomes the sign, so the power of two is negated at no cost.
  const { whole, pattern } = roundProduct(
    logarithm,
    Math.LOG2E,
    bias + 2 ** (width - 1 - fractionBits),
    format,
  );
  const minusPower = shiftLeft(pattern, fractionBits);
  // One part of ln 2 is enough: the error grows with `whole`, but the power that scales it shrinks faster.
  const rest = mulAdd(whole, -Math.LN2, logarithm);
  return flipSign(mulAdd(minusPower, smallExpm1(rest, format), add(minusPower, 1)), x, format);
}
