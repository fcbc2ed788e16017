/** What a called function gets for a `:` input. The benchmark `called-rows` has its speed. */
import ndarray from 'ndarray';
import { expect, it } from 'vitest';
import { runNest, runNestAsync, runUntiled } from '../../runtime/index.ts';
import { fromSource } from '../language/support.ts';
import { listOf, randomIntegers } from '../support/arrays.ts';

/** Long enough for five rows to be worth viewing. */
const LENGTH = 13_200;
const onJs = (spec, fn) => runNest(spec, fn, { backend: 'js' });
const rowsOf = (x, loops = {}) => ({ inputs: { x: [x, 'i,:'] }, outputs: { y: { index: 'i' } }, loops });

const overwrite = fromSource('(row) => (row[0] = 9)');
const helpers = {
  overwrite,
  passOn: fromSource('(_, row) => overwrite(row)', { overwrite }),
  first: (row) => row[0],
};

const halves = Uint16Array.from({ length: 5 * LENGTH }, (_, i) => 0x3c00 + (i % 999));
const WEIGHTED = '({ x }) => { let s = 0; for (let d = 0; d < x.length; d++) s += d * x[d]; return s; }';

it.each([
  ['contiguous', [randomIntegers([5, LENGTH], 1), 'i,:']],
  ['at an offset', [randomIntegers([6, LENGTH + 1], 2).lo(1, 1), 'i,:']],
  ['transposed', [randomIntegers([LENGTH, 5], 3), ':,i']],
  ['reversed', [randomIntegers([5, LENGTH], 4).step(1, -1), 'i,:']],
  ['of bytes', [randomIntegers([5, LENGTH], 5, Int8Array), 'i,:']],
  ['of a plain array', [ndarray([...halves], [5, LENGTH]), 'i,:']],
  ['of float16', [{ data: halves, dims: [5, LENGTH], type: 'float16' }, 'i,:']],
  ['padded', [randomIntegers([4, LENGTH], 6), 'i+j-1,:', { pad: 0.5 }]],
])('rows that are %s agree with runUntiled, shared or not', (_, x) => {
  for (const j of [1, 3]) {
    for (const source of [WEIGHTED, '({ x }) => x.map((v) => v / 7).reduce((s, v, d) => s + d * v, 0)']) {
      const spec = { inputs: { x }, outputs: { y: { index: 'i,j', dtype: 'float64' } }, loops: { i: 5, j } };
      expect(listOf(onJs(spec, fromSource(source)).y)).toEqual(
        listOf(runUntiled(spec, fromSource(source)).y),
      );
    }
  }
});

it('rows are right when there are too many to keep', () => {
  const x = randomIntegers([33_000, 2], 7);
  const spec = { inputs: { x: [x, 'j,:'] }, outputs: { y: { index: 'i' } }, loops: { i: 9 } };
  const expected = x.data.reduce((sum, value, at) => sum + (at % 2) * (at >> 1) * value, 0);
  expect(listOf(onJs(spec, ({ x }, { j }) => j * x[1]).y)).toEqual(Array(9).fill(expected));
});

it.each(['x[0]', 'first(x)'])('a row that is only read, as by %s, is not copied', async (read) => {
  const x = randomIntegers([5, LENGTH], 8);
  // Only a change to the array in mid-call can tell.
  const fn = fromSource(`({ x }, { i }) => { array.set(i, 0, 9); return ${read}; }`, {
    ...helpers,
    array: x,
  });
  expect(listOf(onJs(rowsOf(x), fn).y)).toEqual([9, 9, 9, 9, 9]);
  x.data.fill(0);
  expect(listOf((await runNestAsync(rowsOf(x), fn)).y)).toEqual([9, 9, 9, 9, 9]);
});

it('a row that a function keeps is an array of its own', () => {
  const x = randomIntegers([5, LENGTH], 8);
  const kept = [];
  onJs(rowsOf(x), ({ x }, { i }) => (kept[i] = x).length);
  const expected = listOf(x);
  x.data.fill(0);
  expect(kept).toStrictEqual(expected);
});

it.each([
  'x[0] = 9',
  'x[0]++',
  '[x[0]] = [9]',
  '({ k: x[0] } = { k: 9 })',
  'for (x[0] of [9]);',
  'x.fill(9)',
  'x["fill"](9)',
  'const alias = x; alias[0] = 9',
  'overwrite(x)',
  'passOn(0, x)',
  'passOn(...[], 0, x)',
  'const first = (row) => (row[0] = 9); first(x)',
  '(x.length ? x : [])[0] = 9',
  'overwrite(arguments[0].x)',
])('`%s` reaches neither the input nor, in silence, another iteration', (write) => {
  const x = randomIntegers([5, LENGTH], 9);
  const before = listOf(x);
  const fn = fromSource(`function ({ x }) { ${write}; return 0; }`, helpers);
  onJs(rowsOf(x), fn);
  expect(() => onJs(rowsOf(x, { j: 3 }), fn)).toThrow(/changed its row of input 'x', which is read-only/);
  expect(listOf(x)).toEqual(before);
});

it('a write by finish, or to a nested row, is caught too', () => {
  const x = randomIntegers([5, LENGTH], 10);
  const finish = (_, { x }) => (x[0] = 9);
  const spec = { ...rowsOf(x, { j: 2 }), outputs: { y: { index: 'i', finish } } };
  expect(() => onJs(spec, ({ x }) => x[0])).toThrow(/read-only/);
  expect(x.data).not.toContain(9);
  const nested = { inputs: { x: [x, ':,:'] }, outputs: { y: { index: '' } }, loops: { j: 2 } };
  expect(() => onJs(nested, ({ x }) => (x[4][1] = 9))).toThrow(/read-only/);
});
