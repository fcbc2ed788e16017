/** The circular functions and their inverses. */
import type { Precision } from '../../nest/dtype.ts';
import {
  abs,
  add,
  bitOr,
  bits,
  bitXor,
  div,
  eq,
  greater,
  gt,
  lesser,
  library,
  lt,
  mul,
  mulAdd,
  neg,
  select,
  shiftLeft,
  sqrt,
  sub,
} from '../build.ts';
import type { Expr } from '../graph.ts';
import { ASIN, ATAN, COS, SIN } from './coefficients.ts';
import { HALF_PI, partsOf } from './constants.ts';
import type { Format } from './format.ts';
import { flipSign, oddSeries, polynomial, roundProduct } from './format.ts';

/**
 * Angles up to `2 ** turnBits` quarter turns are reduced in line, and larger ones go to the library. The parts of
 * π / 2 hold enough bits for the reals in that range that lie closest to a multiple of it.
 */
const REDUCTION: Record<Precision, { turnBits: number; parts: number }> = {
  f32: { turnBits: 15, parts: 5 },
  f64: { turnBits: 24, parts: 4 },
};

/** `|x|` as a whole number of quarter turns and a rest of at most about π / 4. */
interface ReducedAngle {
  readonly sine: Expr;
  readonly cosine: Expr;
  /** A pattern that ends in the bits of the number of quarter turns. */
  readonly turns: Expr;
  readonly isOdd: Expr;
  readonly isHuge: Expr;
}

/** `x - turns * π / 2`. The steps that cancel are exact, and each of the others rounds. */
function subtractTurns(x: Expr, turns: Expr, parts: readonly number[]): Expr {
  return parts.reduce((rest, part) => mulAdd(turns, -part, rest), x);
}

/** The same with one rounding in all: what each step loses is collected and added last. */
function subtractTurnsClosely(x: Expr, turns: Expr, parts: readonly number[]): Expr {
  let rest = mulAdd(turns, -parts[0], x);
  let lost = mul(turns, -parts[parts.length - 1]);
  for (const part of parts.slice(1, -1)) {
    const next = mulAdd(turns, -part, rest);
    lost = add(lost, mulAdd(turns, -part, sub(rest, next)));
    rest = next;
  }
  return add(rest, lost);
}

function reduce(x: Expr, format: Format, subtract = subtractTurns): ReducedAngle {
  const { turnBits, parts } = REDUCTION[format.precision];
  const magnitude = abs(x);
  const { whole, pattern } = roundProduct(magnitude, 2 / Math.PI, 0, format);
  const rest = subtract(magnitude, whole, partsOf(HALF_PI, parts, turnBits, format));
  const square = mul(rest, rest);
  return {
    sine: oddSeries(rest, SIN[format.precision], square),
    cosine: polynomial(square, [1, ...COS[format.precision]]),
    turns: pattern,
    isOdd: eq(bitOr(pattern, bits(1n)), pattern),
    isHuge: gt(magnitude, (2 ** turnBits * Math.PI) / 2),
  };
}

/** A pattern whose sign bit is set in the second half of each turn. */
function halfTurn(turns: Expr, { width }: Format): Expr {
  return shiftLeft(turns, width - 2);
}

export function sin(x: Expr, format: Format): Expr {
  const { sine, cosine, turns, isOdd, isHuge } = reduce(x, format);
  const sign = bitXor(halfTurn(turns, format), x);
  return library('sin', [x], isHuge, flipSign(select(isOdd, cosine, sine), sign, format));
}

export function cos(x: Expr, format: Format): Expr {
  const { sine, cosine, turns, isOdd, isHuge } = reduce(x, format);
  const sign = halfTurn(add(turns, 1), format);
  return library('cos', [x], isHuge, flipSign(select(isOdd, sine, cosine), sign, format));
}

export function tan(x: Expr, format: Format): Expr {
  const { sine, cosine, isOdd, isHuge } = reduce(x, format, subtractTurnsClosely);
  const ratio = div(select(isOdd, neg(cosine), sine), select(isOdd, sine, cosine));
  return library('tan', [x], isHuge, flipSign(ratio, x, format));
}

/** The angle in the first quadrant whose tangent, or cotangent where it `isSteep`, is `ratio` ≤ 1. */
function acuteAngle(ratio: Expr, isSteep: Expr, format: Format): Expr {
  const angle = oddSeries(ratio, ATAN[format.precision]);
  return select(isSteep, sub(Math.PI / 2, angle), angle);
}

export function atan(x: Expr, format: Format): Expr {
  const magnitude = abs(x);
  const isSteep = gt(magnitude, 1);
  return flipSign(acuteAngle(select(isSteep, div(1, magnitude), magnitude), isSteep, format), x, format);
}

export function atan2(y: Expr, x: Expr, format: Format): Expr {
  const [rise, run] = [abs(y), abs(x)];
  // The operands are ordered so that a NaN in either reaches the quotient. Two zeros or infinities need a rule.
  const quotient = div(lesser(run, rise), greater(rise, run));
  const ratio = select(eq(rise, run), select(eq(run, 0), 0, 1), quotient);
  const angle = acuteAngle(ratio, gt(rise, run), format);
  const isLeft = lt(flipSign(1, x, format), 0);
  return flipSign(select(isLeft, sub(Math.PI, angle), angle), y, format);
}

/** `asin(|x|)` up to 1/2. Beyond it, where that series is slow, `acos(|x|) / 2 = asin(√((1 - |x|) / 2))`. */
function smallArc(x: Expr, format: Format): { arc: Expr; isOuter: Expr } {
  const magnitude = abs(x);
  const isOuter = gt(magnitude, 0.5);
  const square = select(isOuter, mulAdd(magnitude, -0.5, 0.5), mul(x, x));
  const sine = select(isOuter, sqrt(square), magnitude);
  return { arc: oddSeries(sine, ASIN[format.precision], square), isOuter };
}

export function asin(x: Expr, format: Format): Expr {
  const { arc, isOuter } = smallArc(x, format);
  return flipSign(select(isOuter, mulAdd(arc, -2, Math.PI / 2), arc), x, format);
}

export function acos(x: Expr, format: Format): Expr {
  const { arc, isOuter } = smallArc(x, format);
  const signed = flipSign(arc, x, format);
  return select(isOuter, mulAdd(signed, 2, select(lt(x, 0), Math.PI, 0)), sub(Math.PI / 2, signed));
}
