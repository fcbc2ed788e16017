/** The measures of distance that `pairwiseDistances` and `knn` know by name. */
import { choose } from '../options.ts';
import type { WideHelpers, WideNumber } from '../range/wide.ts';

type Row = readonly number[];

/** One over each point's length, for a metric that is `scaled`. */
interface Scales {
  readonly aScale: number;
  readonly bScale: number;
}

type Custom = (a: Row, b: Row) => number;

interface Coordinates {
  readonly a: number;
  readonly b: number;
}

/**
 * A metric comes in two forms. As a sum over a third loop, it is blocked like a matrix product. Ranking without
 * storing needs each pair's whole score inside one iteration, so there the callback loops over rows.
 */
export interface Measure {
  /** One coordinate's share of the sum, and the distance from that sum. */
  readonly term?: (values: Coordinates) => number;
  readonly fromSum?: (sum: number, scales: Scales) => number;
  /** What pairs are ranked by, from rows or from their sum, and the distance from that score. */
  readonly score: (values: { a: Row; b: Row; metric: Custom } & Scales) => number;
  /** The user's function, which `score` is given as an input. */
  readonly metric?: Custom;
  readonly scoreFromSum?: (sum: number, scales: Scales) => number;
  readonly fromScore?: (score: number) => number;
  readonly scaled?: boolean;
  /** A larger score is nearer. */
  readonly similarity?: boolean;
  /** Present where a sum can leave the range. Its terms grow as this power of the points' scale. */
  readonly wide?: {
    readonly degree: 1 | 2;
    term(values: Coordinates & WideHelpers & { difference: typeof difference }): WideNumber;
    readonly isRooted?: true;
  };
}

export function difference(a: number, b: number, widen: WideHelpers['widen']): WideNumber {
  const overflows = !Number.isFinite(a - b);
  return widen(overflows ? a / 2 - b / 2 : a - b, overflows ? 1 : 0);
}

const sqeuclidean = {
  term: ({ a, b }) => (a - b) * (a - b),
  score: ({ a, b }) => {
    let sum = 0;
    for (let d = 0; d < a.length; d++) sum += (a[d] - b[d]) * (a[d] - b[d]);
    return sum;
  },
  wide: {
    degree: 2,
    term({ a, b, difference, widen }) {
      const [fraction, exponent] = difference(a, b, widen);
      return [fraction * fraction, 2 * exponent];
    },
  },
} satisfies Measure;

const root = (squared: number): number => Math.sqrt(squared);

const MEASURES = {
  euclidean: {
    ...sqeuclidean,
    fromSum: root,
    fromScore: root,
    wide: { ...sqeuclidean.wide, isRooted: true },
  },
  sqeuclidean,
  manhattan: {
    term: ({ a, b }) => Math.abs(a - b),
    score: ({ a, b }) => {
      let sum = 0;
      for (let d = 0; d < a.length; d++) sum += Math.abs(a[d] - b[d]);
      return sum;
    },
    wide: {
      degree: 1,
      term({ a, b, difference, widen }) {
        const [fraction, exponent] = difference(a, b, widen);
        return [Math.abs(fraction), exponent];
      },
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
    scoreFromSum: (sum, { aScale, bScale }) => 1 - sum * aScale * bScale,
    fromScore: (score) => Math.min(Math.max(score, 0), 2),
  },
  dot: {
    similarity: true,
    term: ({ a, b }) => a * b,
    score: ({ a, b }) => {
      let sum = 0;
      for (let d = 0; d < a.length; d++) sum += a[d] * b[d];
      // An overflow may hide the nearest point as NaN or -Infinity. Ranked first, it is counted.
      return sum > -1 / 0 ? sum : 1 / 0;
    },
    wide: {
      degree: 2,
      term(values) {
        const [[a, aExponent], [b, bExponent]] = [values.widen(values.a), values.widen(values.b)];
        return [a * b, aExponent + bExponent];
      },
    },
  },
} satisfies Record<string, Measure>;

export type MetricName = keyof typeof MEASURES;
export type Metric = MetricName | Custom;

const byMetric: Measure['score'] = ({ a, b, metric }) => metric(a, b);

export function measureOf(metric: Metric = 'euclidean'): Measure {
  if (typeof metric === 'function') return { score: byMetric, metric };
  return choose<Measure>(MEASURES, metric, 'metric', ', or a function of two rows');
}
