/** Known answers for lookups, `where`, pad modes and means, in the form of `KNOWN_ANSWERS`. */
import { arrayOf } from './arrays.ts';

const same = ({ x }) => x;
const ints = (...values) => Int32Array.from(values);
const table = () =>
  arrayOf(
    [
      [1, 2],
      [3, 4],
      [5, 6],
    ],
    Float32Array,
  );
const grouped = (output, fn = same) => [
  {
    inputs: { x: [[1, 2, 3, 4, 5, 6], 'i'], key: [ints(3, 0, 3, 1, 3, 0), 'i'] },
    outputs: { y: { index: '[key]', shape: [5], ...output } },
  },
  fn,
];
const within = (where, output, fn = same) => [
  {
    inputs: {
      x: [
        arrayOf([
          [1, 2, 3],
          [4, 5, 6],
          [9, 8, 7],
        ]),
        'i,j',
      ],
    },
    outputs: { y: output },
    where,
  },
  fn,
];

/** What numpy.pad gives for `[1, 2, 3]` with (7, 6), `[5]` with 2, and `[[1, 2, 3], [4, 5, 6]]` with ((1, 2), (2, 1)). */
const PADDED = {
  edge: ['1111111123333333', '55555', '111233 111233 444566 444566 444566'],
  reflect: ['2321232123212321', '55555', '654565 321232 654565 321232 654565'],
  wrap: ['3123123123123123', '55555', '564564 231231 564564 231231 564564'],
};
const digits = (text) => Array.from(text, Number);
const padding = (x, index, pad, loops) => () => [
  { inputs: { x: [x, index, { pad }] }, outputs: { y: { index: Object.keys(loops).join() } }, loops },
  same,
];

