/** Each export of `nestile/kernels`, with each of its options. */
import {
  conv2d,
  dense,
  einsum,
  join,
  knn,
  matmul,
  minPlus,
  nbody,
  pairwiseDistances,
  pointwiseConv,
  prepareWeights,
} from 'nestile/kernels';
import { describe, expect, test } from 'vitest';
import { array, lists, near, plainProduct, sample, thrownBy } from './helpers.ts';

const A = array([
  [1, 2],
  [3, 4],
]);
const B = array([
  [5, 6],
  [7, 8],
]);
const AB = [
  [19, 22],
  [43, 50],
];
const POINTS = array([
  [3, 4],
  [0, 2],
  [-4, 3],
]);
const IMAGE = sample([2, 5, 6, 4]);
const BODIES = array([
  [0, 0, 0],
  [0, 3, 0],
]);

const toNchw = (nhwc) => nhwc.transpose(0, 3, 1, 2);
const range = (length) => Array.from({ length }, (_, i) => i);

/** A convolution of an NHWC image by plain loops, as nested lists. */
function plainConv(x, weights, { stride = [1, 1], dilation = [1, 1], pads = [0, 0, 0, 0], groups = 1 }) {
  const [N, H, W] = x.shape;
  const [K, C, R, S] = weights.shape;
  const count = (axis, length, taps) =>
    Math.floor((length + pads[axis] + pads[axis + 2] - dilation[axis] * (taps - 1) - 1) / stride[axis]) + 1;
  const cell = (n, h, w, k) => {
    const first = C * Math.floor(k / (K / groups));
    let sum = 0;
    for (const r of range(R)) {
      for (const s of range(S)) {
        const row = h * stride[0] + r * dilation[0] - pads[0];
        const column = w * stride[1] + s * dilation[1] - pads[1];
        if (row < 0 || row >= H || column < 0 || column >= W) continue;
        for (const c of range(C)) sum += x.get(n, row, column, first + c) * weights.get(k, c, r, s);
      }
    }
    return sum;
  };
  return range(N).map((n) =>
    range(count(0, H, R)).map((h) => range(count(1, W, S)).map((w) => range(K).map((k) => cell(n, h, w, k)))),
  );
}

