import ndarray from 'ndarray';
import { knn } from 'nestile/kernels';
import { aligned, uniform } from '../harness/arrays.ts';
import { defaultBackend } from '../harness/backend.ts';
import { notingFirstCall } from '../harness/contender.ts';
import type { Case, Suite } from '../harness/suite.ts';
import { faiss } from '../peers/python.ts';
import { checkedByScore } from '../workloads/ranking.ts';

/** Queries, points, bits and k. */
// prettier-ignore
const SEARCHES = [
  [1, 1_000_000, 256, 10], [1, 700_000, 384, 10], [1, 500_000, 512, 10], [1, 200_000, 1024, 10],
  [16, 200_000, 64, 10], [16, 200_000, 256, 10], [16, 100_000, 1024, 10], [256, 50_000, 128, 10],
  [256, 50_000, 256, 1], [256, 50_000, 256, 100], [256, 50_000, 768, 10], [64, 50_000, 200, 10],
];

const ONES_IN = Uint8Array.from({ length: 256 }, (_, byte) => byte.toString(2).replaceAll('0', '').length);

/** It keeps the nearest in a heap, or in a bucket for each distance. */
const FAISS_SEARCH = `
def search(use_heap):
    index.use_heap = use_heap
    return index.search(q, k)[1]
`;
const FAISS_WAYS = [
  { note: 'heap', expression: 'search(True)' },
  { note: 'counting', expression: 'search(False)' },
];

function hammingCase([queries, points, bits, k]: readonly number[]): Case {
  const bytes = bits / 8;
  return {
    name: `${queries} in ${points} of ${bits} bits k=${k}`,
    setUp(threads) {
      // Not periodic, or the points would repeat.
      const next = uniform(bits);
      const [q, p] = [queries, points].map((rows) => {
        const data = aligned(Uint8Array, rows * bytes);
        for (let at = 0; at < data.length; at++) data[at] = 256 * next();
        return ndarray(data, [rows, bytes]);
      });
      const score = (i: number, j: number): number => {
        let distance = 0;
        for (let d = 0; d < bytes; d++) distance += ONES_IN[q.data[i * bytes + d] ^ p.data[j * bytes + d]];
        return distance;
      };
      const { oracle, scored } = checkedByScore({
        rows: queries,
        candidates: points,
        k,
        tolerance: 0,
        score,
      });
      const search = (): ndarray.NdArray<Int32Array> =>
        knn(q, p, k, { metric: 'hamming', backend: defaultBackend(), threads }).indices;
      const setUp = `k = ${k}\nindex = faiss.IndexBinaryFlat(${bits})\nindex.add(p)${FAISS_SEARCH}`;
      return {
        oracle,
        contenders: {
          nestile: () => scored(notingFirstCall(() => search)),
          faiss: () => scored(faiss({ arrays: { q, p }, whole: true, setUp, ways: FAISS_WAYS }, threads)),
        },
      };
    },
  };
}

export default {
  title: 'Hamming search',
  method:
    "`knn` under `'hamming'` on random bytes, on the default backend, beside faiss's `IndexBinaryFlat`, which is built " +
    'untimed. Both allocate their results. An index is checked by its distance.',
  unit: 'ms',
  threads: [1, 2],
  cases: SEARCHES.map(hammingCase),
  comparisons: [
    { subject: 'nestile', against: ['faiss'], target: { least: 1 }, chart: 'Hamming search vs faiss' },
  ],
} satisfies Suite;
