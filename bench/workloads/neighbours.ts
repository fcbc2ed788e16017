/** Exhaustive searches for nearest neighbours: `knn`, and the same search in numpy and in faiss. */
import { knn } from 'nestile/kernels';
import { random } from '../harness/arrays.ts';
import { defaultBackend } from '../harness/backend.ts';
import { calling } from '../harness/contender.ts';
import type { Case } from '../harness/suite.ts';
import { streamSum } from '../peers/ceilings.ts';
import { faiss, python } from '../peers/python.ts';
import { cosine, euclidean, type Distance } from './distances.ts';
import { checkedByScore, NUMPY_RANKING } from './ranking.ts';

interface Metric {
  /** Less is nearer. */
  readonly distance: Distance;
  /** Ranks the points `p`, given their `products` with the queries. */
  numpy(products: string): string;
  /** Its flat index. For cosine, faiss needs points that were normalised beforehand, which is less work. */
  readonly index?: string;
}

const negatedDot: Distance = (x, p, y, q, d) => {
  let sum = 0;
  for (let l = 0; l < d; l++) sum -= x[p + l] * y[q + l];
  return sum;
};

const SQUARES = "np.einsum('jd,jd->j', p, p)";

const METRICS = {
  dot: { distance: negatedDot, numpy: (products) => `largest(${products}, k)`, index: 'IndexFlatIP' },
  cosine: { distance: cosine, numpy: (products) => `largest(${products} / np.sqrt(${SQUARES}), k)` },
  euclidean: {
    distance: euclidean,
    numpy: (products) => `smallest(${SQUARES} / 2 - ${products}, k)`,
    index: 'IndexFlatL2',
  },
} satisfies Record<string, Metric>;

/** faiss turns from direct distances to a matrix product at a number of queries that can be set. */
const FAISS_SEARCH = `
def search(threshold):
    faiss.cvar.distance_compute_blas_threshold = threshold
    return index.search(q, k)[1]
`;
const MOST_DIRECT_QUERIES = 20;

/** Up to `PERIOD` points are distinct, since that is prime. */
export function searchCase(metric: keyof typeof METRICS, [queries, points, d, k]: readonly number[]): Case {
  const { distance, numpy, index }: Metric = METRICS[metric];
  const numpyWays = [
    { note: 'q @ p.T', expression: numpy('q @ p.T') },
    { note: 'p @ q.T', expression: numpy('(p @ q.T).T') },
  ];
  const faissWays = [
    { note: 'product', expression: 'search(0)' },
    ...(queries > MOST_DIRECT_QUERIES ? [] : [{ note: 'direct', expression: 'search(len(q) + 1)' }]),
  ];
  return {
    name: `knn ${metric} ${queries} in ${points}x${d} k=${k}`,
    setUp(threads) {
      const [q, p] = [random([queries, d]), random([points, d])];
      const { oracle, scored } = checkedByScore({
        rows: queries,
        candidates: points,
        k,
        tolerance: metric === 'cosine' ? 1e-6 : 1e-4,
        score: (i, j) => distance(q.data, i * d, p.data, j * d, d),
      });
      const inPython = (peer: typeof python, setUp: string, ways: typeof numpyWays) => () =>
        scored(peer({ arrays: { q, p }, setUp: `k = ${k}\n${setUp}`, ways }, threads));
      const building = `index = faiss.${index}(${d})\nindex.add(p)`;
      return {
        oracle,
        contenders: {
          nestile: () =>
            scored(calling(() => knn(q, p, k, { metric, backend: defaultBackend(), threads }).indices)),
          numpy: inPython(python, NUMPY_RANKING, numpyWays),
          faiss: index === undefined ? undefined : inPython(faiss, building + FAISS_SEARCH, faissWays),
          memory: queries === 1 ? () => streamSum(p.data, threads) : undefined,
        },
      };
    },
  };
}