describe('known answers', () => {
  test('matmul takes matrices, vectors and batches', () => {
    expect(lists(matmul(A, B))).toEqual(AB);
    expect(lists(matmul([1, 10], B))).toEqual([75, 86]);
    expect(lists(matmul(A, [1, 10]))).toEqual([21, 43]);
    expect(lists(matmul([1, 2], [3, 4]))).toBe(11);
    expect(
      lists(
        matmul(
          array([
            lists(A),
            [
              [0, 1],
              [1, 0],
            ],
          ]),
          B,
        ),
      ),
    ).toEqual([
      AB,
      [
        [7, 8],
        [5, 6],
      ],
    ]);
  });

  test('minPlus finds the shortest way', () => {
    const edges = array([
      [0, 1, 9],
      [Infinity, 0, 2],
      [Infinity, Infinity, 0],
    ]);
    expect(lists(minPlus(edges, edges))).toEqual([
      [0, 1, 3],
      [Infinity, 0, 2],
      [Infinity, Infinity, 0],
    ]);
  });

  test.each([
    ['ik,kj->ij', [A, B], AB],
    ['ik, kj', [A, B], AB],
    [
      'ji',
      [A],
      [
        [1, 3],
        [2, 4],
      ],
    ],
    ['ii', [A], 5],
    ['ii->i', [A], [1, 4]],
    ['...k,k,->...', [A, [1, 10], 2], [42, 86]],
    [
      'ij,ij->ij',
      [A, array([[10, 100]])],
      [
        [10, 200],
        [30, 400],
      ],
    ],
    ['ij,jk,k->i', [A, B, [1, -1]], [-3, -7]],
  ])('einsum of %s', (subscripts, operands, expected) => {
    expect(lists(einsum(subscripts, ...operands))).toEqual(expected);
  });

  test('dense multiplies by the transposed weights, and adds the bias', () => {
    expect(lists(dense(A, B))).toEqual([
      [17, 23],
      [39, 53],
    ]);
    expect(lists(dense([1, 2], prepareWeights(B), { bias: [100, 200] }))).toEqual([117, 223]);
  });

  const clamp = (x, most) => Math.min(Math.max(x, 0), most);
  test.each([
    ['relu', (x) => Math.max(x, 0)],
    ['relu6', (x) => clamp(x, 6)],
    ['sigmoid', (x) => 1 / (1 + Math.exp(-x))],
    ['tanh', Math.tanh],
    ['silu', (x) => x / (1 + Math.exp(-x))],
    ['hardSigmoid', (x) => clamp(x / 6 + 0.5, 1)],
    ['hardSwish', (x) => x * clamp(x / 6 + 0.5, 1)],
    [(x) => x * x - 1, (x) => x * x - 1],
  ])('the activation %s follows the bias', (activation, definition) => {
    const x = [-5, -2, 0.5, 7];
    const y = dense({ data: x, shape: [4, 1] }, array([[1]]), { bias: [1], activation });
    expect([...y.data]).toEqual(near(x.map((value) => definition(value + 1))));
  });

  test('pointwiseConv takes both layouts, a bias and an activation', () => {
    const x = array([[lists(A)]]);
    const options = { bias: [-20, 0], activation: 'relu' };
    expect(lists(pointwiseConv(x, B, options))).toEqual([
      [
        [
          [0, 23],
          [19, 53],
        ],
      ],
    ]);
    expect(lists(pointwiseConv(x, prepareWeights(B), { layout: 'nhwc' }))).toEqual([
      [
        [
          [17, 23],
          [39, 53],
        ],
      ],
    ]);
    expect(lists(pointwiseConv(toNchw(x), B, { ...options, layout: 'nchw' }))).toEqual([
      [[[0, 19]], [[23, 53]]],
    ]);
  });

  test.each([
    [{}, {}],
    [{ stride: 2, padding: 'valid' }, { stride: [2, 2] }],
    [
      { stride: [1, 2], padding: 1 },
      { stride: [1, 2], pads: [1, 1, 1, 1] },
    ],
    [
      { dilation: 2, padding: [1, 2] },
      { dilation: [2, 2], pads: [1, 2, 1, 2] },
    ],
    [
      { dilation: [1, 3], padding: [0, 1, 2, 3] },
      { dilation: [1, 3], pads: [0, 1, 2, 3] },
    ],
    [{ padding: 'same' }, { pads: [1, 0, 1, 1] }],
    [{ groups: 2 }, { groups: 2 }],
    [{ groups: 4 }, { groups: 4 }],
  ])('conv2d with %j', (options, meaning) => {
    const weights = sample([4, 4 / (options.groups ?? 1), 3, 2]);
    expect(lists(conv2d(IMAGE, weights, options))).toEqual(plainConv(IMAGE, weights, meaning));
  });

  test('conv2d takes the nchw layout, a bias and an activation', () => {
    const x = array([
      [
        [
          [1, 2, 3],
          [4, 5, 6],
        ],
      ],
    ]);
    const y = conv2d(x, array([[lists(A)]]), { layout: 'nchw', bias: [-40], activation: 'relu' });
    expect(lists(y)).toEqual([[[[0, 7]]]]);
  });

  test('prepared weights are a copy, and remember their groups', () => {
    const weights = sample([4, 2, 3, 2]);
    const expected = plainConv(IMAGE, weights, { groups: 2 });
    const prepared = prepareWeights(weights, { groups: 2 });
    weights.data.fill(0);
    expect(lists(conv2d(IMAGE, prepared))).toEqual(expected);
    expect(lists(conv2d(toNchw(IMAGE), prepared, { layout: 'nchw' }))).toEqual(
      lists(toNchw(array(expected))),
    );
  });

  test.each([
    [undefined, [4, Math.sqrt(13), Math.sqrt(58)], [1, 0]],
    ['euclidean', [4, Math.sqrt(13), Math.sqrt(58)], [1, 0]],
    ['sqeuclidean', [16, 13, 58], [1, 0]],
    ['manhattan', [4, 5, 10], [0, 1]],
    ['cosine', [0.4, 1, 1.8], [0, 1]],
    ['dot', [9, 0, -12], [0, 1]],
    [(a, b) => a[0] * b[0] + b[1], [13, 2, -9], [2, 1]],
  ])('pairwiseDistances and knn under the metric %s', (metric, all, nearest) => {
    const query = array([[3, 0]]);
    expect(lists(pairwiseDistances(query, POINTS, { metric }))).toEqual(near([all]));
    const { distances, indices } = knn(query, POINTS, 2, { metric });
    expect(lists(indices)).toEqual([nearest]);
    expect(lists(distances)).toEqual(near([nearest.map((j) => all[j])]));
  });

  test('knn gives ties to the lower index, and ranks NaN last', () => {
    expect(lists(knn(array([[0]]), array([[NaN], [2], [-2], [1]]), 4).indices)).toEqual([[3, 1, 2, 0]]);
  });

  test('nbody takes G and softening', () => {
    expect(lists(nbody(BODIES, [9, 18]))).toEqual(
      near([
        [0, 2, 0],
        [0, -1, 0],
      ]),
    );
    const softened = nbody(BODIES, [125, 250], { G: 2, softening: 4 });
    expect(lists(softened)).toEqual(
      near([
        [0, 12, 0],
        [0, -6, 0],
      ]),
    );
  });

  test('join gives the pairs in order, and a view of into', () => {
    const spans = array([
      [0, 5],
      [4, 15],
    ]);
    const within = (time, span) => span[0] <= time && time < span[1];
    const pairs = [
      [0, 0],
      [1, 1],
      [2, 0],
      [2, 1],
    ];
    expect(lists(join([3, 12, 4], spans, within))).toEqual(pairs);
    const into = sample([6, 2], Int32Array);
    const filled = join([3, 12, 4], spans, within, { into });
    expect(filled.data).toBe(into.data);
    expect(lists(filled)).toEqual(pairs);
  });
});

