/** What every evaluator of the math functions is asked: the functions, their arguments and the allowed error. */
import { inspect } from 'node:util';
import { expect } from 'vitest';
import { MATH_FUNCTIONS, OPERATORS } from '../../src/body/math/index.ts';
import { erf } from '../../src/nest/erf.ts';
import { seededRandom } from '../support/random.ts';
import { correctionTo } from './exact.ts';

/** Random arguments for each function. Set MATH_SAMPLES for a denser sweep, which also prints the worst errors. */
const SAMPLES = Number(process.env.MATH_SAMPLES ?? 250);

const FORMATS = {
  f32: { round: Math.fround, fraction: 23, least: -126, most: 127 },
  f64: { round: (x) => x, fraction: 52, least: -1022, most: 1023 },
};

/** The functions that must give JavaScript's own result, rounded to the precision. */
const EXACT = 'abs ceil clz32 f16round floor fround imul max min round sign sqrt trunc'.split(' ');
const CHEAP_EXPONENTS = [0, 1, 2, 3, 4, -1, -2, 0.5, -0.5, 1.5, -1.5];

function functionCase(name, arity, fixed = []) {
  const source = `Math.${name}(${[...['x', 'y', 'z'].slice(0, arity), ...fixed].join(', ')})`;
  return { name, source, entry: MATH_FUNCTIONS[name], arity, fixed, isExact: EXACT.includes(name) };
}

function operatorCase(name, fixed = []) {
  const source = name === '~' ? '~x' : `x ${name} ${fixed[0] ?? 'y'}`;
  return {
    name,
    source,
    entry: OPERATORS[name],
    arity: OPERATORS[name].arity - fixed.length,
    fixed,
    isExact: true,
  };
}

export const ERF_CASE = {
  name: 'erf',
  source: 'erf(x)',
  entry: OPERATORS.erf,
  arity: 1,
  fixed: [],
  isExact: false,
};

/** `source` is JavaScript in x, y and z. `fixed` are the constant arguments that follow the variable ones. */
const CASES = [
  ...Object.entries(MATH_FUNCTIONS).flatMap(([name, { arity }]) =>
    (arity === 'any' ? [1, 2, 3] : [arity]).map((count) => functionCase(name, count)),
  ),
  ...[...CHEAP_EXPONENTS, 2.5, -7].map((exponent) => functionCase('pow', 1, [exponent])),
  ...['%', '&', '|', '^', '<<', '>>', '>>>', '~'].map((name) => operatorCase(name)),
  ...['%', '&', '|', '<<', '>>>'].map((name) => operatorCase(name, [name === '|' ? 0 : 37])),
  ERF_CASE,
];

export function casesFor(precision) {
  return CASES.filter(({ entry }) => precision === 'f64' || !entry.needsF64);
}

function specialValues({ fraction, least, most }, arity) {
  const largest = (2 - 2 ** -fraction) * 2 ** most;
  const few = [0, 1, Infinity, 2 ** (least - fraction), largest];
  const more = [0.5, 2, 3, 2.5, 2 ** least, 2 ** 31, 2 ** fraction + 1, 1 + 2 ** -fraction];
  const thresholds = [most + 1, most + 2, least, least - fraction, least - fraction - 1].map(
    (n) => n * Math.LN2,
  );
  const rest = [
    0.5 - 2 ** -(fraction + 2),
    1 - 2 ** -(fraction + 1),
    1.5,
    2 ** 32,
    Math.PI,
    Math.PI / 2,
    ...thresholds,
  ];
  const magnitudes = [few, more, rest].slice(0, 4 - arity).flat();
  return [NaN, ...magnitudes.flatMap((x) => [x, -x])];
}

function everyTuple(values, arity) {
  return arity === 0
    ? [[]]
    : everyTuple(values, arity - 1).flatMap((tuple) => values.map((x) => [...tuple, x]));
}

