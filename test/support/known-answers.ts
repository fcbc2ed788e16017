/** Small nests whose answers were worked out from the definitions. The reference and every backend must give them. */
import ndarray from 'ndarray';
import { arrayOf, filled, listOf, multiply, productSpec } from './arrays.ts';

const same = ({ x }) => x;
const reducing = (values, reduce, Type = Float64Array, more = {}) => [
  { inputs: { x: [Type.from(values), 'i'] }, outputs: { y: { index: '', reduce, ...more } } },
  same,
];
const matrix = () =>
  arrayOf([
    [1, 2],
    [3, 4],
  ]);
const mapping = (x, index, output, fn = same, more = {}) => [
  { inputs: { x: [x, ...[index].flat()] }, outputs: { y: output }, ...more },
  fn,
];

/** Each is `[title, build, expected]`, where `build` makes `[spec, fn]` and `expected` is by output. */
export const KNOWN_ANSWERS = [
  [
    'a product',
    () => [
      productSpec(
        matrix(),
        arrayOf([
          [5, 6],
          [7, 8],
        ]),
      ),
      multiply,
    ],
    {
      c: [
        [19, 22],
        [43, 50],
      ],
    },
  ],
  [
    'a product of transposed views',
    () => [productSpec(matrix().transpose(1, 0), matrix().step(-1, 1)), multiply],
    {
      c: [
        [6, 10],
        [10, 16],
      ],
    },
  ],
  [
    'min-plus',
    () => [productSpec(matrix(), matrix(), { reduce: 'min' }), ({ a, b }) => a + b],
    {
      c: [
        [2, 3],
        [4, 5],
      ],
    },
  ],
  [
    'a dot product into a 0-d output',
    () => [
      { inputs: { a: [[1, 2], 'i'], b: [Buffer.from([3, 4]), 'i'] }, outputs: { y: { index: '' } } },
      multiply,
    ],
    { y: 11 },
  ],
  [
    'a = B·a in place',
    () => {
      const a = arrayOf([1, 2]);
      return [
        { inputs: { b: [matrix(), 'i,k'], a: [a, 'k'] }, outputs: { y: { index: 'i', into: a } } },
        multiply,
      ];
    },
    { y: [5, 11] },
  ],
  [
    'a transpose in place',
    () => {
      const x = matrix();
      return mapping(x, 'i,j', { index: 'j,i', into: x });
    },
    {
      y: [
        [1, 3],
        [2, 4],
      ],
    },
  ],
  [
    'an element-wise update in place',
    () => {
      const x = matrix();
      return mapping(x, 'i,j', { index: 'i,j', into: x, accumulate: true }, ({ x }) => x * x);
    },
    {
      y: [
        [2, 6],
        [12, 20],
      ],
    },
  ],
  ['a double diagonal', () => mapping(filled([2, 2, 2, 2], 1), 'a,b,a,b', { index: '' }), { y: 4 }],
  [
    'a tensor with dims, and a constant index',
    () => mapping({ data: Int8Array.of(1, 2, 3, 4, 5, 6), dims: [2, 3] }, ' i, 2 ', { index: 'i,0' }),
    { y: [[3], [6]] },
  ],
  [
    'argmax of a view with stride -3',
    () =>
      mapping(ndarray(Float32Array.of(4, 9, 9, 3, 9, 9, 2, 9, 9, 1), [4], [-3], 9), 'i', {
        index: '',
        reduce: 'argmax',
      }),
    { y: 3 },
  ],
  [
    'argmin over two loops, row-major and first on ties',
    () =>
      mapping(
        arrayOf([
          [5, 0, 2],
          [0, 7, 0],
        ]).transpose(1, 0),
        'p,q',
        { index: '', reduce: 'argmin' },
      ),
    { y: 1 },
  ],
  ['argmax at the first NaN', () => reducing([1, NaN, 9, NaN], 'argmax'), { y: 1 }],
  ['argmin of infinities', () => reducing([Infinity, Infinity], 'argmin'), { y: 0 }],
  ['nine uint16 maxima', () => reducing(Array(9).fill(65535), 'sum', Uint16Array), { y: 589815 }],
  ['a wrapping store', () => reducing([200, 100, 0.75], 'sum', Float64Array, { dtype: 'uint8' }), { y: 44 }],
  [
    'partial sums beyond the output type',
    () =>
      reducing([...Array(40).fill(100), ...Array(40).fill(-100), 7], 'sum', Int8Array, {
        dtype: 'uint8_clamped',
      }),
    { y: 7 },
  ],
  ['min of zeros', () => reducing([0, -0, 0], 'min'), { y: -0 }],
  ['max of zeros', () => reducing([-0, 0, -0], 'max'), { y: 0 }],
  [
    'an element-wise negative zero',
    () => mapping([0, 1], 'i', { index: 'i' }, ({ x }) => -x),
    { y: [-0, -1] },
  ],
  ['a product reduction', () => reducing([2, 3, -4], 'product'), { y: -24 }],
  ['logsumexp of -Infinity', () => reducing([-Infinity, -Infinity], 'logsumexp'), { y: -Infinity }],
  ['logsumexp of Infinity', () => reducing([Infinity, 1, Infinity], 'logsumexp'), { y: Infinity }],
  ['logsumexp of large values', () => reducing([1000, 1000], 'logsumexp'), { y: 1000 + Math.LN2 }],
  [
    'smallest, with ties and NaN',
    () => reducing([NaN, 3, 1, 3, NaN], { smallest: 4 }),
    { y: { values: [1, 3, 3, NaN], indices: [2, 1, 3, 0] } },
  ],
  [
    'largest, finished',
    () => reducing([4, 16, 9], { largest: 2 }, Float32Array, { finish: (v) => Math.sqrt(v) }),
    { y: { values: [4, 3], indices: [1, 2] } },
  ],
  [
    'a custom reduction, whose init counts once',
    () => reducing(Array(100).fill(1), { init: 10, combine: (a, b) => a + b }),
    { y: 110 },
  ],
  [
    'identities of an empty reduction',
    () => [
      {
        inputs: { x: [filled([2, 0], 1), 'i,k'] },
        outputs: {
          ...Object.fromEntries(
            ['sum', 'product', 'min', 'max', 'logsumexp'].map((reduce) => [reduce, { index: 'i', reduce }]),
          ),
          none: { index: 'k' },
        },
      },
      ({ x }) => ({ sum: x, product: x, min: x, max: x, logsumexp: x, none: x }),
    ],
    {
      sum: [0, 0],
      product: [1, 1],
      min: [Infinity, Infinity],
      max: [-Infinity, -Infinity],
      logsumexp: [-Infinity, -Infinity],
      none: [],
    },
  ],
  ['loops of length 1', () => [productSpec(arrayOf([[3]]), arrayOf([[4]])), multiply], { c: [[12]] }],
  [
    'NaN in into, which is not read',
    () => [productSpec(matrix(), matrix(), { into: filled([2, 2], NaN) }), multiply],
    {
      c: [
        [7, 10],
        [15, 22],
      ],
    },
  ],
  [
    'accumulate, then finish with a bias and a scalar',
    () => [
      {
        inputs: { x: [matrix(), 'i,k'], bias: [[10, 20], 'i'], scale: 2 },
        outputs: {
          y: {
            index: 'i',
            into: arrayOf([100, 200]),
            accumulate: true,
            finish: (v, { bias, scale }) => scale * v + bias,
          },
        },
      },
      same,
    ],
    { y: [216, 434] },
  ],
  [
    'row and column sums in one pass',
    () => [
      {
        inputs: { x: [matrix(), 'i,j'] },
        outputs: { rows: { index: 'i' }, columns: { index: 'j', reduce: 'max' } },
      },
      ({ x }) => ({ rows: x, columns: x > 3 }),
    ],
    { rows: [3, 7], columns: [0, 1] },
  ],
  [
    'a padded, strided window',
    () =>
      mapping([1, 2, 3, 4, 5], ['2*h+r-1', { pad: 100 }], { index: 'h' }, same, { loops: { h: 3, r: 3 } }),
    { y: [103, 9, 109] },
  ],
  [
    'a reversed index',
    () => mapping([1, 2, 3], '2-i', { index: 'i' }, same, { loops: { i: 3 } }),
    { y: [3, 2, 1] },
  ],
  ['a row', () => mapping(matrix(), ':,j', { index: 'j' }, ({ x }) => x[1] - x[0] + x.length), { y: [4, 4] }],
  [
    'loop positions',
    () => [{ loops: { i: 2, j: 3 }, outputs: { y: { index: 'i,j' } } }, (_, at) => 10 * at.i + at.j],
    {
      y: [
        [0, 1, 2],
        [10, 11, 12],
      ],
    },
  ],
  [
    'names that are keywords, or not ASCII',
    () => [
      { inputs: { größe: [matrix(), 'for,int'], constructor: 2 }, outputs: { 'a b': { index: 'int' } } },
      (v, at) => v.größe * v.constructor + at.for,
    ],
    { 'a b': [9, 13] },
  ],
  [
    'a loop named __proto__',
    () => mapping([1, 2], '__proto__', { index: '__proto__' }, ({ x }, at) => x + at.__proto__),
    { y: [1, 3] },
  ],
];

export function answersOf(results) {
  const plain = (result) =>
    'indices' in result ? { values: listOf(result.values), indices: listOf(result.indices) } : listOf(result);
  return Object.fromEntries(Object.entries(results).map(([name, result]) => [name, plain(result)]));
}
