import { describe, expect, it } from 'vitest';
import { evaluate } from '../support/evaluate.ts';
import { nodesOf } from '../../src/body/graph.ts';
import { MATH_CALLS } from '../../src/body/math-calls.ts';
import { standardSpec } from './specs.ts';
import { bodyOf, expectSameAsJavaScript, operationsOf } from './support.ts';

const EXPRESSIONS = [
  'a + b * scale - a / 5',
  '1 / 2 + a / 5.0',
  '-a % b',
  '(a - b) ** 2',
  '1 ** (a * NaN)',
  '(a & b) + (a | 3) + (a ^ b) + ~a + (a << b) + (a >> 1) + (a >>> 0)',
  'a < b',
  '!(a >= b)',
  'a != b',
  'a && b',
  'a || b',
  'a > 0 && b',
  'a > 0 || b',
  '!a ? 1 : !!b + 2',
  '(a > b) + (a > 0) * 2',
  '(a > 0) === 1',
  '(a > 0) == 1',
  '(a > 0) === (b > 0)',
  '(a > 0 && b) === false',
  '(a > 0 && b) === 0',
  '(a > 0 && b) == 0',
  '(a > 0 ? b : undefined) ?? 4',
  '(a > 0 ? b : b > 0 ? null : void 0) ?? 4',
  '(a > 0 ? null : b) || 4',
  '(a > 0 ? null : b) == undefined',
  '(a, b)',
  'typeof (a > 0 && b) === "number"',
  '(a > b ? "up" : "down") === `up`',
  'Math.min(a, b, 1) + Math.max(a, -0) + Math.min()',
  'Math.round(a) + Math.sign(b) + Math.trunc(a) + Math.fround(b / 3)',
  'Math.imul(a, b) + Math.clz32(a)',
  '(Math.tanh(a) | 0) + (Math.sinh(b) > 99 ? 0 : Math.sinh(b) >> 1)',
  'Math.max(...p, a)',
  'Math["abs"](a, "ignored")',
  'Math.PI * a + Number.EPSILON + Math.exp(1)',
  'Number.isNaN(a) + Number.isFinite(b) * 2 + Number.isInteger(a) * 4',
  'Number.isFinite(a > 0) + isFinite(a > 0) * 2 + isNaN(b) * 4',
  'Number(a > b) + Boolean(a)',
  'a === Infinity ? -Infinity : NaN',
  '(a > b ? Math.floor : Math.ceil)(a)',
  '(a > b ? x : c)[3]',
  '(a > b ? { v: a } : { v: b }).v',
  '({ u: a, ...{ v: b } }).v',
  '[a, b, ...p][3]',
  '({ v: a }).w?.z.y ?? b',
  '({ k: b, twice(t) { return t * this.k; } }).twice(a)',
  '((...all) => all.length + all[1])(a, b)',
  '((t, u = t + 1) => u)(a)',
  '(function power(t, n) { return n === 0 ? 1 : t * power(t, n - 1); })(a, 3)',
];

const BLOCKS = [
  'let t = a; t += b; t *= 2; t -= 1; t /= 3; t %= 5; return t++ + ++t - t--;',
  'let t = a; t &&= b; let u = b; u ||= 7; let v; v ??= t; return v + u;',
  'var t; if (a > b) t = a; else t = b; return t;',
  'let t; if (a > b) t = 1; if (a > b) return t; return 2;',
  'if (a > 1) return 1; if (a < 0) { if (b > 0) return 2; b = 5; } return b;',
  'let t = 1; a > 0 && (t = 2), b > 0 || (t += 4); return t;',
  'const t = 1; { const t = 2; a += t; } return a + t;',
  'return twice(a); function twice(t) { return t + t; }',
  'var a; return a;',
  'let n = 0; const count = () => ++n; if (a > 0) count(); count(); return n;',
  'const make = (k) => (t) => t * k; return make(a)(2) + make(b)(3);',
  'if (a < b) [a, b] = [b, a]; return a - b;',
  'const [u, , w, z = 9] = p, [, ...tail] = p; return u + w + z + tail.length;',
  'const { u, v: [w] = [4], ...rest } = { u: a, t: b }; return u + w + rest.t;',
  'const v = [0, 0], alias = v; if (a > 0) alias[1] = b; v[0]++; return v[0] + v[1];',
  'const v = [0, 0]; let i = 0; [v[i++], v[i++]] = [a, b]; return v[0] - v[1];',
  'const o = {}; if (a > 0) o.k = b; return o.k ?? 3;',
  'const u = { k: 1 }, v = { k: 2 }; (a > b ? u : v).k = 9; return u.k * 10 + v.k;',
  'switch (a) { case 1: b += 1; case 2: b *= 2; break; default: b = -b; case 3: return b + 7; } return b;',
  'switch (true) { case a < 0: return 1; case a < 2: return 2; } return 3;',
  'done: { if (a > 0) break done; b = 3; } return b;',
  'try { return a; } catch { return 0; }',
  'if (false) throw new Error("never"); return { out: a };',
];

