/** Kernels of an array with itself, against the same kernels of the array and a copy. */
import ndarray from 'ndarray';
import { describe, expect, it } from 'vitest';
import { einsum, einsumAsync, matmul, pairwiseDistances } from '../../kernels/index.ts';
import { triangleOf } from '../../kernels/triangle.ts';
import { seededRandom } from '../support/random.ts';
import { CPU_BACKENDS } from './support.ts';

const random = seededRandom(1);
const [N, D] = [301, 744];
const options = { backend: 'jit' };

/** Small whole numbers, whose sums are the same in any order. */
function points(shape, Type = Float32Array) {
  const length = shape.reduce((a, b) => a * b);
  return ndarray(
    new Type(length).map(() => random.int(-9, 9)),
    shape,
  );
}

const copyOf = ({ data, shape, stride, offset }) => ndarray(data.slice(), shape, stride, offset);

function expectSame(actual, expected) {
  expect(actual.shape).toEqual(expected.shape);
  expect(actual.data.findIndex((value, at) => !Object.is(value, expected.data[at]))).toBe(-1);
}

const x = points([N, D]);

describe('a triangle', () => {
  const of = (a, b, index = 'i,j', run = {}) => triangleOf(a, b, { index }, run)?.where;

  it('is found by strides, whatever the views', () => {
    expect(of([x, 'i,k'], [x, 'j,k'])).toBe('j <= i');
    expect(of([x, 'i,k'], [x.transpose(1, 0), 'k,j'], 'j,i')).toBe('i <= j');
  });

  it('is not found in a result that is not symmetric, or is small, or on a GPU', () => {
    const square = points([D, D]);
    expect(of([square, 'i,k'], [square, 'k,j'])).toBeUndefined();
    expect(of([x.hi(N - 1, D), 'i,k'], [x.lo(1, 0), 'j,k'])).toBeUndefined();
    expect(of([x.hi(N - 1, D), 'i,k'], [x, 'j,k'])).toBeUndefined();
    expect(of([x, 'i,k'], [x, 'j,k'], 'i')).toBeUndefined();
    expect(of([x.hi(N, 8), 'i,k'], [x.hi(N, 8), 'j,k'])).toBeUndefined();
    expect(of([x, 'i,k'], [x, 'j,k'], 'i,j', { backend: 'webgpu' })).toBeUndefined();
  });
});

describe('a Gram matrix', () => {
  const expected = einsum('ik,jk', x, copyOf(x), options);

  it.each(CPU_BACKENDS)('is whole on %s', (backend) => {
    expectSame(matmul(x, x.transpose(1, 0), { backend, threads: 2 }), expected);
  });

  it.each([768, 1031])('is mirrored in many strips, at a side of %i', (side) => {
    const tall = points([side, 192]);
    expect(triangleOf([tall, 'i,k'], [tall, 'j,k'], { index: 'i,j' }, options)).toBeDefined();
    expectSame(einsum('ik,jk', tall, tall, options), einsum('ik,jk', tall, copyOf(tall), options));
  });

  it('fills an into of another type and order, asynchronously', async () => {
    const into = ndarray(new Int32Array(N * N).fill(7), [N, N], [1, N]);
    expectSame(await einsumAsync('ik,jk', x, x, { ...options, into }), expected);
  });

  it('may have batches, or be an intermediate', () => {
    const batch = points([2, D / 2, N], Float64Array);
    for (const [subscripts, ...more] of [['bki,bkj->jbi'], ['bki,bkj,ijm->bm', points([N, N, 2])]])
      expectSame(
        einsum(subscripts, batch, batch, ...more, options),
        einsum(subscripts, batch, copyOf(batch), ...more, options),
      );
  });

  it('is repaired where a partial sum overflows', () => {
    const large = copyOf(x);
    large.data.set([2 ** 64, 2 ** 64], 0);
    large.data.set([2 ** 64, -(2 ** 64)], (N - 1) * D);
    const gram = einsum('ik,jk', large, large, options);
    expectSame(gram, einsum('ik,jk', large, copyOf(large), options));
    expect(gram.get(0, N - 1)).toBe(
      expected.get(0, N - 1) - x.get(0, 0) * x.get(N - 1, 0) - x.get(0, 1) * x.get(N - 1, 1),
    );
  });
});

describe('the distances within one set', () => {
  it.each(['euclidean', 'manhattan', 'dot', 'hamming'])('are whole under %s', (metric) => {
    const set = metric === 'hamming' ? points([N, 4 * D], Int8Array) : x;
    const to = (other) => pairwiseDistances(set, other, { ...options, metric });
    expectSame(to(set), to(copyOf(set)));
  });

  it('are exactly symmetric under cosine', () => {
    const [own, full] = [x, copyOf(x)].map((y) => pairwiseDistances(x, y, { ...options, metric: 'cosine' }));
    const lower = (at) =>
      full.get(Math.max(Math.floor(at / N), at % N), Math.min(Math.floor(at / N), at % N));
    expectSame(
      own,
      ndarray(
        own.data.map((_, at) => lower(at)),
        [N, N],
      ),
    );
  });

  it('keep a distance whose square underflows', () => {
    const near = copyOf(x);
    near.data.fill(0, 0, 2 * D)[0] = 2 ** -100;
    const distances = pairwiseDistances(near, near, options);
    expect([distances.get(0, 1), distances.get(1, 0)]).toEqual([2 ** -100, 2 ** -100]);
  });
});
