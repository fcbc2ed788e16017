/** The functions that need no polynomial: rounding, signs, remainders and norms. */
import {
  abs,
  add,
  and,
  bitAnd,
  bitSub,
  ceil,
  constant,
  div,
  eq,
  ge,
  greater,
  gt,
  lesser,
  library,
  lt,
  mul,
  not,
  select,
  sqrt,
  sub,
  trunc,
} from '../build.ts';
import type { Expr } from '../graph.ts';
import type { Format } from './format.ts';
import { clamp, flipSign, halfBits, leadingHalf } from './format.ts';

/** Ties go up. Working down from the ceiling keeps -0, and avoids the rounding in `x + 0.5`. */
export function round(x: Expr): Expr {
  const above = ceil(x);
  return select(gt(sub(above, 0.5), x), sub(above, 1), above);
}

/** Adding a number whose last place is half precision's at `x` does the rounding, and taking it away is exact. */
export function f16round(x: Expr, format: Format): Expr {
  const magnitude = abs(x);
  const binade = bitAnd(clamp(magnitude, 2 ** -14, 2 ** 16), Infinity);
  const shifter = mul(binade, 2 ** (format.fractionBits - 10));
  const rounded = sub(add(magnitude, shifter), shifter);
  return flipSign(select(gt(rounded, 65504), Infinity, rounded), x, format);
}

export function sign(x: Expr): Expr {
  return select(gt(x, 0), 1, select(lt(x, 0), -1, x));
}

/** Combines neighbours, then their results, and so on: the chain of dependent roundings stays short. */
export function pairwise(values: readonly Expr[], combine: (a: Expr, b: Expr) => Expr, empty: number): Expr {
  if (values.length <= 1) return values[0] ?? constant(empty);
  const middle = Math.ceil(values.length / 2);
  return combine(
    pairwise(values.slice(0, middle), combine, empty),
    pairwise(values.slice(middle), combine, empty),
  );
}

/** Scales by the power of two at the largest argument, so that no square overflows or loses bits that matter. */
export function hypot(values: readonly Expr[], { bias }: Format): Expr {
  const magnitudes = values.map((value) => abs(value));
  if (values.length <= 1) return magnitudes[0] ?? constant(0);
  // This skips NaN, because an infinite argument outranks it.
  const largest = magnitudes.reduce((most, magnitude) => greater(magnitude, most), constant(2 ** (1 - bias)));
  // The pattern of Infinity is the exponent's mask, and subtracting a power of two's pattern negates its exponent.
  const scale = bitAnd(lesser(largest, 2 ** (bias - 1)), Infinity);
  const inverse = bitSub(2 ** bias, scale);
  const squares = values.map((value) => mul(value, inverse)).map((scaled) => mul(scaled, scaled));
  return select(eq(largest, Infinity), Infinity, mul(sqrt(pairwise(squares, add, 0)), scale));
}

/**
 * Below this dividend, the quotient times each half of the divisor is exact: either the quotient has at most
 * half the format's bits, or the products are whole numbers that the format can count to.
 */
function exactDividends(divisor: Expr, format: Format): Expr {
  const shortQuotient = mul(divisor, 2 ** halfBits(format));
  const isWhole = and(ge(divisor, 1), eq(trunc(divisor), divisor));
  const limit = select(isWhole, greater(shortQuotient, 2 ** (format.fractionBits + 1)), shortQuotient);
  return select(lt(divisor, Infinity), limit, 0);
}

/** `x % y`, which is always exact. */
export function remainder(x: Expr, y: Expr, format: Format): Expr {
  const [dividend, divisor] = [abs(x), abs(y)];
  const quotient = trunc(div(dividend, divisor));
  const head = leadingHalf(divisor, format);
  const rest = sub(sub(dividend, mul(quotient, head)), mul(quotient, sub(divisor, head)));
  // The division may have rounded up to a whole number.
  const magnitude = select(lt(rest, 0), add(rest, divisor), rest);
  const isHard = not(lt(dividend, exactDividends(divisor, format)));
  return library('fmod', [x, y], isHard, flipSign(magnitude, x, format));
}
