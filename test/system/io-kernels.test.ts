/** Every kernel over files, against the same call in memory. */
import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { dirname } from 'node:path';
import ndarray from 'ndarray';
import { describe, expect, it } from 'vitest';
import * as kernels from '../../kernels/index.ts';
import { toArray } from '../../runtime/index.ts';
import { createNpy, openNpy, openSafetensors, readNpy, writeNpy } from '../../runtime/io/index.ts';
import { elementsOf, expectClose, expectRefusal, randomArray } from '../kernels/support.ts';
import { arrayOf, randomIntegers } from '../support/arrays.ts';
import { seededRandom } from '../support/random.ts';
import { bytesOf, npyOf, safetensorsOf, scratchFiles } from '../io/support.ts';

const { conv2d, dense, einsum, join, knn, matmul, matmulAsync, nbody, pairwiseDistances, prepareWeights } =
  kernels;
const { newPath, newFile } = scratchFiles();
const random = seededRandom(1);

const RUN = { backend: 'js', memory: 2048 };

const f32 = (...shape) => randomArray(random, shape, Float32Array);
const bytes = (...shape) =>
  ndarray(
    Int8Array.from(f32(...shape).data, (value) => 128 * value),
    shape,
  );
const listing = (path) => readdirSync(dirname(path));

/** An array is put in a file, and anything else is left as it is. */
function inFile(value) {
  if (!value.shape) return value;
  const path = newPath();
  writeNpy(path, value);
  return openNpy(path);
}

const partsOf = (result) => (result.indices ? [result.distances, result.indices] : [result]);
const chebyshev = (a, b) => Math.max(Math.abs(a[0] - b[0]), Math.abs(a[1] - b[1]));
const [points, queries] = [f32(70, 6), f32(12, 6)];
const metrics = ['euclidean', 'cosine', chebyshev];

/** Most have more data than `memory` holds. */
const CALLS = [
  ['matmul', [f32(3, 1, 8, 15), f32(2, 15, 7)]],
  ['matmul', [f32(600), f32(600)]],
  ['matmul', [f32(0, 3), f32(3, 2)]],
  ['matmul', [f32(2, 0), f32(0, 2)]],
  ['minPlus', [f32(20, 30), f32(30, 17)]],
  ['einsum', ['ij,jk,kl,->li', f32(20, 12), f32(12, 25), f32(25, 18), 2]],
  ['einsum', ['ii->i', f32(30, 30)]],
  ['dense', [f32(2, 9, 25), f32(16, 25)], { bias: f32(16), activation: 'relu' }],
  ['pointwiseConv', [f32(1, 12, 5, 6), f32(10, 12)], { layout: 'nchw' }],
  ['conv2d', [f32(1, 11, 10, 4), f32(6, 2, 3, 3)], { groups: 2, padding: 'same', stride: 2, bias: f32(6) }],
  ...metrics.map((metric) => ['pairwiseDistances', [queries, points], { metric }]),
  ...metrics.map((metric) => ['knn', [queries, points, 3], { metric }]),
  ['knn', [f32(6), points, 3], { metric: 'dot' }],
  ['knn', [f32(0, 6), points, 3]],
  ['dense', [bytes(40, 32), bytes(3, 32)], { xZeroPoint: -5, wZeroPoint: [1, 2, 3], wScale: f32(3) }],
  ['knn', [bytes(9, 32), bytes(90, 32), 3], { metric: 'hamming' }],
  ['pairwiseDistances', [bytes(9, 32), bytes(90, 32)], { metric: 'hamming' }],
  ['attention', [f32(1, 4, 20, 6), f32(1, 2, 50, 6), f32(1, 2, 50, 5)], { causal: true }],
  ['softmax', [f32(30, 40)], { axis: 0 }],
  ['rmsNorm', [f32(30, 40)]],
  ['layerNorm', [f32(30, 5, 8)], { axis: 1, bias: f32(5, 8) }],
  ['nbody', [f32(60, 3), f32(60)], { softening: 0.5 }],
  ['join', [queries, points, (a, b) => a[0] > b[1] + 1]],
  ['join', [f32(5), f32(600), (a, b) => a > b + 2]],
];

it.each(CALLS.map(([name, args, options = {}], i) => ({ i, name, args, options })))(
  '$name and its twin fill files from files (case $i)',
  async ({ name, args, options }) => {
    const wanted = partsOf(kernels[name](...args, { backend: 'js', ...options }));
    const files = args.map(inFile);
    const bias = options.bias && { bias: inFile(options.bias) };
    for (const kernel of [kernels[name], kernels[`${name}Async`]]) {
      const paths = wanted.map(() => newPath());
      const [distances, indices] = wanted.map(({ shape, dtype }, place) =>
        createNpy(paths[place], shape, dtype),
      );
      const into = indices ? { distances, indices } : distances;
      await kernel(...files, { ...RUN, ...options, ...bias, into });
      wanted.forEach((part, place) => {
        expectClose(readNpy(paths[place]), part, 1e-5);
        expect(listing(paths[place])).toEqual(['array.npy']);
      });
    }
  },
);

