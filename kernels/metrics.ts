/** The measures of distance that `pairwiseDistances` and `knn` know by name. */
import { choose } from './options.ts';

type Row = readonly number[];

/** One over each point's length, for a metric that is `scaled`. */
interface Scales {
  readonly aScale: number;
  readonly bScale: number;
}

/**
 * A metric comes in two forms. All the distances are a sum over a third loop, which blocks like a matrix
 * product. Ranking needs each pair's whole score inside one iteration, so there the callback loops over rows.
 */
export interface Measure {
  /** One coordinate's share of the sum, and the distance from that sum. */
  readonly term?: (values: { a: number; b: number }) => number;
  readonly fromSum?: (sum: number, scales: Scales) => number;
  /** What pairs are ranked by, and the distance from that score. */
  readonly score: (values: { a: Row; b: Row } & Scales) => number;
  readonly fromScore?: (score: number) => number;
  readonly scaled?: boolean;
  /** A larger score is nearer. */
  readonly similarity?: boolean;
}

const sqeuclidean: Measure = {
  term: ({ a, b }) => (a - b) * (a - b),
  score: ({ a, b }) => {
    let sum = 0;
    for (let d = 0; d < a.length; d++) sum += (a[d] - b[d]) * (a[d] - b[d]);
    return sum;
  },
};

const root = (squared: number): number => Math.sqrt(squared);

const MEASURES = {
  euclidean: { ...sqeuclidean, fromSum: root, fromScore: root },
  sqeuclidean,
  manhattan: {
    term: ({ a, b }) => Math.abs(a - b),
    score: ({ a, b }) => {
      let sum = 0;
      for (let d = 0; d < a.length; d++) sum += Math.abs(a[d] - b[d]);
      return sum;
    },
  },
  // Rounding can take a cosine just past ±1, so the distance is clamped to its range.
  cosine: {
    scaled: true,
    term: ({ a, b }) => a * b,
    fromSum: (sum, { aScale, bScale }) => Math.min(Math.max(1 - sum * aScale * bScale, 0), 2),
    score: ({ a, b, aScale, bScale }) => {
      let sum = 0;
      for (let d = 0; d < a.length; d++) sum += a[d] * b[d];
      return 1 - sum * aScale * bScale;
    },
    fromScore: (score) => Math.min(Math.max(score, 0), 2),
  },
  dot: {
    similarity: true,
    term: ({ a, b }) => a * b,
    score: ({ a, b }) => {
      let sum = 0;
      for (let d = 0; d < a.length; d++) sum += a[d] * b[d];
      return sum;
    },
  },
} satisfies Record<string, Measure>;

export type MetricName = keyof typeof MEASURES;
export type Metric = MetricName | ((a: Row, b: Row) => number);

export function measureOf(metric: Metric = 'euclidean'): Measure {
  if (typeof metric === 'function') return { score: ({ a, b }) => metric(a, b) };
  return choose<Measure>(MEASURES, metric, 'metric', ', or a function of two rows');
}
