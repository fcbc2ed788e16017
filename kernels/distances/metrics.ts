/** The measures of distance that `pairwiseDistances` and `knn` know by name. */
import type { popcount } from '../../runtime/index.ts';
import { choose } from '../options.ts';
import type { WideHelpers, WideNumber } from '../range/wide.ts';

export type Row = readonly number[];

/** One over each point's length, for a metric that is `scaled`. */
export interface Scales {
  readonly aScale: number;
  readonly bScale: number;
}

type Custom = (a: Row, b: Row) => number;

interface Coordinates {
  readonly a: number;
  readonly b: number;
}

/**
 * A built-in metric is a sum over the coordinates. A nest may take it over a third loop, and block it like a matrix product.
 * Ranking without storing needs each pair's whole score inside one iteration, so there it is a `sum` over rows.
 */
export interface Measure {
  /** One coordinate's share of the sum, and the distance from that sum. */
  readonly term?: (values: Coordinates & { readonly popcount?: typeof popcount }) => number;
  readonly fromSum?: (sum: number, scales: Scales) => number;
  /** The user's function, in place of a term. */
  readonly metric?: Custom;
  /** What pairs are ranked by, if it is not the sum itself, and the distance from that score. */
  readonly scoreFromSum?: (sum: number, scales: Scales) => number;
  readonly fromScore?: (score: number) => number;
  readonly scaled?: boolean;
  /** The coordinates are packed bits, and the term is given `popcount`. */
  readonly ofBits?: boolean;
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
  wide: {
    degree: 2,
    term({ a, b, difference, widen }) {
      const [fraction, exponent] = difference(a, b, widen);
      return [fraction * fraction, 2 * exponent];
    },
  },
} satisfies Measure;

const root = (squared: number): number => Math.sqrt(squared);

type Bits = Coordinates & { readonly popcount: typeof popcount };

const ofBits = (term: (values: Bits) => number): Measure => ({ ofBits: true, term: term as Measure['term'] });

/** By the bits in an element. A mask drops the copies of a sign. */
export const HAMMING = {
  8: ofBits(({ a, b, popcount }) => popcount((a ^ b) & 0xff)),
  16: ofBits(({ a, b, popcount }) => popcount((a ^ b) & 0xffff)),
  32: ofBits(({ a, b, popcount }) => popcount(a ^ b)),
};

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
    scoreFromSum: (sum, { aScale, bScale }) => 1 - sum * aScale * bScale,
    fromScore: (score) => Math.min(Math.max(score, 0), 2),
  },
  dot: {
    similarity: true,
    term: ({ a, b }) => a * b,
    wide: {
      degree: 2,
      term(values) {
        const [[a, aExponent], [b, bExponent]] = [values.widen(values.a), values.widen(values.b)];
        return [a * b, aExponent + bExponent];
      },
    },
  },
  hamming: HAMMING[32],
} satisfies Record<string, Measure>;

export type MetricName = keyof typeof MEASURES;
export type Metric = MetricName | Custom;

export const byMetric = ({ a, b, metric }: { a: Row; b: Row; metric: Custom }): number => metric(a, b);

export function measureOf(metric: Metric = 'euclidean'): Measure {
  if (typeof metric === 'function') return { metric };
  return choose<Measure>(MEASURES, metric, 'metric', ', or a function of two rows');
}