it('writes all of a Gram matrix to a file', () => {
  const [x, path] = [f32(300, 750), newPath()];
  einsum('ik,jk', x, x, { into: createNpy(path, [300, 300], 'float32'), backend: 'jit' });
  expectClose(readNpy(path), einsum('ik,jk', x, x, { backend: 'jit' }), 1e-4);
});

it('has tried every kernel', () => {
  const names = [...CALLS.map(([name]) => name), 'prepareWeights', 'preparePoints'].flatMap((name) => [
    name,
    `${name}Async`,
  ]);
  expect(new Set(names)).toEqual(new Set(Object.keys(kernels)));
});

it('prepares points from a file', async () => {
  for (const prepare of [kernels.preparePoints, kernels.preparePointsAsync]) {
    const prepared = await prepare(inFile(points), { ...RUN, metric: 'cosine' });
    expectClose(
      knn(queries, prepared, 3).distances,
      knn(queries, points, 3, { metric: 'cosine' }).distances,
      1e-5,
    );
  }
});

it('prepares weights from a file', async () => {
  const [x, weights] = [f32(1, 4, 4, 5), f32(16, 5, 3, 3)];
  for (const prepare of [prepareWeights, kernels.prepareWeightsAsync])
    expectClose(conv2d(inFile(x), await prepare(inFile(weights), RUN), RUN), conv2d(x, weights), 1e-5);
});

it.each([
  ['F16', '<f2', [0x3c00, 0x4000], 'float32'],
  ['BF16', '<f2', [0x3f80, 0x4000], 'float32'],
  ['I16', '<i2', [1, 2], 'float32'],
  ['I32', '<i4', [1, 2], 'float64'],
  ['I64', '<i8', [1, 2], 'float64'],
])(
  'computes with %s from a file, beside float32, in the precision that it needs',
  (type, descr, stored, dtype) => {
    const { w } = openSafetensors(newFile(safetensorsOf([['w', type, [1, 2], bytesOf(descr, stored)]])));
    const x = arrayOf([[3, 4]], Float32Array);
    for (const y of [einsum('ic,kc', x, w, RUN), dense(x, prepareWeights(w), RUN)])
      expect([y.dtype, y.get(0, 0)]).toEqual([dtype, 11]);
  },
);

it('gives each nest of a kernel the block sizes of its own loops', () => {
  const [a, b, c] = [f32(5, 6), f32(6, 7), f32(7, 4)];
  const chain = einsum('ij,jk,kl', ...[a, b, c].map(inFile), { ...RUN, block: { i: 2, l: 3 } });
  expectClose(chain, einsum('ij,jk,kl', a, b, c), 1e-5);
  const cosine = pairwiseDistances(inFile(a), a, { ...RUN, metric: 'cosine', block: { j: 2 } });
  expectClose(cosine, pairwiseDistances(a, a, { metric: 'cosine' }), 1e-5);
});

it('finds each point of a file to be its own nearest, for few points and for many', () => {
  for (const file of [f32(8, 4), f32(20, 210)].map(inFile)) {
    const { distances, indices } = knn(file, file, 1, { ...RUN, memory: 2 ** 14 });
    expect([elementsOf(indices), new Set(distances.data)]).toEqual([
      [...distances.data.keys()],
      new Set([0]),
    ]);
  }
});

it('keeps float32 distances accurate over long rows in a file', () => {
  // Added in order in f32, the ones would all be lost.
  const row = new Float32Array(2001).fill(1).fill(2 ** 24, 0, 1);
  const point = inFile(ndarray(row, [1, 2001]));
  const { distances } = knn(new Float32Array(2001), point, 1, {
    ...RUN,
    memory: 2 ** 16,
    metric: 'manhattan',
  });
  expect([distances.dtype, distances.get(0)]).toEqual(['float32', 2 ** 24 + 2000]);
});

it('ranks the products of a file that holds an infinity and a NaN', () => {
  const into = { distances: createNpy(newPath(), [3, 3]), indices: createNpy(newPath(), [3, 3], 'int32') };
  knn([[1], [-1], [0]], inFile(arrayOf([[NaN], [Infinity], [2]])), 3, {
    ...RUN,
    memory: 96,
    metric: 'dot',
    into,
  });
  expect(partsOf(into).map(elementsOf)).toEqual([
    [Infinity, 2, NaN, -2, -Infinity, NaN, 0, NaN, NaN],
    [1, 2, 0, 2, 1, 0, 2, 0, 1],
  ]);
});

it('returns the rows of a file that join filled, and leaves zeros in the rest', () => {
  const path = newPath();
  const pairs = join([1, 2], [2, 3], (a, b) => a === b, { ...RUN, into: createNpy(path, [2, 2], 'int32') });
  expect([elementsOf(pairs), elementsOf(readNpy(path))]).toEqual([
    [1, 0],
    [1, 0, 0, 0],
  ]);
});

