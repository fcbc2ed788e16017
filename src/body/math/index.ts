/**
 * `Math` and the operators that no machine has, written once in the graph's primitives for both precisions.
 * Results are within 4 ulp, with JavaScript's special values, whether or not `mulAdd` is fused.
 * Each entry also has the function's derivative, which is taken before the function is expanded.
 */
import type { Precision } from '../../nest/dtype.ts';
import { abs, ceil, floor, fround, max, min, sqrt, trunc } from '../build.ts';
import type { Expr } from '../graph.ts';
import { MATH_CALLS } from '../math-calls.ts';
import { f16round, hypot, pairwise, remainder, round, sign } from './arithmetic.ts';
import { type Derivatives, FLAT, ofAtan2, ofExtremum, ofHypot, ofPow, ofRemainder } from './derivatives.ts';
import { oneMinusSquare, type UnaryDerivative } from './derivatives.ts';
import { erf } from './erf.ts';
import { cosh, decay, exp, expm1, sinh, tanh } from './exponential.ts';
import type { Format } from './format.ts';
import { FORMATS } from './format.ts';
import * as integer from './integer.ts';
import { acosh, asinh, atanh, log, log10, log1p, log2 } from './logarithm.ts';
import { cbrt, pow } from './power.ts';
import { acos, asin, atan, atan2, cos, sin, tan } from './trigonometric.ts';

export interface MathFunction {
  readonly arity: number | 'any';
  /** It works on 32-bit integers, which f32 cannot hold, so a body that uses it computes in f64. */
  readonly needsF64?: true;
  readonly derivatives: Derivatives;
  build(args: readonly Expr[], precision: Precision): Expr;
}

function unary(build: (x: Expr, format: Format) => Expr, derivative: UnaryDerivative): MathFunction {
  return {
    arity: 1,
    derivatives: ($, [x], result) => [derivative($, x, result)],
    build: ([x], precision) => build(x, FORMATS[precision]),
  };
}

function binary(build: (x: Expr, y: Expr, format: Format) => Expr, derivatives: Derivatives): MathFunction {
  return { arity: 2, derivatives, build: ([x, y], precision) => build(x, y, FORMATS[precision]) };
}

function variadic(
  build: (args: readonly Expr[], format: Format) => Expr,
  derivatives: Derivatives,
): MathFunction {
  return { arity: 'any', derivatives, build: (args, precision) => build(args, FORMATS[precision]) };
}

/** A function that moves only in jumps. */
function stepped(build: (x: Expr, format: Format) => Expr): MathFunction {
  return unary(build, () => 0);
}

/** A change of precision stands for no change of value. */
function narrowing(build: (x: Expr, format: Format) => Expr): MathFunction {
  return unary(build, () => 1);
}

function onInteger(build: (x: Expr, format: Format) => Expr): MathFunction {
  return { ...stepped(build), needsF64: true };
}

function onIntegers(build: (x: Expr, y: Expr, format: Format) => Expr): MathFunction {
  return { ...binary(build, FLAT), needsF64: true };
}

function recorded(name: string, entry: MathFunction): MathFunction {
  const build = (args: readonly Expr[], precision: Precision): Expr => {
    const result = entry.build(args, precision);
    if (!args.includes(result)) MATH_CALLS.set(result, { name, args });
    return result;
  };
  return { ...entry, build };
}

function allRecorded<Name extends string>(table: Record<Name, MathFunction>): Record<Name, MathFunction> {
  const entries = Object.entries<MathFunction>(table).map(([name, entry]) => [name, recorded(name, entry)]);
  return Object.fromEntries(entries);
}

// prettier-ignore
export const MATH_FUNCTIONS: Record<string, MathFunction> = allRecorded<string>({
  abs: unary((x) => abs(x), ($, x) => $('sign', x)),
  acos: unary(acos, ($, x) => $('/', -1, $('sqrt', oneMinusSquare($, x)))),
  acosh: unary(acosh, ($, x) => $('/', 1, $('*', $('sqrt', $('-', x, 1)), $('sqrt', $('+', x, 1))))),
  asin: unary(asin, ($, x) => $('/', 1, $('sqrt', oneMinusSquare($, x)))),
  asinh: unary(asinh, ($, x) => $('/', 1, $('hypot', x, 1))),
  atan: unary(atan, ($, x) => $('/', 1, $('+', 1, $('*', x, x)))),
  atan2: binary(atan2, ofAtan2),
  atanh: unary(atanh, ($, x) => $('/', 1, oneMinusSquare($, x))),
  cbrt: unary(cbrt, ($, _, y) => $('/', 1 / 3, $('*', y, y))),
  ceil: stepped((x) => ceil(x)),
  clz32: onInteger(integer.clz32),
  cos: unary(cos, ($, x) => $('neg', $('sin', x))),
  cosh: unary(cosh, ($, x) => $('sinh', x)),
  exp: unary(exp, (_, __, y) => y),
  expm1: unary(expm1, ($, x) => $('exp', x)),
  // It compiles only where calling it would work.
  ...('f16round' in Math && { f16round: narrowing(f16round) }),
  floor: stepped((x) => floor(x)),
  fround: narrowing((x, { precision }) => (precision === 'f32' ? x : fround(x))),
  hypot: variadic(hypot, ofHypot),
  imul: onIntegers(integer.imul),
  log: unary(log, ($, x) => $('/', 1, x)),
  log10: unary(log10, ($, x) => $('/', Math.LOG10E, x)),
  log1p: unary(log1p, ($, x) => $('/', 1, $('+', 1, x))),
  log2: unary(log2, ($, x) => $('/', Math.LOG2E, x)),
  max: variadic((args) => pairwise(args, max, -Infinity), ofExtremum('max')),
  min: variadic((args) => pairwise(args, min, Infinity), ofExtremum('min')),
  pow: binary(pow, ofPow),
  round: stepped(round),
  sign: stepped(sign),
  sin: unary(sin, ($, x) => $('cos', x)),
  sinh: unary(sinh, ($, x) => $('cosh', x)),
  sqrt: unary((x) => sqrt(x), ($, _, y) => $('/', 0.5, y)),
  tan: unary(tan, ($, _, y) => $('+', 1, $('*', y, y))),
  tanh: unary(tanh, ($, _, y) => oneMinusSquare($, y)),
  trunc: stepped((x) => trunc(x)),
});

/** For the reducers. */
export const DECAY = recorded(
  'exp',
  unary(decay, (_, __, y) => y),
);

type Operator = '%' | '**' | '&' | '|' | '^' | '<<' | '>>' | '>>>' | '~' | 'popcount' | 'erf';

/** With the package's own functions, which `Math` lacks. */
export const OPERATORS: Record<Operator, MathFunction> = {
  '%': recorded('fmod', binary(remainder, ofRemainder)),
  '**': MATH_FUNCTIONS.pow,
  ...allRecorded({
    '&': onIntegers(integer.bitwiseAnd),
    '|': onIntegers(integer.bitwiseOr),
    '^': onIntegers(integer.bitwiseXor),
    '<<': onIntegers(integer.leftShift),
    '>>': onIntegers(integer.signedRightShift),
    '>>>': onIntegers(integer.unsignedRightShift),
    '~': onInteger(integer.bitwiseNot),
    popcount: onInteger(integer.popcount),
    erf: unary(erf, ($, x) => $('*', 2 / Math.sqrt(Math.PI), $('exp', $('neg', $('*', x, x))))),
  }),
};