/** Draws arguments: from the whole range, and from the places where each kind of function is hardest. */
function drawer(random, { round, fraction, least, most }) {
  const fine = () => random.next() + random.next() * 2 ** -32;
  const between = (low, high) => low + fine() * (high - low);
  const signed = (x) => (random.chance(0.5) ? x : -x);
  const binades = (low, high) => between(1, 2) * 2 ** random.int(low, high);
  const anywhere = () => binades(least - fraction, most);
  const nearOne = () => 1 + signed(binades(-fraction, -2));
  const kinds = [
    anywhere,
    nearOne,
    () => binades(-3, 2),
    () => binades(-3, 2),
    () => binades(-fraction, fraction + 10),
    () => Math.floor(binades(0, 34)) / 2,
    () => between(0, (fraction + 2 - least) * Math.LN2),
    () => (Math.floor(binades(0, 26)) * Math.PI) / 2,
  ];
  const any = () => signed(random.pick(kinds)());
  const resultExponent = () => between(least - fraction - 2, most + 2);
  const hardPairs = {
    pow: () => {
      const base = round(random.pick([anywhere, nearOne, () => between(0.68, 1.44)])());
      const exponent = resultExponent() / Math.log2(base);
      return random.chance(0.25) ? [-base, Math.round(exponent)] : [base, exponent];
    },
    // Quotients at and around whole numbers, on both sides of the size at which the library takes over.
    '%': () => {
      const divisor = round(any());
      return [signed(divisor * Math.floor(binades(0, fraction + 2))), divisor];
    },
    hypot: () => ((x) => [x, x * binades(-3, 2)])(anywhere()),
  };
  return ({ name, arity, fixed }) => {
    if (random.chance(0.5)) {
      if (arity === 2 && name in hardPairs) return hardPairs[name]();
      if (name === 'pow' && fixed[0]) return [signed(between(1, 2) * 2 ** (resultExponent() / fixed[0]))];
    }
    return Array.from({ length: arity }, any);
  };
}

/** Argument lists with their true results: `value * (1 + correction)`. */
export function samplesFor(testCase, precision) {
  const { name, source, arity, fixed, isExact } = testCase;
  const format = FORMATS[precision];
  const draw = drawer(seededRandom(CASES.indexOf(testCase)), format);
  const lists = [
    ...everyTuple(specialValues(format, arity), arity),
    ...Array.from({ length: SAMPLES }, () => draw(testCase)),
  ];
  const inJavaScript = new Function('x', 'y', 'z', 'erf', `return ${source}`);
  return lists.map((list) => {
    const args = list.map(format.round);
    const value = inJavaScript(args[0], args[1], args[2], erf);
    // A double's error is a billionth of an f32's ulp, so there `Math` is truth enough.
    const correction = isExact || precision === 'f32' ? 0 : correctionTo(value, name, [...args, ...fixed]);
    return { args, value, correction };
  });
}

const isSpecial = (x) => x === 0 || !Number.isFinite(x);

/** In ulps of the true value. A wrong special value, or a wrong sign of zero, is infinitely wrong. */
function errorOf(actual, { args, value, correction }, { isExact }, precision) {
  const { round, fraction, least, most } = FORMATS[precision];
  if (isExact || Number.isNaN(value) || args.every(isSpecial))
    return Object.is(actual, round(value)) ? 0 : Infinity;
  if (Number.isNaN(actual) || Math.sign(1 / actual + actual) !== Math.sign(1 / value + value))
    return Infinity;
  if (!Number.isFinite(round(value))) return Number.isFinite(actual) ? Infinity : 0;
  let exponent = Math.min(Math.floor(Math.log2(Math.abs(value))), most);
  if (Math.abs(value) / 2 ** exponent - 1 + correction < 0) exponent--;
  const ulp = 2 ** (Math.max(exponent, least) - fraction);
  return Math.abs((actual - value) / ulp - (value / ulp) * correction);
}

/** Fails, naming the worst sample, unless every result is within 4 ulp. `evaluator` says what computed them. */
export function expectAccurate(results, samples, testCase, precision, evaluator) {
  const errors = samples.map((sample, i) => errorOf(results[i], sample, testCase, precision));
  const at = errors.reduce(
    (worst, error, i) => (error > errors[worst] || Number.isNaN(error) ? i : worst),
    0,
  );
  const { args, value } = samples[at];
  const title = `${testCase.source} in ${precision}, ${evaluator}`;
  if (process.env.MATH_SAMPLES) process.stdout.write(`${title}: ${errors[at].toFixed(2)} ulp\n`);
  const detail = inspect({ args, actual: results[at], expected: value });
  expect.soft(errors[at], `${title}: ${detail}`).toBeLessThanOrEqual(4);
}
