import type { Suite } from '../harness/suite.ts';
import { searchCase } from '../workloads/neighbours.ts';
import { topCase } from '../workloads/top-k.ts';

const MILLION = 1_000_000;

/** Queries, points, coordinates and k. */
// prettier-ignore
const BATCHES = [
  [256, 100_000, 128, 100], [500, 20_000, 32, 100], [200, 50_000, 384, 96], [256, 100_000, 128, 10],
];

const level = { subject: 'nestile', target: { least: 1 } };

export default {
  title: 'Search and top-k',
  method:
    '`knn`, and nests with `reduce: { largest: k }`, on the default backend. numpy takes a product, `argpartition` and a ' +
    "sort of the k, or sorts everything. faiss's flat index is built untimed. All allocate their results. `memory` is a C " +
    'loop that only sums the points, and `shuffled` is nestile on shuffled values. An index is checked by its score in f64.',
  unit: 'ms',
  threads: [1, 2],
  cases: [
    ...[1, 4, 16].flatMap((queries) =>
      (['dot', 'cosine', 'euclidean'] as const).map((metric) =>
        searchCase(metric, [queries, 100_000, 384, 10]),
      ),
    ),
    ...BATCHES.map((sizes) => searchCase('euclidean', sizes)),
    ...[10, 100, 1000, 10_000].map((k) => topCase('shuffled', [1, MILLION, k])),
    ...(['rising', 'falling', 'constant'] as const).map((order) => topCase(order, [1, MILLION, 100])),
    topCase('shuffled', [100_000, 64, 5]),
    topCase('shuffled', [1000, 10_000, 100]),
    topCase('shuffled', [10_000, 500, 100]),
  ],
  comparisons: [
    { ...level, against: ['numpy'], on: { label: 'knn', cases: /^knn/ } },
    { ...level, against: ['numpy'], on: { label: 'top-k', cases: /^top/ } },
    { ...level, against: ['faiss'] },
    { subject: 'nestile', against: ['memory'], target: { least: 0.85 } },
    { ...level, against: ['shuffled'] },
  ],
} satisfies Suite;
