import { describe, expect, it } from 'vitest';
import { rows } from './specs.ts';
import { bodyOf, expectSameAsJavaScript, foldsOf, operationsOf } from './support.ts';

const tripsOf = (block) => {
  const { body } = expectSameAsJavaScript(`({ a, b, x, c, p }, at) => { let s = 0; ${block}; return s; }`);
  return foldsOf(body).map(({ count }) => count);
};

describe('a loop', () => {
  it.each([
    ['for (let d = 0; d < x.length; d++) s += x[d] * c[d]', [20]],
    ['for (let d = x.length - 1; d >= 0; d -= 2) s = s / 2 + x[d]', [10]],
    ['for (let d = 0; d !== 20; ) s += x[d++]', [20]],
    ['for (let d = 0, e = 19; d < e; d++, e--) s += x[d] - x[e]', [10]],
    ['let d = x.length; while (d--) s += x[d] * d; s += d', [20]],
    ['let d = 0; do s += x[d]; while (++d < 20)', [19]],
    ['for (var d = 0; d < 20; d++) { var t = x[d]; s += t * t; } s += t', [19]],
    ['for (let d = 0; d < 20; d++) s += d > 0 ? x[d] : a', [20]],
    ['for (const v of x) s = Math.max(s, v)', [20]],
    ['for (const v of x) { if (v < 0) continue; s += v; }', [20]],
    ['for (const v of x) { s += v; if (s > a) break; }', [20]],
    ['for (let d = 0; d < 20; d++) if (x[d] > c[d]) return d', [20]],
    ['for (let d = 0; d < 20; d++) if (x[d] > a) return { out: x[d] > 9 && d }', [20]],
    ['for (let d = 0; d < 20; d++) { if (x[d] > 11) return -s; if (x[d] === a) break; s += c[d]; }', [20]],
    ['let d = 0; while (d < 20 && x[d] < 12) d++; s = d', [20]],
    ['let seen = false; for (const v of x) { if (seen) s += v; seen ||= v > a; }', [20]],
    ['let u = 0, v = 1; for (let n = 0; n < 30; n++) [u, v] = [v, u + v * a]; s = u', [30]],
    [
      'let u = 0, v = 0; while (s < 50 && u * u + v * v < 4) { [u, v] = [u * u - v * v + a, 2 * u * v + b]; s++; }',
      [50],
    ],
    [
      'const sums = [0, 0]; for (const v of x) { sums[0] += v; sums[1] += v * v; } s = sums[1] - sums[0]',
      [20],
    ],
    ['for (let d = 0; d < 20; d++) { const get = () => x[d]; s += get(); }', [20]],
    ['for (let d = 0; d < 10; d++) for (let e = 0; e < 11; e++) s += x[d + e] * c[e]', [10, 11]],
    [
      'all: for (const u of x) for (const v of c) { if (u === v) break all; if (u < v) continue all; s += v; }',
      [20, 20],
    ],
    ['s = x.reduce((total, v, d) => total + v * c[d], 0)', [20]],
    ['s = x.reduce((u, v) => Math.min(u, v))', [19]],
    ['x.forEach((v) => { s -= v; })', [20]],
    ['s = x.some((v) => v === a)', [20]],
    ['s = x.every((v, d) => v < c[d] + 10)', [20]],
  ])('folds: %s', (block, trips) => {
    expect(tripsOf(block)).toEqual(trips);
  });

  it.each([
    'for (const v of p) s += v',
    'for (let d = 0; d < 0; d++) s += x[99]',
    'for (let w = 1; w < 5000; w *= 2) s += a / w',
    'for (let t = 0; t < 2; t += 0.1) s += a * t',
    'for (let d = 0; d < 20; d++) s += d < 19 ? x[d + 1] : 0',
    'for (let d = 0; d < 20; d++) s += x[(d * 7) % 20]',
    'for (let d = 0; ; d++) { if (d === 12) break; s += x[d]; }',
    'const v = []; for (let d = 0; d < 12; d++) v.push(x[d] - c[d]); for (const t of v) s += t * t',
    's = x.map((v, d) => v * c[d])[7]',
    'for (let d = 0; d < 5; d++) for (let e = d; e < 5; e++) s += x[d] * x[e]',
    'for (let d = 0; d < 6; d++) s += x[at.i + d]',
  ])('unrolls: %s', (block) => {
    expect(tripsOf(block)).toEqual([]);
  });

  it.each([64, 768])('over rows of %i is one fold of one multiply-add', (length) => {
    const row = rows(2, length, () => 0);
    const spec = { inputs: { x: [row, 'i,:'], c: [row, 'j,:'] }, outputs: { out: { index: 'i,j' } } };
    const body = bodyOf(
      '({ x, c }) => { let s = 0; for (let d = 0; d < x.length; d++) { const t = x[d] - c[d]; s += t * t } return s }',
      spec,
    );
    expect(foldsOf(body).map(({ count, init }) => [count, init.length])).toEqual([[length, 1]]);
    expect(operationsOf(body)).toEqual(['carried', 'constant', 'folded', 'input', 'input', 'mulAdd', 'sub']);
  });

  it('leaves out the loop-carried variables that nothing reads', () => {
    const body = bodyOf(
      '({ x }) => { let s = 0, unused = 1; for (const v of x) { unused *= v; s += v; } return s; }',
    );
    expect(foldsOf(body)[0].init).toHaveLength(1);
  });

  it('reads a row of rows', () => {
    const m = { ...rows(2, 120, (i) => i % 7), shape: [2, 10, 12] };
    const { body } = expectSameAsJavaScript(
      '({ m }, at) => { let s = m[at.i][0]; for (const row of m) for (const v of row) s = s / 2 + v; return s + m[0].length; }',
      { inputs: { m: [m, 'i,:,:'] }, outputs: { out: { index: 'i' } } },
    );
    expect(foldsOf(body).map(({ count }) => count)).toEqual([10, 12]);
  });
});