describe.each([
  ['float32', Float32Array, 2 ** 100],
  ['float64', Float64Array, 2 ** 900],
])('%s files whose values need a second pass', (dtype, Type, huge) => {
  const fileOf = (nested) => inFile(arrayOf(nested, Type));
  const into = (...shape) => createNpy(newPath(), shape, dtype);
  const cancelling = [
    [huge, huge, 0],
    [1, 1, 1],
    [0, 0, 1],
  ];
  const column = [huge, -huge, 3];

  it.each([
    ['matmul', (a, b, options) => matmul(a, b, options)],
    ['einsum', (a, b, options) => einsum('ik,k', a, b, options)],
  ])('give %s the old values of a file that it replaces', (_, product) => {
    const x = into(3);
    einsum('i->i', arrayOf(column, Type), { into: x });
    expect(toArray(product(fileOf(cancelling), x, { ...RUN, into: x }))).toEqual([0, 3, 3]);
    expect(listing(x.data.path)).toEqual(['array.npy']);
  });

  it.each([huge, 1 / huge])('give distances at a scale of %d', (scale) => {
    const [origin, far] = [
      fileOf([[0, 0]]),
      fileOf([
        [6 * scale, 8 * scale],
        [3 * scale, 4 * scale],
        [0, 0],
      ]),
    ];
    const lengths = [10 * scale, 5 * scale, 0];
    expect(toArray(pairwiseDistances(origin, far, { ...RUN, into: into(1, 3) }))).toEqual([lengths]);
    const found = knn(origin, far, 3, { ...RUN, into: { distances: into(1, 3), indices: into(1, 3) } });
    expect(partsOf(found).map(elementsOf)).toEqual([lengths.toReversed(), [2, 1, 0]]);
    const cosine = pairwiseDistances(fileOf([[1, 0]]), far, { ...RUN, metric: 'cosine' });
    expectClose(cosine, arrayOf([[0.4, 0.4, NaN]]), 1e-6);
  });

  it('give accelerations', () => {
    const r = Math.sqrt(huge);
    const found = nbody(
      fileOf([
        [0, 0, 0],
        [r, 0, 0],
      ]),
      fileOf([huge, 2 * huge]),
      { ...RUN, into: into(2, 3) },
    );
    expectClose(
      found,
      arrayOf([
        [2, 0, 0],
        [-1, 0, 0],
      ]),
      1e-6,
    );
  });
});

describe('a kernel that fails', () => {
  function expectUntouched(path) {
    expect([readFileSync(path, 'utf8'), listing(path)]).toEqual(['the old file', ['array.npy']]);
  }

  it('for want of memory to rescale does not publish its first pass', () => {
    const path = newFile('the old file');
    const far = inFile(ndarray(new Float64Array(40).fill(1e200), [20, 2]));
    const into = createNpy(path, [20, 20]);
    const call = (memory) =>
      pairwiseDistances(far, ndarray(new Float64Array(40), [20, 2]), { ...RUN, memory, into });
    expectRefusal(() => call(6399), 'LIMIT_EXCEEDED', /rescaling them takes 6400 bytes/);
    expectUntouched(path);
    expect(call(6400).get(19, 19) / 1e200).toBeCloseTo(Math.SQRT2, 12);
  });

  it('by an abort leaves the old file alone', async () => {
    const [path, controller] = [newFile('the old file'), new AbortController()];
    const a = inFile(randomIntegers([30, 30], 1));
    const supervision = { signal: controller.signal, onProgress: (done) => done > 0.5 && controller.abort() };
    const running = matmulAsync(a, a, { ...RUN, ...supervision, into: createNpy(path, [30, 30]) });
    await expect(running).rejects.toMatchObject({ name: 'AbortError' });
    expectUntouched(path);
  });

  it('on its arguments leaves its files free for another call', () => {
    const path = newFile('the old file');
    const distances = createNpy(path, [1]);
    const indices = openNpy(newFile(npyOf('<i4', [1], [0])));
    expectRefusal(
      () => knn([0], [[2]], 1, { into: { distances, indices } }),
      'BAD_ARRAY',
      /opened for reading/,
    );
    expectRefusal(() => matmul([[2]], [1, 2], { into: distances }), 'SHAPE_MISMATCH', /Cannot multiply/);
    expectUntouched(path);
    expect(toArray(matmul([[2]], [3], { into: distances }))).toEqual([6]);
  });

  it('on the path of its result does so before any work', () => {
    const calls = [];
    const into = createNpy(`${newPath()}/inside.npy`, [1, 2]);
    const call = () => join([1], [1], (a) => calls.push(a), { ...RUN, into });
    expectRefusal(call, 'IO_FAILED', /its folder does not exist/);
    expect(calls).toEqual([]);
  });

  it('because its draft is deleted says so', () => {
    const path = newPath();
    const metric = () => (listing(path).forEach((name) => rmSync(`${dirname(path)}/${name}`)), 1);
    const call = () => pairwiseDistances([[1]], [[1]], { ...RUN, metric, into: createNpy(path, [1, 1]) });
    expectRefusal(call, 'IO_FAILED', /array\.npy': the hidden \.draft file beside it is missing/);
  });

  it('on a GPU says that files are the cause', async () => {
    const a = inFile(f32(2, 2));
    await expect(matmulAsync(a, a, { backend: 'webgpu' })).rejects.toThrow(/file arrays/);
  });
});
