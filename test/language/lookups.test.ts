/** `row[value]`. The evaluator throws if a graph reads outside a row. */
import { describe, expect, it } from 'vitest';
import { nodesOf } from '../../src/body/graph.ts';
import { parseSpec } from '../../src/nest/parse.ts';
import { numbersOf, rows, standardSpec } from './specs.ts';
import { bodyOf, compile, expectSameAsJavaScript, foldsOf, fromSource, interpretNest } from './support.ts';

function specOf(output = {}, bytes = Uint8Array, pad = undefined) {
  const { inputs } = standardSpec();
  const q = bytes.from({ length: 15 }, (_, i) => i * 73);
  return {
    inputs: {
      ...inputs,
      q: [q, 'i', { pad }],
      grid: [rows(4, 3, (i) => i * i), ':,:'],
      wide: [rows(256, 2, (i) => i), ':,:'],
      long: [Float64Array.from({ length: 3000 }, (_, i) => i % 7), ':'],
      none: [new Float64Array(0), ':'],
    },
    outputs: { out: { index: 'i,j', reduce: 'max', ...output } },
  };
}
const sourceOf = (code) =>
  `({ a, b, x, p, q, grid, wide, long, none, scale }, at) => { ${code.includes('return') ? code : `return ${code}`} }`;
const lookupsIn = (body) =>
  [...nodesOf(body.contributions)].filter((node) => node.kind === 'input' && node.args);

describe('a lookup gives what JavaScript gives', () => {
  it.each([
    'x[a] + b',
    'x[a] ?? b',
    'x[a] || 5',
    'x[a] | 0',
    'x[a] === undefined',
    'x[a] === p[b]',
    'x[a] == null',
    'x[a] < b',
    'typeof x[a] === "number"',
    'Number.isNaN(x[a]) + 2 * isNaN(x[a])',
    'Math.max(x[a], b)',
    'x[p[a]] ?? -1',
    'x[scale * 2] + 0',
    'x[0.5] ?? x[1e9] ?? none[a] ?? 3',
    'x[a > 0 ? 3 : 30] ?? 1',
    'at.i > 0 ? p[at.i - 1] ?? 9 : 0',
    'x[at.i * at.j] ?? 9',
    'const found = x[a]; return found === undefined ? 4 : found',
    'grid[1][a] ?? 9',
    'grid[a]?.[b] ?? -1',
    'grid[a]?.[b] + 1',
    'grid[a]?.length ?? 0',
    'const row = grid[a]; return row ? row[2] : -1',
    'grid[a & 3][b] ?? -1',
    'grid[q % 4].reduce((s, v) => s + v)',
    'grid[Math.min(q, 3)][1] + wide[q][1]',
    'let s = 0; for (const v of x) s += p[v] ?? 1; return s',
    'let s = 0; for (const v of x) s = grid[s & 3][v] ?? v; return s',
    'let row = grid[0]; for (const v of x) if (v > a) { row = grid[v & 3]; break; } return row[1]',
    'let d = 0; while (d < 20 && x[d + at.i] < a) d++; return d',
  ])('%s', (code) => void expectSameAsJavaScript(sourceOf(code), specOf()));

  it('in a finish', () => {
    const finish = fromSource('(value, { x }) => x[value] ?? -1');
    expectSameAsJavaScript('({ a }) => a', specOf({ finish }));
  });
});

it('a missing element that is returned is NaN', () => {
  const inputs = { a: [Float64Array.of(1, -0, 2, 0.5), 'i'], x: [Float64Array.of(7, 8), ':'] };
  const spec = { inputs, outputs: { u: { index: 'i' }, v: { index: 'i' } } };
  const compiled = compile('({ a, x }) => ({ u: x[a], v: a })', spec);
  expect(numbersOf(interpretNest(parseSpec(spec), compiled))[0]).toEqual([8, 7, NaN, NaN]);
});

it('a path that returns nothing is still refused', () => {
  expect(compile(sourceOf('if (b > 0) return x[a];'), specOf()).fallback).toContain('on every path');
});

describe('a row that may be missing', () => {
  it.each([
    'grid[a][b]',
    'grid[q][0]',
    'grid[a].length',
    'let s = 0; for (const v of grid[a]) s += v; return s',
  ])('is refused in %s', (code) =>
    expect(compile(sourceOf(code), specOf()).fallback).toContain('may be missing'),
  );

  it('is judged again for each type, pad and size', () => {
    const compiles = (code, spec) => compile(sourceOf(code), spec).fallback === undefined;
    const specs = [specOf(), specOf({}, Int8Array), specOf({}, Uint8Array, 256), specOf({}, Uint8Array, 255)];
    expect(specs.map((spec) => compiles('wide[q][0]', spec))).toEqual([true, false, false, true]);
    const sized = (k) => ({ ...specOf(), loops: { k } });
    expect([8, 9].map((k) => compiles('grid[at.k >> 1][0]', sized(k)))).toEqual([true, false]);
  });
});

describe('an index made of loop counters', () => {
  it.each([
    'let s = 0; for (let d = 0; d < 20; d++) s += d > 0 ? x[d - 1] : 1; return s',
    'let s = 0; for (let d = 0; d < 20; d++) s += p[d % 3]; return s',
  ])('needs no lookup in %s', (code) => {
    expect(lookupsIn(expectSameAsJavaScript(sourceOf(code), specOf()).body)).toEqual([]);
  });

  it('is a lookup in a loop that is too long to unroll', () => {
    const code =
      'let s = 0; for (let d = 0; d < long.length; d++) s += p[d % 3] + (long[d + 2] ?? 1); return s';
    const spec = specOf({ index: 'i' });
    spec.inputs = { p: spec.inputs.p, long: spec.inputs.long };
    expectSameAsJavaScript(sourceOf(code), spec);
    expect(foldsOf(bodyOf(sourceOf(code), spec))).toHaveLength(1);
  });
});