export const INDEXED_ANSWERS = [
  ...Object.entries(PADDED).flatMap(([pad, [far, single, plane]]) => [
    [`pad '${pad}', far outside`, padding([1, 2, 3], 'i-7', pad, { i: 16 }), { y: digits(far) }],
    [`pad '${pad}' of one element`, padding([5], 'i-2', pad, { i: 5 }), { y: digits(single) }],
    [
      `pad '${pad}' on two axes`,
      padding(
        [
          [1, 2, 3],
          [4, 5, 6],
        ],
        'i-1,j-2',
        pad,
        { i: 5, j: 6 },
      ),
      { y: plane.split(' ').map(digits) },
    ],
  ]),
  [
    'rows that are padded by a mode',
    () => [
      { inputs: { x: [table(), 'i-2,:', { pad: 'wrap' }] }, outputs: { y: { index: 'i' } }, loops: { i: 4 } },
      ({ x }) => 10 * x[0] + x[1],
    ],
    { y: [34, 56, 12, 34] },
  ],
  [
    'an embedding, whose key is declared last',
    () => [
      { inputs: { x: [table(), '[ids],d'], ids: [ints(2, 0, 2), 't'] }, outputs: { y: { index: 't,d' } } },
      same,
    ],
    {
      y: [
        [5, 6],
        [1, 2],
        [5, 6],
      ],
    },
  ],
  [
    'rows through a chain of keys, in the callback and in finish',
    () => [
      {
        inputs: { ids: [ints(1, 0), 't'], order: [[2, 1], '[ids]'], x: [table(), '[order],:'] },
        outputs: { y: { index: 't', finish: (tens, { x }) => tens + x[1] } },
      },
      ({ x }) => 10 * x[0],
    ],
    { y: [34, 56] },
  ],
  [
    'the pad for whatever is not a position',
    () => [
      {
        inputs: {
          ids: [Float64Array.of(-0, -1, 0.5, 3, NaN, 2 ** 32, 2), 't'],
          x: [table(), '[ids],1', { pad: 9 }],
        },
        outputs: { y: { index: 't' } },
      },
      same,
    ],
    { y: [2, 9, 9, 9, 9, 9, 6] },
  ],
  [
    'the pad of an empty table',
    () => [
      { inputs: { ids: [ints(0, 1), 't'], x: [[], '[ids]', { pad: 9 }] }, outputs: { y: { index: 't' } } },
      same,
    ],
    { y: [9, 9] },
  ],
  [
    'a key that is also the output',
    (ids = ints(1, 2, 3, 0)) => [
      {
        inputs: { ids: [ids, 'i'], x: [ids, '[ids]'] },
        outputs: { y: { index: 'i', into: { data: ids, shape: [4], stride: [1], offset: 0 } } },
      },
      same,
    ],
    { y: [2, 3, 0, 1] },
  ],
  [
    'a scatter over its own key',
    (ids = ints(1, 2, 2, 0)) => [
      {
        inputs: { ids: [ids, 'i'] },
        outputs: { y: { index: '[ids]', into: { data: ids, shape: [4], stride: [1], offset: 0 } } },
      },
      () => 1,
    ],
    { y: [1, 1, 2, 0] },
  ],
  [
    'a rotation in place',
    (x = arrayOf([1, 2, 3, 4])) => [
      { inputs: { x: [x, 'i+1', { pad: 'wrap' }] }, outputs: { y: { index: 'i', into: x } } },
      same,
    ],
    { y: [2, 3, 4, 1] },
  ],
  ['numpy.bincount with weights', () => grouped({}), { y: [8, 4, 0, 9, 0] }],
  ['the mean of each group', () => grouped({ reduce: 'mean' }), { y: [4, 4, NaN, 3, NaN] }],
  ['the least of each group', () => grouped({ reduce: 'min' }), { y: [2, 4, Infinity, 1, Infinity] }],
  ['the argmax of each group', () => grouped({ reduce: 'argmax' }), { y: [5, 3, -1, 4, -1] }],
  [
    'the largest of each group',
    () => grouped({ reduce: { largest: 2 }, shape: [4] }),
    {
      y: {
        values: [
          [6, 2],
          [4, NaN],
          [NaN, NaN],
          [5, 3],
        ],
        indices: [
          [5, 1],
          [3, -1],
          [-1, -1],
          [4, 2],
        ],
      },
    },
  ],
  [
    'a scatter that accumulates, and finishes every cell',
    () => grouped({ into: arrayOf([10, 20, 30, 40, 50]), accumulate: true, finish: (total) => -total }),
    { y: [-18, -24, -30, -49, -50] },
  ],
  [
    'a dense output beside a scatter',
    () => [
      {
        inputs: { key: [new Int32Array(8), 'i'] },
        outputs: { y: { index: 'i' }, z: { index: '[key]', shape: [2] } },
        loops: { j: 24 },
      },
      () => ({ y: 1, z: 1 }),
    ],
    { y: Array(8).fill(24), z: [192, 0] },
  ],
  [
    'a scatter of nothing',
    () => [
      { inputs: { key: [ints(), 'i'] }, outputs: { y: { index: '[key]', shape: [2], reduce: 'product' } } },
      () => 5,
    ],
    { y: [1, 1] },
  ],
  [
    'numpy.tril, with the sign of its zeros',
    () => within('j <= i', { index: 'i,j' }, ({ x }) => -(x - 1)),
    {
      y: [
        [-0, 0, 0],
        [-3, -4, 0],
        [-8, -7, -6],
      ],
    },
  ],
  ['a trace', () => within('i === j', { index: '' }), { y: 13 }],
  [
    'the means of a band',
    () => within('0 <= i - j < 2', { index: 'i', reduce: 'mean' }),
    { y: [1, 4.5, 7.5] },
  ],
  [
    'positions in the whole row',
    () => within(['j > i', 'j >= 0'], { index: 'i', reduce: 'argmin' }),
    { y: [1, 2, -1] },
  ],
  [
    'a where that nothing satisfies',
    () => within('i < i', { index: 'j', reduce: 'max' }),
    { y: [-Infinity, -Infinity, -Infinity] },
  ],
  [
    'the start of numpy.convolve, with no pad',
    () => [
      {
        inputs: { x: [[1, 2, 3, 4], 'i-j'], w: [[1, 10, 100, 1000], 'j'] },
        outputs: { y: { index: 'i' } },
        loops: { i: 4 },
        where: 'j <= i',
      },
      ({ x, w }) => x * w,
    ],
    { y: [1, 12, 123, 1234] },
  ],
  [
    'bad positions outside where, for which finish sees 0',
    () => [
      {
        inputs: { ids: [ints(2, 1, -1, 7), 'i'], x: [[10, 20, 30], '[ids]'] },
        outputs: {
          y: { index: 'i', finish: (total, { x }) => total + x + 1 },
          z: { index: '[ids]', shape: [3] },
        },
        where: 'i < 2',
      },
      ({ x }) => ({ y: x, z: 1 }),
    ],
    { y: [61, 41, 1, 1], z: [0, 1, 1] },
  ],
  ['a dense mean', () => within(undefined, { index: 'i', reduce: 'mean' }), { y: [2, 5, 8] }],
  [
    'the mean of nothing',
    () => [{ inputs: { x: [[], 'i'] }, outputs: { y: { index: '', reduce: 'mean' } } }, same],
    { y: NaN },
  ],
];
