import { expect, it } from 'vitest';
import { runUntiled } from '../../runtime/index.ts';
import { arrayOf, filled, multiply, productSpec } from '../support/arrays.ts';
import { answersOf, KNOWN_ANSWERS } from '../support/known-answers.ts';

it.each(KNOWN_ANSWERS)('runUntiled gives %s', (_, build, expected) => {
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
