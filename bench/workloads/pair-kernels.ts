/** A case for each all-pairs kernel: the kernel, untiled loops, and the best peer. */
import { join, knn, minPlus, nbody, pairwiseDistances, type MetricName } from 'nestile/kernels';
import { blank, random, type Floats } from '../harness/arrays.ts';
import { defaultBackend } from '../harness/backend.ts';
import { ROUNDING } from '../harness/check.ts';
import { calling, filling, slice } from '../harness/contender.ts';
import type { Case } from '../harness/suite.ts';
import { cLibrary } from '../peers/c.ts';
import { python } from '../peers/python.ts';
import {
  cosine,
  euclidean,
  manhattan,
  neighbourOracle,
  untiledNeighbours,
  type Distance,
} from './distances.ts';
import { GRAVITY, makeParticles, SOFTENING } from './particles.ts';
import { makeOperands, minPlusOracle, product } from './product.ts';
import { MIN_PLUS, untiledOrders } from './untiled.ts';

const nbodyCase: Case = {
  name: 'nbody 8192',
  setUp(threads) {
    const particles = makeParticles(8192);
    const options = {
      backend: defaultBackend(),
      threads,
      softening: SOFTENING,
      into: blank([particles.n, 3]),
    } as const;
    return {
      oracle: GRAVITY.oracle(particles),
      contenders: {
        nestile: () => calling(() => nbody(particles.points, particles.mass, options)),
        untiled: () => GRAVITY.javascript(particles),
        peer: () => ({ ...GRAVITY.c(particles), note: 'C loop' }),
      },
    };
  },
};

const minPlusCase: Case = {
  name: 'minPlus 1000x1000x1000',
  setUp(threads) {
    const operands = makeOperands(product(1000, 1000, 1000));
    const { n, a, b } = operands;
    const [into, c] = [blank([n, n]), blank([n, n]).data];
    return {
      oracle: minPlusOracle(operands),
      contenders: {
        nestile: () => calling(() => minPlus(a, b, { backend: defaultBackend(), threads, into })),
        untiled: () => untiledOrders(operands, MIN_PLUS),
        peer() {
          const run = cLibrary('all-pairs').func('void min_plus(int, void *, void *, void *)');
          return filling(c, () => run(n, a.data, b.data, c), { note: 'C loop' });
        },
      },
    };
  },
};

const SQUARED_BY_BLAS = '(x * x).sum(1)[:, None] + (y * y).sum(1) - 2 * x @ y.T';
const unit = (name: string): string => `(${name} / np.linalg.norm(${name}, axis=1)[:, None])`;

/** scipy computes in f64, so these cases do too. `byBlas` rewrites the metric as a matrix product. */
function distanceCase(metric: MetricName, distance: Distance, inScipy: string, byBlas?: string): Case {
  const [n, d] = [1500, 64];
  return {
    name: `pairwiseDistances ${metric} ${n}x${n}x${d} f64`,
    setUp(threads) {
      const [x, y] = [random([n, d], 'float64'), random([n, d], 'float64')];
      const between = (cell: number): number =>
        distance(x.data, Math.floor(cell / n) * d, y.data, (cell % n) * d, d);
      const { rows, share } = slice(n, n * n * d);
      const setUp = 'from scipy.spatial.distance import cdist';
      const ways = [
        { note: 'scipy cdist', expression: `cdist(x, y, '${inScipy}')` },
        ...(byBlas ? [{ note: 'numpy product', expression: byBlas }] : []),
      ];
      return {
        oracle: {
          size: n * n,
          expect: (cell) => ({ value: between(cell), tolerance: d * ROUNDING.float64 }),
        },
        contenders: {
          nestile: () =>
            calling(() => pairwiseDistances(x, y, { backend: defaultBackend(), threads, metric })),
          untiled: () => calling(() => new Float64Array(rows * n).map((_, cell) => between(cell)), { share }),
          peer: () => python({ setUp, arrays: { x, y }, ways }, threads),
        },
      };
    },
  };
}

const knnCase: Case = {
  name: 'knn 10 of 10000, 1000 queries, 64 dimensions',
  setUp(threads) {
    const [x, y, k] = [random([1000, 64]), random([10_000, 64]), 10];
    const take = (from: string, indices: string): string => `np.take_along_axis(${from}, ${indices}, 1)`;
    const few = `(few := np.argpartition(scores := (y * y).sum(1) - 2 * x @ y.T, ${k}, 1)[:, :${k}])`;
    const expression = take(few, `${take('scores', 'few')}.argsort(1)`);
    return {
      oracle: neighbourOracle(x, y, k),
      contenders: {
        nestile: () => calling(() => knn(x, y, k, { backend: defaultBackend(), threads }).indices),
        untiled: () => untiledNeighbours(x, y, k),
        peer: () =>
          python({ arrays: { x, y }, ways: [{ note: 'numpy product, argpartition', expression }] }, threads),
      },
    };
  },
};

function bandJoin(x: Floats, y: Floats, width: number): number[] {
  const pairs: number[] = [];
  for (let i = 0; i < x.length; i++) {
    for (let j = 0; j < y.length; j++) if (Math.abs(x[i] - y[j]) < width) pairs.push(i, j);
  }
  return pairs;
}

const joinCase: Case = {
  name: 'join 4096x4096 within a band',
  setUp(threads) {
    // In f64 every contender rounds alike, and so finds the same pairs.
    const [x, y, width] = [random([4096], 'float64'), random([4096], 'float64'), 0.001];
    const pairs = bandJoin(x.data, y.data, width);
    const near = (a: number, b: number): boolean => Math.abs(a - b) < width;
    const expression = `np.argwhere(np.abs(x[:, None] - y) < ${width})`;
    return {
      oracle: { size: pairs.length, expect: (cell) => ({ value: pairs[cell], tolerance: 0 }) },
      contenders: {
        nestile: () => calling(() => join(x, y, near, { backend: defaultBackend(), threads })),
        untiled: () => calling(() => bandJoin(x.data, y.data, width)),
        peer: () => python({ arrays: { x, y }, ways: [{ note: 'numpy broadcast', expression }] }, threads),
      },
    };
  },
};

export const PAIR_KERNELS: readonly Case[] = [
  nbodyCase,
  distanceCase('euclidean', euclidean, 'euclidean', `np.sqrt(np.maximum(${SQUARED_BY_BLAS}, 0))`),
  distanceCase('manhattan', manhattan, 'cityblock'),
  distanceCase('cosine', cosine, 'cosine', `1 - ${unit('x')} @ ${unit('y')}.T`),
  knnCase,
  minPlusCase,
  joinCase,
];
