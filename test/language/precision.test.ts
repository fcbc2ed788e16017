import { describe, expect, it } from 'vitest';
import { interpreter } from '../support/evaluate.ts';
import { seededRandom } from '../support/random.ts';
import { bodyOf, fromSource } from './support.ts';

const specOf = (i, j, output = {}) => ({
  inputs: {
    a: [new Float32Array(1), '0'],
    x: [new Float32Array(64), ':'],
    q: [new Int16Array(1), '0'],
    n: 3,
  },
  loops: { i, j },
  outputs: { out: { index: '', ...output } },
});
const precisionOf = (expression, i = 1000, j = 1000) =>
  bodyOf(`({ a, x, q, n }, { i, j }) => ${expression}`, specOf(i, j)).precision;

describe('an f32 nest', () => {
  it.each([
    'Math.exp(a * n) + 0.1',
    'i >= j ? a : -Infinity',
    'i * 1000 + j === 77',
    '(i + j) % 2 ? a : -a',
    'a + n * (i - j)',
    'a * (i / n)',
    'a / (i + 0.5)',
    'a === j',
    'a * (1 << 4)',
    'x[a]',
    'x[Math.min(Math.floor(a), 63)] * a',
    'x[q * 256 + i]',
    'x[x[q]]',
    'x.reduce((s, v, d) => s + v * d, 0)',
    'x.reduce((best, v, d) => (v > a ? d : best), -1)',
    'x.reduce((count, v) => (v > a ? count + 1 : count), 0)',
  ])('stays in f32 for %s', (expression) => {
    expect(precisionOf(expression)).toBe('f32');
  });

  it.each([
    'a | 0',
    'Math.imul(a, 3)',
    'Math.clz32(a)',
    'x[Math.floor(a * 63)]',
    'x[q * q - i]',
    'x[q + n]',
    'x[x[a + 1]]',
    'i * 100000 + j',
    'Math.floor(i / 3)',
    'i < n',
    'i + 16777217 > j',
    'i * 0.1 === j',
    'Math.cos((2 * Math.PI * i * j) / n) * a',
    'i ** 3',
    'x.reduce((s, v, d) => s + d * i * j, 0)',
  ])('computes in f64 for %s', (expression) => {
    expect(precisionOf(expression)).toBe('f64');
  });

  it('chooses again for each size when positions are read', () => {
    const sizes = [100, 2 ** 24 + 2, 100];
    expect(sizes.map((size) => precisionOf('i === j', size, 1))).toEqual(['f32', 'f64', 'f32']);
  });

  it('looks up a row of over 2^24 in f64', () => {
    const precisionAt = (length) => {
      const x = { data: new Float32Array(1), shape: [length], stride: [0] };
      const inputs = { a: [new Float32Array(1), 'i'], x: [x, ':'] };
      return bodyOf('({ a, x }) => x[a]', { inputs, outputs: { out: { index: 'i' } } }).precision;
    };
    expect([2 ** 24, 2 ** 24 + 2].map(precisionAt)).toEqual(['f32', 'f64']);
  });

  it('computes in f64 where it reads a key that f32 cannot hold', () => {
    const precisionWith = (source, Keys) => {
      const inputs = { id: [new Keys(1), 'i'], e: [new Float32Array(1), '[id]'] };
      return bodyOf(source, { inputs, outputs: { out: { index: 'i' } } }).precision;
    };
    const types = [Uint16Array, Int32Array, Float32Array, Float64Array];
    expect(types.map((Keys) => precisionWith('({ e, id }) => e + id', Keys))).toEqual([
      'f32',
      'f64',
      'f32',
      'f64',
    ]);
    expect(precisionWith('({ e }) => e', Int32Array)).toBe('f32');
  });

  it('treats the value that an argmin finishes as a position', () => {
    const precisionAt = (size) =>
      bodyOf('({ a }) => a', specOf(size, 1, { reduce: 'argmin', finish: (at) => at + 1 })).precision;
    expect([100, 2 ** 25].map(precisionAt)).toEqual(['f32', 'f64']);
  });

  it('keeps random tests of positions exact', () => {
    const random = seededRandom(5);
    const term = (depth) => {
      if (depth === 0)
        return random.pick(['i', 'j', 'i', 'j', 'n', '2', '3', '0.5', '0.1', '4097', '16777217']);
      const [left, right] = [term(depth - 1), term(random.int(0, depth - 1))];
      if (random.chance(0.2)) return `Math.${random.pick(['floor', 'abs', 'round'])}(${left})`;
      return `(${left} ${random.pick(['+', '-', '*', '/', '%'])} ${right})`;
    };
    const precisions = { f32: 0, f64: 0 };
    for (let round = 0; round < 200; round++) {
      const position = `(i ${random.pick(['+', '-', '*', '/', '%'])} ${term(random.int(0, 1))})`;
      const source = `({ n }, { i, j }) => ${position} ${random.pick(['<', '<=', '==='])} ${term(random.int(0, 1))}`;
      const bound = random.pick([10, 4000, 5000, 2 ** 23, 2 ** 25]);
      const body = bodyOf(source, specOf(bound, bound));
      precisions[body.precision]++;
      const [run, fn] = [interpreter(body.contributions[0], body.precision), fromSource(source)];
      for (let trial = 0; trial < 20; trial++) {
        const at = [0, 1].map(() => bound - random.int(1, 10));
        const actual = run((node) => (node.kind === 'position' ? at[node.loop] : 2 + 1e-9));
        expect(actual, `${source} at ${at}`).toBe(Number(fn({ n: 2 + 1e-9 }, { i: at[0], j: at[1] })));
      }
    }
    expect(Math.min(precisions.f32, precisions.f64)).toBeGreaterThan(10);
  });
});