describe('a compiled callback gives what JavaScript gives', () => {
  it.each(EXPRESSIONS)('%s', (expression) => {
    expectSameAsJavaScript(`({ a, b, x, c, p, scale }) => (${expression})`);
  });

  it.each(BLOCKS)('%s', (block) => {
    expectSameAsJavaScript(`({ a, b, p }) => { ${block} }`);
  });

  it.each([
    '(v, at) => v.a * v["b"] + at.i - at.j',
    '({ a: first, p: [u, v] }, { j }) => first + u * v + j',
    'function named(values) { const { a, b } = values; return a - b; }',
    '({ method({ a }) { return -a; } }).method',
    '(...args) => args[0].a + args[1].i',
  ])('with parameters as in %s', (source) => {
    expectSameAsJavaScript(source);
  });

  it('with several outputs, each with its finish or combine', () => {
    const spec = standardSpec({
      total: { index: 'i', finish: (sum, { a, p, scale }) => (sum > a ? sum * scale : p[1]) },
      largest: { index: 'j', reduce: { init: 0, combine: (u, v) => (Math.abs(u) > Math.abs(v) ? u : v) } },
      root: { index: 'j', reduce: { init: 0, combine: Math.max }, finish: Math.sqrt },
    });
    const source =
      '({ x, c }) => x[0] > 0 ? { total: x[1], largest: c[0], root: 2 } : { total: true, largest: -c[1], root: c[2] }';
    expectSameAsJavaScript(source, spec);
  });
});

const MATH_NAMES = Object.getOwnPropertyNames(Math).filter(
  (name) => typeof Math[name] === 'function' && name !== 'random',
);

it.each(MATH_NAMES)('Math.%s compiles', (name) => {
  const [contribution] = bodyOf(`({ a, b }) => Math.${name}(a, b)`).contributions;
  const args = [name === 'acosh' ? 1.75 : 0.75, 2.5];
  expect(evaluate(contribution, 'f64', ({ input }) => args[input])).toBeCloseTo(Math[name](...args), 14);
});

describe('the graph', () => {
  const arithmeticOf = (expression) =>
    operationsOf(bodyOf(`({ a, b, scale }) => ${expression}`)).filter(
      (op) => !['input', 'scalar', 'constant'].includes(op),
    );

  it.each([
    ['a * b', ['mul']],
    ['a * b + scale', ['mulAdd']],
    ['scale - a * b', ['mulAdd', 'neg']],
    ['a * a - b * b', ['mul', 'mul', 'sub']],
    ['(a - b) ** 2 + (a - b)', ['mulAdd', 'sub']],
    ['a > 0 ? a : 0', ['greater']],
    ['a < b ? a : b', ['lesser']],
    ['a > 0 && b > 0 ? 1 : 2', ['and', 'lt', 'lt', 'select']],
    ['a * (Math.sqrt(2) / Math.PI + (7 >> 1))', ['mul']],
  ])('of %s is %j', (expression, operations) => {
    expect(arithmeticOf(expression)).toEqual(operations);
  });

  it('keeps each math function whole and known by name, for targets that have their own', () => {
    const body = bodyOf('({ a, b }) => Math.cosh(a) + Math.exp(a) + b - Math.sin(b)');
    const names = [...nodesOf(body.contributions)].flatMap((node) => MATH_CALLS.get(node)?.name ?? []);
    expect(names.sort()).toEqual(['cosh', 'exp', 'sin']);
  });

  it('is one object for sources that differ only in form', () => {
    const body = bodyOf('({ a, b }) => a > b ? a - b : 0');
    expect(bodyOf('function (v) { if (v.a > v.b) { return v.a - v.b; } return 0; }')).toBe(body);
    expect(bodyOf('({ a, b }) => a > b ? a - b : -0').key).not.toBe(body.key);
  });
});
