/**
 * Powers and roots.
 *
 * `exp(y log x)` magnifies the logarithm's error up to 700 times, so the logarithm is carried as a head and a
 * tail. Heads have half the format's bits: their products are exact, whether or not `mulAdd` is fused.
 */
import {
  abs,
  add,
  and,
  bitAdd,
  bits,
  bitSub,
  constant,
  div,
  eq,
  gt,
  lt,
  mul,
  mulAdd,
  ne,
  not,
  select,
  shiftLeft,
  sqrt,
  sub,
  trunc,
} from '../build.ts';
import type { Expr } from '../graph.ts';
import { WIDE_LOG } from './coefficients.ts';
import { exponentParts, LN2 } from './constants.ts';
import { exp, smallExpm1 } from './exponential.ts';
import type { Format } from './format.ts';
import { clamp, flipSign, halfBits, leadingHalf, polynomial, roundProduct } from './format.ts';
import { decompose, log } from './logarithm.ts';

interface Wide {
  readonly head: Expr;
  readonly tail: Expr;
}

/** Wide logarithms are scaled by 3/2, which makes their series start `3s + s³`, with exact coefficients. */
const OCTAVE = (3n * LN2) / 2n;

function split(x: Expr, format: Format): Wide {
  const head = leadingHalf(x, format);
  return { head, tail: sub(x, head) };
}

/** `1.5 log(x)` for a positive finite `x`, to about ten more bits than the format has. */
function wideLog(x: Expr, format: Format): Wide {
  const { exponent, fraction } = decompose(x, format);
  const [octaveHead, octaveTail] = exponentParts(OCTAVE, format);

  // atanh(f / (2 + f)) = atanh(s) + atanh(d) for any s. With s a short quotient, d is so small that atanh(d) = d.
  const denominator = add(fraction, 2);
  const s = leadingHalf(div(fraction, denominator), format);
  const f = split(fraction, format);
  const residual = sub(sub(mulAdd(s, -2, fraction), mul(s, f.head)), mul(s, f.tail));
  const d = div(residual, sub(denominator, mul(s, fraction)));

  const square = mul(s, s);
  const z = split(square, format);
  const higher = mulAdd(mul(square, square), polynomial(square, WIDE_LOG[format.precision]), z.tail);
  const small = mulAdd(s, higher, mulAdd(d, 3, mul(exponent, octaveTail)));

  // The first three terms are exact, and so are their sums once the head has been taken from the largest.
  const largest = mul(exponent, octaveHead);
  const others = [mul(s, 3), mul(s, z.head), small];
  const plusOthers = (first: Expr): Expr => others.reduce((total, term) => add(total, term), first);
  const head = leadingHalf(plusOthers(largest), format);
  return { head, tail: plusOthers(sub(largest, head)) };
}

/** `exp((head + tail) / 1.5)`. The tail is below 1 unless the head alone overflows or underflows. */
function wideExp(wide: Wide, format: Format): Expr {
  const { bias, fractionBits } = format;
  const octave = 1.5 * Math.LN2;
  const head = clamp(wide.head, -1.5 * bias * octave, 1.5 * bias * octave);
  const tail = clamp(wide.tail, -1, 1);
  const [octaveHead, octaveTail] = exponentParts(OCTAVE, format);
  const { whole, pattern } = roundProduct(add(head, tail), 1 / octave, 2 * bias, format);
  const rest = div(add(mulAdd(whole, -octaveHead, head), mulAdd(whole, -octaveTail, tail)), 1.5);

  // 2^whole may lie outside the format, so it is applied as two factors of about half the exponent.
  const half = roundProduct(whole, 0.5, bias, format).pattern;
  const first = shiftLeft(half, fractionBits);
  const second = bitSub(shiftLeft(pattern, fractionBits), first);
  return mul(mulAdd(smallExpm1(rest, format), first, first), second);
}

/** `base ** y` for a base whose sign bit is clear and a `y` other than 0. */
function powerOfMagnitude(base: Expr, y: Expr, format: Format): Expr {
  const logarithm = wideLog(base, format);
  // From here on every base but 1 overflows or underflows, and up to here the products below are finite.
  const limit = 2 ** format.width;
  const bounded = clamp(y, -limit, limit);
  const { head, tail } = split(bounded, format);
  const isOrdinary = and(and(gt(base, 0), lt(base, Infinity)), lt(abs(y), Infinity));
  // Otherwise y log(base) is infinite or NaN, and `base - 1` has the sign of the logarithm.
  const extreme = mul(mul(sub(base, 1), Infinity), y);
  const product = {
    head: select(isOrdinary, mul(head, logarithm.head), extreme),
    tail: mulAdd(bounded, logarithm.tail, mul(tail, logarithm.head)),
  };
  return wideExp(product, format);
}

function generalPower(x: Expr, y: Expr, format: Format): Expr {
  const magnitude = powerOfMagnitude(abs(x), y, format);
  const isWhole = eq(trunc(y), y);
  const half = mul(y, 0.5);
  const isOdd = and(isWhole, ne(trunc(half), half));
  const isComplex = and(not(isWhole), and(lt(x, 0), gt(x, -Infinity)));
  const signed = select(isOdd, flipSign(magnitude, x, format), magnitude);
  return select(eq(y, 0), 1, select(isComplex, NaN, signed));
}

function square(x: Expr): Expr {
  return mul(x, x);
}

/** Unlike `sqrt`, a fractional power treats -0 and -Infinity as positive. */
function halfPower(x: Expr): Expr {
  return select(eq(x, -Infinity), Infinity, abs(sqrt(x)));
}

/** Negative powers take the reciprocal first where the positive power could overflow and the result not be 0. */
const CHEAP_POWERS = new Map<number, (x: Expr) => Expr>([
  [0, () => constant(1)],
  [1, (x) => x],
  [2, square],
  [3, (x) => mul(square(x), x)],
  [4, (x) => square(square(x))],
  [-1, (x) => div(1, x)],
  [-2, (x) => square(div(1, x))],
  [0.5, halfPower],
  [-0.5, (x) => div(1, halfPower(x))],
  [1.5, (x) => mul(abs(x), halfPower(x))],
  [
    -1.5,
    (x) => {
      // Adding 0 turns -0 into 0.
      const reciprocal = div(1, add(x, 0));
      return mul(reciprocal, sqrt(reciprocal));
    },
  ],
]);

export function pow(x: Expr, y: Expr, format: Format): Expr {
  const cheap = y.kind === 'constant' ? CHEAP_POWERS.get(y.value) : undefined;
  return cheap ? cheap(x) : generalPower(x, y, format);
}

/** One step of Halley's method from an estimate rounded to half its bits, which is already the root of a small cube. */
export function cbrt(x: Expr, format: Format): Expr {
  const magnitude = abs(x);
  const halfUnit = bits(1n << BigInt(format.fractionBits - halfBits(format)));
  const root = leadingHalf(bitAdd(exp(mul(log(magnitude, format), 1 / 3), format), halfUnit), format);
  const quotient = div(magnitude, square(root));
  const refined = mulAdd(root, div(sub(quotient, root), mulAdd(root, 2, quotient)), root);
  return select(and(gt(magnitude, 0), lt(magnitude, Infinity)), flipSign(refined, x, format), x);
}
