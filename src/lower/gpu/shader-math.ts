/**
 * `Math` for gpu.js. The usual graphs take reals apart by their bits, which gpu.js cannot do. These use a shader's
 * own `pow`, `log2`, `sin`, `cos` and `atan`, and add the special values that shaders leave undefined.
 */
import {
  abs,
  add,
  and,
  div,
  eq,
  ge,
  greater,
  gt,
  isNaN,
  lesser,
  library,
  lt,
  mul,
  ne,
  neg,
  not,
  type ExprLike,
  or,
  select,
  sqrt,
  sub,
  toExpr,
  trunc,
} from '../../body/build.ts';
import type { Expr } from '../../body/graph.ts';
import { log1pErf } from '../../body/math/erf.ts';
import { FORMATS, polynomial } from '../../body/math/format.ts';

type Case = readonly [condition: Expr, value: ExprLike];

/** The value of the first case that holds. */
function cases(list: readonly Case[], otherwise: ExprLike): Expr {
  return list.reduceRight((rest, [condition, value]) => select(condition, value, rest), toExpr(otherwise));
}

const isInfinite = (x: Expr): Expr => eq(abs(x), Infinity);
/** True of -0 too, where the device keeps its sign. */
const isNegative = (x: Expr): Expr => or(lt(x, 0), lt(div(1, x), 0));
const withSignOf = (x: Expr, magnitude: Expr): Expr =>
  cases(
    [
      [lt(x, 0), neg(magnitude)],
      [gt(x, 0), magnitude],
    ],
    x,
  );

function exp2(x: Expr): Expr {
  return cases(
    [
      [isNaN(x), x],
      [ge(x, 128), Infinity],
      [lt(x, -150), 0],
    ],
    library('pow', [2, x]),
  );
}

function log2(x: Expr): Expr {
  return cases(
    [
      [eq(x, 0), -Infinity],
      [not(gt(x, 0)), NaN],
      [eq(x, Infinity), x],
    ],
    library('log2', [x]),
  );
}

const exp = (x: Expr): Expr => exp2(mul(x, Math.LOG2E));

/** Near 0, where the difference would cancel, it is Taylor's series. */
function expm1(x: Expr): Expr {
  const series = mul(x, polynomial(x, [1, 1 / 2, 1 / 6, 1 / 24, 1 / 120, 1 / 720, 1 / 5040, 1 / 40320]));
  return select(lt(abs(x), 0.5), series, sub(exp(x), 1));
}

/** A shader's logarithm has a fixed absolute error near 1, so there this is the series of `2 atanh(x / (2 + x))`. */
function logOf(whole: Expr, minusOne: Expr): Expr {
  const s = div(minusOne, add(minusOne, 2));
  const series = mul(s, polynomial(mul(s, s), [2, 2 / 3, 2 / 5, 2 / 7, 2 / 9, 2 / 11]));
  return select(lt(abs(s), 0.25), series, mul(log2(whole), Math.LN2));
}

const log = (x: Expr): Expr => logOf(x, sub(x, 1));
const log1p = (x: Expr): Expr => logOf(add(x, 1), x);

/** `exp(|x|) / 2`, which is finite a little further than `exp` is. */
const halfExp = (x: Expr): Expr => exp(sub(abs(x), Math.LN2));

function sinh(x: Expr): Expr {
  const e = expm1(abs(x));
  return withSignOf(x, select(lt(abs(x), 20), mul(add(e, div(e, add(e, 1))), 0.5), halfExp(x)));
}

function cosh(x: Expr): Expr {
  const half = halfExp(x);
  return add(half, div(0.25, half));
}

function tanh(x: Expr): Expr {
  const e = expm1(lesser(mul(abs(x), 2), 40));
  return withSignOf(x, div(e, add(e, 2)));
}

const erf = (x: Expr): Expr => withSignOf(x, neg(expm1(log1pErf(neg(abs(x)), FORMATS.f32))));

/** Beyond this, 1 is lost beside `x²`, which may overflow. */
const LARGE = 4096;

function asinh(x: Expr): Expr {
  const square = mul(x, x);
  const moderate = log1p(add(abs(x), div(square, add(sqrt(add(square, 1)), 1))));
  return withSignOf(x, select(lt(abs(x), LARGE), moderate, add(log(abs(x)), Math.LN2)));
}

