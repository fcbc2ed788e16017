/** What users rely on beyond a bound in ulps, and what the rest of the compiler relies on. */
import { describe, expect, test } from 'vitest';
import { argument, constant, mul } from '../../src/body/build.ts';
import { evaluate, interpreter } from '../support/evaluate.ts';
import { nodesOf } from '../../src/body/graph.ts';
import { MATH_FUNCTIONS, OPERATORS } from '../../src/body/math/index.ts';
import { MATH_CALLS } from '../../src/body/math-calls.ts';
import { range } from '../../src/nest/lists.ts';
import { seededRandom } from '../support/random.ts';

const [x, y] = [argument(0), argument(1)];
const built = (name, precision, args = [x, y]) =>
  (MATH_FUNCTIONS[name] ?? OPERATORS[name]).build(args, precision);

function callable(expr, precision, fused = false) {
  const run = interpreter(expr, precision, { fused });
  return (...args) => run(({ index }) => args[index]);
}

test('the table has every function of Math but random, with its arity', () => {
  const names = Object.getOwnPropertyNames(Math).filter(
    (name) => typeof Math[name] === 'function' && !['random', 'sumPrecise'].includes(name),
  );
  expect(Object.keys(MATH_FUNCTIONS).sort()).toEqual(names.sort());
  for (const name of names) {
    expect(MATH_FUNCTIONS[name].arity, name).toBe(/^(min|max|hypot)$/.test(name) ? 'any' : Math[name].length);
  }
});

describe.each([
  { precision: 'f32', least: -149, most: 127, digits: 10, round: Math.fround },
  { precision: 'f64', least: -1074, most: 1023, digits: 22, round: (value) => value },
])('in $precision', ({ precision, least, most, digits, round }) => {
  describe.each([false, true])('with fused %s', (fused) => {
    const fn = (name, args) => callable(built(name, precision, args), precision, fused);

    test('powers of two and their logarithms are exact', () => {
      const [pow, log2] = [fn('pow'), fn('log2')];
      const exponents = range(most - least + 1).map((i) => least + i);
      expect(exponents.map((n) => pow(2, n))).toEqual(exponents.map((n) => 2 ** n));
      expect(exponents.map((n) => log2(2 ** n))).toEqual(exponents);
    });

    test('the logarithm of a power of ten is whole', () => {
      const log10 = fn('log10');
      const exponents = range(2 * digits + 1).map((i) => i - digits);
      expect(exponents.map((n) => log10(round(Number(`1e${n}`))))).toEqual(exponents);
    });

    test('whole powers, roots and norms of small whole numbers are exact', () => {
      const [pow, cbrt, hypot] = [fn('pow'), fn('cbrt'), fn('hypot')];
      const bases = range(201).map((i) => i - 100);
      expect(bases.map((n) => cbrt(n ** 3))).toEqual(bases);
      expect(bases.map((n) => hypot(3 * n, 4 * n))).toEqual(bases.map((n) => 5 * Math.abs(n)));
      for (const exponent of [1, 2, 3])
        expect(bases.map((n) => pow(n, exponent))).toEqual(bases.map((n) => n ** exponent));
      expect(range(digits + 1).map((n) => pow(10, n))).toEqual(
        range(digits + 1).map((n) => Number(`1e${n}`)),
      );
    });

    test('sin, cos and tanh never exceed 1, and cosh never falls below it', () => {
      const [sin, cos, tanh, cosh] = ['sin', 'cos', 'tanh', 'cosh'].map((name) => fn(name));
      const steps = range(300).map((i) => 2 ** (-i / 8));
      expect(Math.max(...steps.flatMap((h) => [sin(Math.PI / 2 - h), cos(h), tanh(1 / h)]))).toBe(1);
      expect(Math.min(...steps.map((h) => cosh(h)))).toBe(1);
    });
  });

  test('min, max and hypot take any number of arguments', () => {
    const values = range(40).map((i) => ((i * 17) % 41) - 20);
    for (const count of [0, 1, 5, 40]) {
      const args = values.slice(0, count);
      const result = (name) => evaluate(built(name, precision, args.map(constant)), precision, () => NaN);
      expect([result('min'), result('max')]).toEqual([Math.min(...args), Math.max(...args)]);
      expect(result('hypot')).toBe(round(Math.sqrt(args.reduce((total, v) => total + v * v, 0))));
    }
  });

  test('a square is one multiplication', () => {
    expect(built('**', precision, [x, constant(2)])).toEqual(mul(x, x));
  });

  test('only huge angles and quotients leave the vector code', () => {
    const callsOf = (name) => [...nodesOf([built(name, precision)])].filter(({ kind }) => kind === 'library');
    expect(Object.keys(MATH_FUNCTIONS).filter((name) => callsOf(name).length > 0)).toEqual([
      'cos',
      'sin',
      'tan',
    ]);
    const isSlow = (name, ...args) => callable(callsOf(name)[0].args[0], precision)(...args);
    expect([isSlow('sin', -50_000), isSlow('%', 16_000_000, 3), isSlow('%', 400, 0.1)]).toEqual([
      false,
      false,
      false,
    ]);
    expect([isSlow('sin', 1e8), isSlow('%', 1e20, 3)]).toEqual([true, true]);
  });
});

