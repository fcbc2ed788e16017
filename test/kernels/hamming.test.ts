import ndarray from 'ndarray';
import { describe, expect, it } from 'vitest';
import { knn, knnAsync, pairwiseDistances, preparePoints } from '../../kernels/index.ts';
import { range } from '../../src/nest/lists.ts';
import { seededRandom } from '../support/random.ts';
import { CPU_BACKENDS, expectClose, expectRefusal, rowsOf, scattered, tabulate } from './support.ts';

const random = seededRandom(1);
const metric = 'hamming';

/** It starts `skipped` elements into its buffer. */
function codes(Type, shape, skipped = 0) {
  const data = Type.from({ length: skipped + shape[0] * shape[1] }, () => random.next() * 2 ** 32);
  return ndarray(data.subarray(skipped), shape);
}

/** By comparing the digits of the numbers in binary. */
function differingDigits(x, y) {
  const bits = 8 * x.data.BYTES_PER_ELEMENT;
  const digitsOf = (row) =>
    row.map((n) => BigInt.asUintN(bits, BigInt(n)).toString(2).padStart(bits, '0')).join('');
  const [left, right] = [x, y].map((points) => rowsOf(points).map(digitsOf));
  return tabulate(
    [left.length, right.length],
    (i, j) => [...left[i]].filter((digit, at) => digit !== right[j][at]).length,
  );
}

function expectNearest({ distances, indices }, table) {
  const order = rowsOf(table).map((row) => range(row.length).sort((i, j) => row[i] - row[j]));
  expectClose(
    indices,
    tabulate(indices.shape, (i, rank) => order[i][rank]),
    0,
  );
  expectClose(
    distances,
    tabulate(indices.shape, (i, rank) => table.get(i, order[i][rank])),
    0,
  );
}

describe("the metric 'hamming'", () => {
  it.each([
    ['bytes in whole words', CPU_BACKENDS, (rows) => codes(Uint8Array, [rows, 32])],
    ['rows that fill most of a vector', CPU_BACKENDS, (rows) => codes(Uint8Array, [rows, 48])],
    ['signed bytes in no whole words', CPU_BACKENDS, (rows) => codes(Int8Array, [rows, 13])],
    ['bytes that start within a word', ['jit'], (rows) => codes(Uint8Array, [rows, 8], 1)],
    [
      'words within rows that start within one',
      ['jit'],
      (rows) => codes(Int8Array, [rows, 12], 1).lo(0, 3).hi(rows, 8),
    ],
    ['rows in reverse', ['jit'], (rows) => codes(Uint8Array, [rows, 8]).step(-1, 1)],
    ['strided 16-bit integers', ['jit'], (rows) => scattered(random, codes(Int16Array, [rows, 6]))],
    ['32-bit integers', ['jit'], (rows) => codes(Uint32Array, [rows, 3])],
    ['long rows', ['jit'], (rows) => codes(Uint8Array, [Math.ceil(rows / 6), 1025])],
  ])('counts the bits that differ in %s', (_, backends, make) => {
    const [x, y] = [make(5), make(41)];
    const table = differingDigits(x, y);
    for (const backend of backends) {
      expectClose(pairwiseDistances(x, y, { metric, backend }), table, 0, backend);
      expectNearest(knn(x, y, 7, { metric, backend }), table);
    }
  });

  const [x, y] = [codes(Uint8Array, [3, 16]), codes(Uint8Array, [20, 16])];
  const table = differingDigits(x, y);

  it('gives the types of any other metric, and loses no bit to f32', () => {
    for (const [precision, dtype] of [
      [undefined, 'float64'],
      ['f32', 'float32'],
    ]) {
      const [all, nearest] = [
        pairwiseDistances(x, y, { metric, precision }),
        knn(x, y, 2, { metric, precision }),
      ];
      expect([all.dtype, nearest.distances.dtype]).toEqual([dtype, dtype]);
      expectClose(all, table, 0);
      expectNearest(nearest, table);
    }
    const into = ndarray(new Float32Array(60), [3, 20]);
    expectClose(pairwiseDistances(x, y, { metric, into }), table, 0);
  });

  it('searches prepared points, for one query or asynchronously', async () => {
    const points = preparePoints(y, { metric });
    for (let call = 0; call < 9; call++)
      expectNearest(await knnAsync(x, points, 4, { backend: 'wasm' }), table);
    expect(knn(y.pick(11), points, 1).indices.get(0)).toBe(11);
  });

  it('refuses numbers that are not packed bits, or are packed in two ways', () => {
    expectRefusal(() => knn([1, 2], [[1, 2]], 1, { metric }), 'BAD_ARRAY', /packed bits/);
    expectRefusal(() => preparePoints([[1, 2]], { metric }), 'BAD_ARRAY', /packed bits/);
    expectRefusal(
      () => pairwiseDistances(x, codes(Uint16Array, [2, 16]), { metric }),
      'BAD_ARRAY',
      /of 8 and of 16/,
    );
  });
});
