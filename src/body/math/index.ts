/**
 * `Math` and the operators that no machine has, written once in the graph's primitives for both precisions.
 * Results are within 4 ulp, with JavaScript's special values, whether or not `mulAdd` is fused.
 */
import type { Precision } from '../../nest/dtype.ts';
import { abs, ceil, floor, fround, max, min, sqrt, trunc } from '../build.ts';
import type { Expr } from '../graph.ts';
import { MATH_CALLS } from '../math-calls.ts';
import { f16round, hypot, pairwise, remainder, round, sign } from './arithmetic.ts';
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
  build(args: readonly Expr[], precision: Precision): Expr;
}

function unary(build: (x: Expr, format: Format) => Expr): MathFunction {
  return { arity: 1, build: ([x], precision) => build(x, FORMATS[precision]) };
}

function binary(build: (x: Expr, y: Expr, format: Format) => Expr): MathFunction {
  return { arity: 2, build: ([x, y], precision) => build(x, y, FORMATS[precision]) };
}

function variadic(build: (args: readonly Expr[], format: Format) => Expr): MathFunction {
  return { arity: 'any', build: (args, precision) => build(args, FORMATS[precision]) };
}

function onIntegers(entry: MathFunction): MathFunction {
  return { ...entry, needsF64: true };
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

export const MATH_FUNCTIONS: Record<string, MathFunction> = allRecorded<string>({
  abs: unary((x) => abs(x)),
  acos: unary(acos),
  acosh: unary(acosh),
  asin: unary(asin),
  asinh: unary(asinh),
  atan: unary(atan),
  atan2: binary(atan2),
  atanh: unary(atanh),
  cbrt: unary(cbrt),
  ceil: unary((x) => ceil(x)),
  clz32: onIntegers(unary(integer.clz32)),
  cos: unary(cos),
  cosh: unary(cosh),
  exp: unary(exp),
  expm1: unary(expm1),
  // It compiles only where calling it would work.
  ...('f16round' in Math && { f16round: unary(f16round) }),
  floor: unary((x) => floor(x)),
  fround: unary((x, { precision }) => (precision === 'f32' ? x : fround(x))),
  hypot: variadic(hypot),
  imul: onIntegers(binary(integer.imul)),
  log: unary(log),
  log10: unary(log10),
  log1p: unary(log1p),
  log2: unary(log2),
  max: variadic((args) => pairwise(args, max, -Infinity)),
  min: variadic((args) => pairwise(args, min, Infinity)),
  pow: binary(pow),
  round: unary(round),
  sign: unary(sign),
  sin: unary(sin),
  sinh: unary(sinh),
  sqrt: unary((x) => sqrt(x)),
  tan: unary(tan),
  tanh: unary(tanh),
  trunc: unary((x) => trunc(x)),
});

/** For the reducers. */
export const DECAY = recorded('exp', unary(decay));

type Operator = '%' | '**' | '&' | '|' | '^' | '<<' | '>>' | '>>>' | '~' | 'popcount' | 'erf';

/** With the package's own functions, which `Math` lacks. */
export const OPERATORS: Record<Operator, MathFunction> = {
  '%': recorded('fmod', binary(remainder)),
  '**': MATH_FUNCTIONS.pow,
  ...allRecorded({
    '&': onIntegers(binary(integer.bitwiseAnd)),
    '|': onIntegers(binary(integer.bitwiseOr)),
    '^': onIntegers(binary(integer.bitwiseXor)),
    '<<': onIntegers(binary(integer.leftShift)),
    '>>': onIntegers(binary(integer.signedRightShift)),
    '>>>': onIntegers(binary(integer.unsignedRightShift)),
    '~': onIntegers(unary(integer.bitwiseNot)),
    popcount: onIntegers(unary(integer.popcount)),
    erf: unary(erf),
  }),
};