// Generated JavaScript holds these functions' bit patterns in numbers, where a NaN's bits are not kept.
test.each([
  ['exp', [-Infinity, -1e300, -745, -1, 0, 1, 709, 1e300, Infinity]],
  ['log', [5e-324, 2 ** -1022, 2 ** -1021, 0.7, 1, 1.5, 2 ** 1023, Number.MAX_VALUE]],
])('no step of %s reads as a NaN', (name, values) => {
  const steps = [...nodesOf([built(name, 'f64')])].filter(({ kind }) => kind !== 'constant');
  const isLiteralNaN = (node) => node.op === 'select' && node.args.some(({ value }) => Number.isNaN(value));
  for (const value of values) {
    expect(
      steps.filter((node) => !isLiteralNaN(node) && Number.isNaN(evaluate(node, 'f64', () => value))),
    ).toEqual([]);
  }
});

test('chains of integer operators agree with JavaScript', () => {
  const random = seededRandom(1);
  const leaves = [
    { expr: x, source: 'x' },
    { expr: y, source: 'y' },
    { expr: constant(-77.5), source: '-77.5' },
  ];
  const tree = (depth) => {
    if (depth === 0) return random.pick(leaves);
    const name = random.pick(['&', '|', '^', '<<', '>>', '>>>', '~', 'imul', 'clz32']);
    const [a, b] = [tree(depth - 1), tree(random.int(0, depth - 1))];
    const sources = {
      '~': `~(${a.source})`,
      imul: `Math.imul(${a.source}, ${b.source})`,
      clz32: `Math.clz32(${a.source})`,
    };
    return {
      expr: built(name, 'f64', [a.expr, b.expr]),
      source: sources[name] ?? `(${a.source} ${name} ${b.source})`,
    };
  };
  for (const { expr, source } of range(100).map(() => tree(3))) {
    const pairs = range(10).map(() => [
      random.int(-(2 ** 33), 2 ** 33) * 1.25,
      random.int(-(2 ** 31), 2 ** 31),
    ]);
    const [actual, expected] = [callable(expr, 'f64'), new Function('x', 'y', `return ${source}`)];
    expect(
      pairs.map((pair) => actual(...pair)),
      source,
    ).toEqual(pairs.map((pair) => expected(...pair)));
  }
});

test('a result remembers its call, unless it is one of the arguments', () => {
  expect(MATH_CALLS.get(built('exp', 'f32', [x]))).toEqual({ name: 'exp', args: [x] });
  expect(['**', '%', '>>>'].map((name) => MATH_CALLS.get(built(name, 'f64')).name)).toEqual([
    'pow',
    'fmod',
    '>>>',
  ]);
  expect(MATH_CALLS.get(built('pow', 'f32', [x, constant(1)]))).toBeUndefined();
});
