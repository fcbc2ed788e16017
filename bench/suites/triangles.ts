import { compileNest } from 'nestile';
import { einsum, pairwiseDistances } from 'nestile/kernels';
import { blank, random, type Tensor } from '../harness/arrays.ts';
import { defaultBackend } from '../harness/backend.ts';
import { ROUNDING, sumOf, type Dtype } from '../harness/check.ts';
import { calling, notingFirstCall, type Result } from '../harness/contender.ts';
import type { Case, Suite } from '../harness/suite.ts';
import { python } from '../peers/python.ts';
import { euclidean } from '../workloads/distances.ts';
import { makeOperands, nestProduct, product, productOracle } from '../workloads/product.ts';

/** Equal numbers in other memory, which a kernel takes for another array. */
function copyOf(x: Tensor): Tensor {
  const copy = blank(x.shape, x.dtype);
  copy.data.set(x.data);
  return copy;
}

function gram(
  rows: number,
  columns: number,
  dtype: Dtype = 'float32',
  of: 'rows' | 'columns' = 'rows',
): Case {
  const [subscripts, expression] = of === 'rows' ? ['ik,jk->ij', 'x @ x.T'] : ['ki,kj->ij', 'x.T @ x'];
  return {
    name: `Gram of the ${of} of ${rows}x${columns} ${dtype.replace('loat', '')}`,
    setUp(threads) {
      const x = random([rows, columns], dtype);
      const copy = copyOf(x);
      const a = of === 'rows' ? x : x.transpose(1, 0);
      const [n, k] = a.shape;
      const times = (y: Tensor) => () => einsum(subscripts, x, y, { backend: defaultBackend(), threads });
      return {
        oracle: productOracle({ ...product(n, n, k, dtype), a, b: a.transpose(1, 0) }),
        contenders: {
          nestile: () => notingFirstCall(() => times(x)),
          numpy: () => python({ arrays: { x }, ways: [{ note: expression, expression }] }, threads),
          full: () => calling(times(copy)),
        },
      };
    },
  };
}

function distances(n: number, d: number): Case {
  return {
    name: `distances within ${n}x${d}`,
    setUp(threads) {
      const x = random([n, d]);
      const copy = copyOf(x);
      const to = (y: Tensor) => () => pairwiseDistances(x, y, { backend: defaultBackend(), threads });
      const expect = (cell: number): { value: number; tolerance: number } => {
        const value = euclidean(x.data, Math.floor(cell / n) * d, x.data, (cell % n) * d, d);
        return { value, tolerance: value * ROUNDING.float32 };
      };
      return {
        oracle: { size: n * n, expect },
        contenders: { nestile: () => notingFirstCall(() => to(x)), full: () => calling(to(copy)) },
      };
    },
  };
}

/** `runs` is `where` as a function. */
function part(
  n: number,
  k: number,
  where: string[],
  runs: (i: number, j: number, k: number) => boolean,
): Case {
  return {
    name: `product ${n}x${n}x${k} where ${where.join(' and ')}`,
    setUp(threads) {
      const operands = makeOperands(product(n, n, k));
      const { a, b } = operands;
      const into = blank([n, n]);
      const whole = productOracle(operands);
      const compiled = (): (() => Result) => {
        const nest = compileNest(
          { inputs: { a: [a, 'i,k'], b: [b, 'k,j'] }, outputs: { c: { index: 'i,j', into } }, where },
          ({ a, b }) => a * b,
          { backend: defaultBackend(), threads },
        );
        return () => nest.run().c;
      };
      const expect = (cell: number): { value: number; tolerance: number } => {
        const [i, j] = [Math.floor(cell / n), cell % n];
        return sumOf(k, (l) => (runs(i, j, l) ? a.get(i, l) * b.get(l, j) : 0), 'float32');
      };
      return {
        oracle: { size: n * n, expect },
        contenders: {
          nestile: () => notingFirstCall(compiled),
          full: () => ({ ...nestProduct(operands, { backend: defaultBackend(), threads }), oracle: whole }),
        },
      };
    },
  };
}

export default {
  title: 'Triangles',
  method:
    '`einsum` and `pairwiseDistances` of an array with itself, and products under `where`, on the default backend. `full` is ' +
    'nestile on an array and its copy, or without `where`. numpy too computes one triangle of a Gram matrix, with `syrk`. ' +
    'The kernels and numpy allocate their results, and the nests do not.',
  unit: 'ms',
  threads: [1, 2],
  cases: [
    gram(2000, 512),
    gram(2000, 512, 'float64'),
    gram(256, 256),
    gram(500, 4096),
    gram(1000, 1000),
    gram(4000, 64),
    gram(20_000, 256, 'float32', 'columns'),
    distances(2000, 512),
    distances(3000, 32),
    distances(3000, 3),
    ...[256, 2000].map((n) => part(n, 512, ['j <= i'], (i, j) => j <= i)),
    part(1500, 1500, ['k <= i'], (i, _, k) => k <= i),
    part(2000, 512, ['j <= i', 'i <= j + 128'], (i, j) => j <= i && i <= j + 128),
  ],
  comparisons: [
    { subject: 'nestile', against: ['numpy'], chart: 'Gram matrices vs numpy' },
    {
      subject: 'nestile',
      against: ['numpy'],
      on: { label: '2000 × 512', cases: /^Gram.* 2000x512/ },
      target: { least: 1 },
    },
    { subject: 'nestile', against: ['full'] },
  ],
} satisfies Suite;