function acosh(x: Expr): Expr {
  const excess = sub(x, 1);
  return cases(
    [
      [lt(x, 1), NaN],
      [lt(x, LARGE), log1p(add(excess, sqrt(mul(excess, add(x, 1)))))],
    ],
    add(log(x), Math.LN2),
  );
}

const atanh = (x: Expr): Expr => mul(sub(log1p(x), log1p(neg(x))), 0.5);

function pow(x: Expr, y: Expr): Expr {
  const magnitude = exp2(mul(y, select(eq(abs(x), 1), 0, log2(abs(x)))));
  const isWhole = eq(trunc(y), y);
  const isOdd = and(isWhole, ne(trunc(mul(y, 0.5)), mul(y, 0.5)));
  const isComplex = and(not(isWhole), and(lt(x, 0), gt(x, -Infinity)));
  return cases(
    [
      [eq(y, 0), 1],
      [isComplex, NaN],
      [and(isOdd, isNegative(x)), neg(magnitude)],
    ],
    magnitude,
  );
}

/** One step of Newton's method from the shader's estimate. */
function cbrt(x: Expr): Expr {
  const root = exp2(div(log2(abs(x)), 3));
  return select(isInfinite(x), x, withSignOf(x, div(add(mul(root, 2), div(abs(x), mul(root, root))), 3)));
}

function hypot(...values: Expr[]): Expr {
  const largest = values.reduce((most, x) => greater(abs(x), most), toExpr(2 ** -126));
  const squares = values.map((x) => div(x, largest)).map((scaled) => mul(scaled, scaled));
  return select(
    isInfinite(largest),
    largest,
    mul(sqrt(squares.reduce((total, square) => add(total, square))), largest),
  );
}

function periodic(name: 'sin' | 'cos', x: Expr): Expr {
  return select(lt(abs(x), Infinity), library(name, [x]), NaN);
}

function atan2(y: Expr, x: Expr): Expr {
  const [rise, run] = [abs(y), abs(x)];
  const ratio = cases(
    [
      [eq(rise, 0), 0],
      [eq(rise, run), 1],
    ],
    div(lesser(rise, run), greater(rise, run)),
  );
  const shallow = library('atan', [ratio]);
  const acute = select(gt(rise, run), sub(Math.PI / 2, shallow), shallow);
  const angle = select(isNegative(x), sub(Math.PI, acute), acute);
  return cases(
    [
      [or(isNaN(x), isNaN(y)), NaN],
      [isNegative(y), neg(angle)],
    ],
    angle,
  );
}

const otherSide = (x: Expr): Expr => select(gt(abs(x), 1), NaN, sqrt(mul(sub(1, x), add(1, x))));

/** Exact for whole numbers below 2^24. Otherwise it is off by the rounding of the multiple that it subtracts. */
function remainder(x: Expr, y: Expr): Expr {
  const divisor = abs(y);
  const rest = sub(abs(x), mul(trunc(div(abs(x), divisor)), divisor));
  const magnitude = cases(
    [
      [lt(rest, 0), add(rest, divisor)],
      [ge(rest, divisor), sub(rest, divisor)],
    ],
    rest,
  );
  const isUndefined = or(or(eq(y, 0), isNaN(y)), isInfinite(x));
  return cases(
    [
      [isUndefined, NaN],
      [lt(abs(x), divisor), x],
    ],
    withSignOf(x, magnitude),
  );
}

export const SHADER_MATH: Partial<Record<string, (...args: Expr[]) => Expr>> = {
  acos: (x) => atan2(otherSide(x), x),
  acosh,
  asin: (x) => atan2(x, otherSide(x)),
  asinh,
  atan: (x) => atan2(x, toExpr(1)),
  atan2,
  atanh,
  cbrt,
  cos: (x) => periodic('cos', x),
  cosh,
  erf,
  exp,
  expm1,
  fmod: remainder,
  hypot,
  log,
  log10: (x) => mul(log(x), Math.LOG10E),
  log1p,
  log2: (x) => mul(log(x), Math.LOG2E),
  pow,
  sin: (x) => periodic('sin', x),
  sinh,
  tan: (x) => div(periodic('sin', x), periodic('cos', x)),
  tanh,
};