const BATCH = sample([2, 3, 2, 2]);
const FILTERS = sample([4, 2, 3, 2]);

/** A call of each kernel, and the loops that its `tile` can name. */
describe.each([
  ['matmul', (options) => matmul(BATCH, B, options), 'i j k b0 b1'],
  ['minPlus', (options) => minPlus(A, B, options), 'i j k'],
  ['einsum', (options) => einsum('...xy,yz->...xz', BATCH, B, options), 'x y z _0 _1'],
  ['dense', (options) => dense(BATCH, B, options), 'c k b0 b1 b2'],
  ['pointwiseConv', (options) => pointwiseConv(BATCH, B, options), 'n h w c k'],
  ['conv2d', (options) => conv2d(IMAGE, FILTERS, { groups: 2, ...options }), 'n h w c k r s g'],
  [
    'pairwiseDistances',
    (options) => pairwiseDistances(A, POINTS, { metric: 'manhattan', ...options }),
    'i j d',
  ],
  ['knn', (options) => knn(A, POINTS, 2, options).indices, 'i j'],
  [
    'nbody',
    (options) =>
      nbody(
        array([
          [0, 0, 0],
          [0, 2, 0],
        ]),
        [4, 8],
        options,
      ),
    'i j',
  ],
  ['join', (options) => join([1, 5], [2, 3, 9], (a, b) => a < b, options), 'i j'],
])('%s', (kernel, call, loops) => {
  test('takes the run options', () => {
    const expected = near(lists(call({})));
    const tile = Object.fromEntries(loops.split(' ').map((loop) => [loop, 1]));
    for (const options of [
      { backend: 'wasm', threads: 2, precision: 'f64', M: 500 },
      { backend: 'auto', cache: { l1: 4096, l2: 16384, l3: 65536 }, tile: false, resident: [] },
      { backend: 'js', tile },
    ]) {
      expect(lists(call(options))).toEqual(expected);
    }
    expect(thrownBy(() => call({ backend: 'nonsense' }))?.code).toBe('BAD_OPTION');
  });

  // The `into` of these two has another form, and a test of its own.
  if (kernel === 'knn' || kernel === 'join') return;

  test('fills and returns into', () => {
    const expected = call({});
    const into = sample(expected.shape, Float32Array);
    expect(call({ into })).toBe(into);
    expect(lists(into)).toEqual(near(lists(expected)));
  });
});

test('knn fills and returns both arrays of into', () => {
  const into = { distances: sample([1, 2]), indices: sample([1, 2], Int32Array) };
  const { distances, indices } = knn(array([[3, 0]]), POINTS, 2, { metric: 'sqeuclidean', into });
  expect(distances).toBe(into.distances);
  expect(indices).toBe(into.indices);
  expect([lists(distances), lists(indices)]).toEqual([[[13, 16]], [[1, 0]]]);
});

test('into may overlap an input', () => {
  const into = array(lists(A));
  expect(lists(matmul(into, B, { into }))).toEqual(AB);
});

test('tile names the panels of prepared weights', () => {
  const weights = sample([128, 2]);
  const y = dense(A, prepareWeights(weights), { tile: { p: 1, k: 16 } });
  expect(lists(y)).toEqual(plainProduct(A, weights.transpose(1, 0)));
});
