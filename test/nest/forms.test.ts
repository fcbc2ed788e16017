/** Arrays of rows and images on the way in, and nested arrays on the way out. */
import ndarray from 'ndarray';
import { describe, expect, it } from 'vitest';
import { knn } from '../../kernels/index.ts';
import { asNdarray, compileNest, runNest, toArray } from '../../runtime/index.ts';
import { expectRefusal } from '../kernels/support.ts';

const ROWS = [
  [1, 2, 3],
  [4, 5, 6],
];

describe('separate rows', () => {
  it.each([
    ['plain', ROWS, 'float64'],
    ['float32', ROWS.map((row) => Float32Array.from(row)), 'float32'],
    ['byte', ROWS.map((row) => Buffer.from(row)), 'uint8'],
    ['mixed', [Int8Array.from(ROWS[0]), ROWS[1]], 'float64'],
  ])('that are %s are copied once', (_, rows, dtype) => {
    const array = asNdarray(rows);
    expect([array.dtype, array.shape, toArray(array)]).toEqual([dtype, [2, 3], ROWS]);
  });

  it('may be deep or empty', () => {
    expect(asNdarray([[ROWS], [ROWS]]).shape).toEqual([2, 1, 2, 3]);
    expect(asNdarray([[], []]).shape).toEqual([2, 0]);
  });

  it('can replace an input of a compiled nest, but not its output', () => {
    const spec = { inputs: { x: [ROWS, 'i,j'] }, outputs: { y: { index: 'i,j' } } };
    const nest = compileNest(spec, ({ x }) => -x);
    expect(toArray(nest.run({ x: [[7]] }).y)).toEqual([[-7]]);
    expectRefusal(
      () => nest.run({ y: ROWS }),
      'BAD_ARRAY',
      /'y' cannot be written into separate rows.*toArray/,
    );
  });

  const cyclic = [];
  cyclic.push(cyclic);
  it.each([
    [[[1, 2], [3]], 'BAD_ARRAY', /a row of length 1 at \[1\], but a row of length 2 at \[0\]/],
    [[ROWS, [ROWS[0], new Int8Array(4)]], 'BAD_ARRAY', /length 4 at \[1\]\[1\], but .* 3 at \[0\]\[0\]/],
    [[[1], 2], 'BAD_ARRAY', /has 2 at \[1\], but a row/],
    [[[[1]], new Int8Array(1)], 'BAD_ARRAY', /has 0 at \[1\]\[0\], but a row/],
    [[1, [2]], 'BAD_ARRAY', /holds an array of length 1 at position 1/],
    [[[1], [[2]]], 'BAD_ARRAY', /an array of length 1 at \[1\]\[0\]. Convert/],
    [
      [
        [1, 2],
        [3, '4'],
      ],
      'BAD_ARRAY',
      /'4' at \[1\]\[1\]. Convert/,
    ],
    [
      [
        [1, 2],
        [3, null],
      ],
      'BAD_ARRAY',
      /null at \[1\]\[1\]/,
    ],
    [cyclic, 'LIMIT_EXCEEDED', /Too many axes/],
  ])('are refused by position (%#)', (rows, code, message) =>
    expectRefusal(() => asNdarray(rows), code, message),
  );
});

describe('an image', () => {
  const image = () => ({ data: Uint8ClampedArray.from({ length: 24 }, (_, i) => i), width: 3, height: 2 });

  it('is read and filled in place', () => {
    const into = image();
    const spec = { inputs: { x: [image(), 'h,w,c'] }, outputs: { y: { index: 'h,w,c', into } } };
    expect(runNest(spec, ({ x }, { h }) => (h === 0 ? 20 * x : -1)).y).toBe(into);
    expect(toArray(into).map((row) => row[2])).toEqual([
      [160, 180, 200, 220],
      [0, 0, 0, 0],
    ]);
  });

  it.each([{ width: 4 }, { data: new Float32Array(24) }])('must have 4 bytes for each pixel (%#)', (change) =>
    expectRefusal(() => asNdarray({ ...image(), ...change }), 'BAD_ARRAY', /not 4 bytes for each.*shape/),
  );
});

it('toArray follows strides, decodes halves, and gives a number for no axes', () => {
  expect(toArray(asNdarray(ROWS).transpose(1, 0).step(-2, 1))).toEqual([
    [3, 6],
    [1, 4],
  ]);
  expect(toArray({ data: Uint16Array.of(0x3c00, 0xc000), dims: [2], type: 'float16' })).toEqual([1, -2]);
  expect(toArray(ndarray([5, 7], [], [], 1))).toBe(7);
  expectRefusal(() => toArray(ndarray([0], [2 ** 13, 2 ** 13], [0, 0])), 'LIMIT_EXCEEDED', /toArray/);
});

it('knn takes a query of one axis, and gives results of one', () => {
  const points = [
    [0, 0],
    [5, 5],
    [4, 7],
  ];
  const { distances, indices } = knn([4, 4], points, 2, { metric: 'manhattan' });
  expect([toArray(distances), toArray(indices)]).toEqual([
    [2, 3],
    [1, 2],
  ]);
  const into = { distances: [0, 0], indices: new Int32Array(2) };
  expect(knn(ndarray([4, 9, 4], [2], [2]), points, 2, { metric: 'manhattan', into })).toBe(into);
  expect([into.distances, [...into.indices]]).toEqual([
    [2, 3],
    [1, 2],
  ]);
});

it.each(['js', 'wasm', 'jit'])('a new result on %s can hold sixteen-bit floats, rounded once', (backend) => {
  const outputs = { half: { index: 'i', dtype: 'float16' }, brain: { index: 'i', dtype: 'bfloat16' } };
  const spec = { inputs: { x: [Float32Array.of(1, -0.1, 1e5), 'i'] }, outputs };
  const { half, brain } = runNest(spec, ({ x }) => ({ half: x, brain: x }), { backend });
  expect([...half.data.bits]).toEqual([0x3c00, 0xae66, 0x7c00]);
  expect([...brain.data.bits]).toEqual([0x3f80, 0xbdcd, 0x47c3]);
  expect(toArray(half)).toEqual([1, -0.0999755859375, Infinity]);
});
