import { expect, it } from 'vitest';
import { runUntiled } from '../../runtime/index.ts';
import { arrayOf, filled, multiply, productSpec } from '../support/arrays.ts';
import { INDEXED_ANSWERS } from '../support/indexed-answers.ts';
import { answersOf, KNOWN_ANSWERS } from '../support/known-answers.ts';

it.each([...KNOWN_ANSWERS, ...INDEXED_ANSWERS])('runUntiled gives %s', (_, build, expected) => {
  expect(answersOf(runUntiled(...build()))).toEqual(expected);
});

it.each([
  [Float32Array, Float32Array, 'float32'],
  [Float32Array, Int16Array, 'float32'],
  [Float32Array, Int32Array, 'float64'],
  [Float32Array, Float64Array, 'float64'],
  [Uint8Array, Uint8Array, 'float64'],
])('gives the result of %o and %o the type %s', (A, B, dtype) => {
  expect(runUntiled(productSpec(filled([2, 2], 1, A), filled([2, 2], 1, B)), multiply).c.dtype).toBe(dtype);
});

it('gives a key no say in the type of the result', () => {
  const typeWith = (ids, x) =>
    runUntiled({ inputs: { ids: [ids, 'i'], x: [x, '[ids]'] }, outputs: { y: { index: 'i' } } }, ({ x }) => x)
      .y.dtype;
  expect(typeWith(Int32Array.of(0), Float32Array.of(1))).toBe('float32');
  expect(typeWith(Float32Array.of(0), Int8Array.of(1))).toBe('float64');
});

it.each([
  ['i < 2', [0, 1]],
  ['2 * i >= 5', [3, 4]],
  ['1 < i <= 3', [2, 3]],
  ['4 > i > 2', [3]],
  ['2*i == i + 3', [3]],
  ['i <= 3 + -2', [0, 1]],
  ['i - -3 < 4', [0]],
  ['0 <= 1', [0, 1, 2, 3, 4]],
  [[], [0, 1, 2, 3, 4]],
])('reads where: %j', (where, expected) => {
  const seen = [];
  runUntiled({ loops: { i: 5 }, where }, (_, { i }) => void seen.push(i));
  expect(seen).toEqual(expected);
});

it('visits iterations in the order of the loops, and gives frozen rows', () => {
  const seen = [];
  const results = runUntiled(
    {
      inputs: {
        x: [
          arrayOf([
            [1, 2],
            [3, 4],
          ]),
          'i,:',
        ],
      },
      loops: { j: 2 },
    },
    ({ x }, at) => {
      seen.push([at.i, at.j, ...x, Object.isFrozen(x)]);
    },
  );
  expect(results).toEqual({});
  expect(seen).toEqual([
    [0, 0, 1, 2, true],
    [0, 1, 1, 2, true],
    [1, 0, 3, 4, true],
    [1, 1, 3, 4, true],
  ]);
});
