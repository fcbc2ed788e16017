/**
 * True values of the math functions, from Taylor series in 256-bit fixed point. `Math` is only a first guess here:
 * its own error would otherwise be charged to the code under test, and V8's `pow` can be hundreds of ulps out.
 */
const BITS = 256n;
const ONE = 1n << BITS;

const mul = (a, b) => (a * b) >> BITS;
const div = (a, b) => (a << BITS) / b;

/** `x * 2 ** -scale` in fixed point. Two factors, because one could leave the range of a double. */
function fixed(x, scale = 0) {
  const shift = Number(BITS) - scale;
  return BigInt(Math.round(x * 2 ** (shift >> 1) * 2 ** (shift - (shift >> 1))));
}

const toNumber = (a) => Number(a) / Number(ONE);

/** The sum of `first`, and of each term times `x / divisor(k)`. */
function series(first, x, divisor) {
  let total = 0n;
  for (let term = first, k = 1n; term !== 0n; term = mul(term, x) / divisor(k++)) total += term;
  return total;
}

const smallExp = (x) => series(ONE, x, (k) => k);
const smallSin = (x) => series(x, -mul(x, x), (k) => 2n * k * (2n * k + 1n));
const smallCos = (x) => series(ONE, -mul(x, x), (k) => 2n * k * (2n * k - 1n));

/** Each of these steps at least doubles the correct bits of a guess. */
const improveLog = (y, x) => ((power) => y + 2n * div(x - power, x + power))(smallExp(y));
const improvePi = (y) => y + smallSin(y);
const improveRoot = (y, x) => (y + div(x, y)) / 2n;

const LN2 = improveLog(improveLog(fixed(Math.LN2), 2n * ONE), 2n * ONE);
const PI = improvePi(improvePi(fixed(Math.PI)));

function sqrt(x) {
  return x && improveRoot(improveRoot(fixed(Math.sqrt(toNumber(x))), x), x);
}

/** `exp(x) * 2 ** -scale` */
function exp(x, scale = 0) {
  return smallExp(x % LN2) << (x / LN2 - BigInt(scale));
}

/** `log(x * 2 ** scale)` */
function log(x, scale = 0) {
  const excess = x.toString(2).length - 1 - Number(BITS);
  const near1 = x >> BigInt(excess);
  return improveLog(fixed(Math.log(toNumber(near1))), near1) + BigInt(excess + scale) * LN2;
}

const exponentOf = (x) => Math.floor(Math.log2(Math.abs(x)));
const logOf = (x) => log(fixed(Math.abs(x), exponentOf(x)), exponentOf(x));
const LN10 = logOf(10);

const sin = (x) => smallSin(x % (2n * PI));
const cos = (x) => smallCos(x % (2n * PI));

/** Turns the point back by the guess, and adds the tiny angle that is left. */
function atan2(y, x) {
  const guess = fixed(Math.atan2(toNumber(y), toNumber(x)));
  const [s, c] = [smallSin(guess), smallCos(guess)];
  return guess + div(mul(y, c) - mul(x, s), mul(x, c) + mul(y, s));
}

const magnitudeOf = (a) => (a < 0n ? -a : a);
const otherLeg = (x) => sqrt(ONE - mul(x, x));

/** `2 / √π × exp(-x²) × Σ x (2x²)^k / (2k + 1)!!`. From 8 up, it is within 2^-96 of 1. */
function erf(x) {
  if (magnitudeOf(x) > 8n * ONE) return ONE;
  const [size, square] = [magnitudeOf(x), mul(x, x)];
  return div(2n * series(size, 2n * square, (k) => 2n * k + 1n), mul(sqrt(PI), exp(square)));
}

/** Functions of fixed-point numbers. These serve only where arguments and results are of moderate size. */
const MODERATE = {
  sin,
  cos,
  tan: (x) => div(sin(x), cos(x)),
  atan: (x) => atan2(x, ONE),
  atan2,
  erf,
  asin: (x) => atan2(x, otherLeg(x)),
  acos: (x) => atan2(otherLeg(x), x),
  tanh: (x) => (magnitudeOf(x) > 64n * ONE ? ONE : div(exp(2n * x) - ONE, exp(2n * x) + ONE)),
  log1p: (x) => log(ONE + x),
  asinh: (x) => log(magnitudeOf(x) + sqrt(mul(x, x) + ONE)),
  acosh: (x) => log(x + sqrt(mul(x, x) - ONE)),
  atanh: (x) => log(div(ONE + x, ONE - x)) / 2n,
};

/** Functions of doubles, which give their result times `2 ** -scale` and so serve over the whole range. */
const SCALED = {
  exp: (scale, x) => exp(fixed(x), scale),
  expm1: (scale, x) => exp(fixed(x), scale) - fixed(1, scale),
  sinh: (scale, x) => (exp(fixed(x), scale) - exp(-fixed(x), scale)) / 2n,
  cosh: (scale, x) => (exp(fixed(x), scale) + exp(-fixed(x), scale)) / 2n,
  log: (scale, x) => logOf(x) >> BigInt(scale),
  log2: (scale, x) => div(logOf(x), LN2) >> BigInt(scale),
  log10: (scale, x) => div(logOf(x), LN10) >> BigInt(scale),
  pow: (scale, x, y) => exp(mul(fixed(y), logOf(x)), scale),
  cbrt: (scale, x) => exp(logOf(x) / 3n, scale),
  hypot: (scale, ...args) =>
    sqrt(args.reduce((total, x) => total + mul(fixed(x, scale), fixed(x, scale)), 0n)),
};

const isModerate = (x) => Math.abs(x) > 2 ** -80 && Math.abs(x) < 2 ** 80;

/** Undefined where fixed point cannot hold the problem. There the function is flat, linear or left to `Math`. */
function scaledMagnitude(name, args, scale) {
  if (name in MODERATE) {
    if (!args.every(isModerate)) return undefined;
    return magnitudeOf(MODERATE[name](...args.map((x) => fixed(x)))) >> BigInt(scale);
  }
  if (!(name in SCALED) || !args.every((x) => Number.isFinite(x) && x !== 0)) return undefined;
  const needsFixedPoint = { exp: 0, expm1: 0, sinh: 0, cosh: 0, pow: 1 }[name];
  if (needsFixedPoint !== undefined && !isModerate(args[needsFixedPoint])) return undefined;
  return magnitudeOf(SCALED[name](scale, ...args));
}

/** The relative amount by which the true value exceeds `guess`, which is `Math[name](...args)`. */
export function correctionTo(guess, name, args) {
  if (!Number.isFinite(guess) || guess === 0) return 0;
  const scale = exponentOf(guess);
  const truth = scaledMagnitude(name, args, scale);
  return truth === undefined ? 0 : toNumber(div(truth, fixed(Math.abs(guess), scale)) - ONE);
}
