/** The nests that rank some pairs, and the more careful ones that follow if a score has left the range. */
import { asNdarray, type popcount, type RangeCounts, type Reduce, sum } from '../../runtime/index.ts';
import { newResult, type Result, slice, type View } from '../arrays.ts';
import { fileOf, roomOf, someIsFile } from '../files.ts';
import { isGpu } from '../options.ts';
import { carefully, narrow, WIDE_BYTES, WIDE_HELPERS, type WideArray } from '../range/wide.ts';
import { nest, type Span, type Task, WHOLE } from '../task.ts';
import { safeSquares, type SafeSquares, withInverseLengths } from './lengths.ts';
import { byMetric, type Measure, type Row, type Scales } from './metrics.ts';
import {
  inputsOf,
  type Lengths,
  type Pairs,
  pairsInF64,
  stayedInRange,
  wideDistances,
  withScales,
} from './pairs.ts';

export interface Ranking {
  readonly values: Result;
  readonly indices: Result;
}

/** A block holds whole rows. Past this length it holds too few, and a nest that can cut them is quicker. */
const LONGEST_ROW = 1024;
/** With more queries, a pass for the points' lengths takes less time than working them out for each tile of queries. */
const FEW_QUERIES = 4;
/** Stored scores take this many elements, or an eighth of what the points do: enough queries to reuse each point. */
const STORED_SCORES = { elements: 2 ** 20, shareOfPoints: 1 / 8 };
/** Up to this many elements of a file, reading them one at a time is quicker than another pass over it. */
const FEW_ELEMENTS = 4096;

/** The pairs have no scales yet. `lengths` are those of the points, if they were prepared. */
export function* findNearest(
  pairs: Pairs,
  k: number,
  into: Ranking | undefined,
  lengths: Lengths | undefined,
): Task<Ranking> {
  if (!pairs.measure.scaled) return yield* search(pairs, k, into);
  const a = yield* withInverseLengths(pairs.a.rows, pairs.run);
  const quick = lengths ? undefined : yield* searchInOnePass({ ...pairs, a }, k, into);
  return quick ?? (yield* search(yield* withScales(pairs, a, lengths), k, into));
}

function* search(pairs: Pairs, k: number, into: Ranking | undefined): Task<Ranking> {
  const { measure, b, run } = pairs;
  const isShort = b.rows.shape[1] <= LONGEST_ROW;
  // `rankSums` would read a file of points again for each block of queries. `rankRows` does not, and there is
  // time for it to add up long rows in f64.
  const isInFiles = someIsFile(pairs.a.rows, b.rows, into?.values, into?.indices);
  if (isInFiles && !isShort && measure.term && run.precision === 'f32')
    return yield* search(pairsInF64(pairs), k, into ?? newRanking(pairs, k));
  const counts = countsFor(measure);
  // Without counts, a dot product by rows could never be trusted.
  const byRows = !measure.term || ((isShort || isInFiles) && !(measure.similarity && isGpu(run)));
  const nearest = yield* (byRows ? rankRows : rankSums)(pairs, k, into, counts);
  if (counts.tiny && !measure.similarity && !counts.nonFinite && zerosAreExact(pairs, nearest, counts.tiny))
    return nearest;
  if (!(yield* stayedInRange(pairs, counts)))
    return yield* run.precision === 'f32'
      ? search(pairsInF64(pairs), k, nearest)
      : rankWide(pairs, k, nearest);
  // The score of rows ranks a dot product that is not finite first. Here that was its true value.
  return byRows && measure.similarity && counts.nonFinite ? yield* rankSums(pairs, k, nearest, {}) : nearest;
}

/** Scores that overflowed or underflowed are tied, so the neighbours can be wrong even where the distances are not. */
function countsFor({ wide }: Measure): RangeCounts {
  if (!wide) return {};
  return wide.degree === 2 ? { nonFinite: 0, tiny: 0 } : { nonFinite: 0 };
}

interface RankingOutput {
  readonly index: 'i';
  readonly reduce: Reduce & object;
  readonly finish: Measure['fromScore'];
  readonly into: Record<keyof Ranking, View> | undefined;
  readonly dtype: Pairs['dtype'];
  readonly counts: RangeCounts;
}

/** The output that keeps each query's `k` best scores, and turns them into distances. */
function nearestOf(
  { measure, dtype }: Pairs,
  k: number,
  into: RankingOutput['into'],
  counts: RangeCounts,
): RankingOutput {
  const reduce = measure.similarity ? { largest: k } : { smallest: k };
  return { index: 'i', reduce, finish: measure.fromScore, into, dtype: into ? undefined : dtype, counts };
}

type Summing = {
  readonly a: Row;
  readonly b: Row;
  readonly sum: typeof sum;
  readonly popcount: typeof popcount;
} & Scales &
  Required<Pick<Measure, 'term' | 'scoreFromSum'>>;

const bySum = ({ a, b, aScale, bScale, sum, term, scoreFromSum }: Summing): number =>
  scoreFromSum(
    sum(a, (x, d) => term({ a: x, b: b[d] })),
    { aScale, bScale },
  );
/** A point whose squared length is not safe is ranked first, so that it is counted. */
const withLength = ({
  a,
  b,
  aScale,
  sum,
  term,
  scoreFromSum,
  least,
  most,
}: Summing & SafeSquares): number => {
  const squares = sum(b, (y) => y * y);
  const total = sum(a, (x, d) => term({ a: x, b: b[d] }));
  const score = scoreFromSum(total, { aScale, bScale: 1 / Math.sqrt(squares) });
  return squares > least && squares < most ? score : -1 / 0;
};
const byBits = ({ a, b, sum, term, popcount }: Summing): number =>
  sum(a, (x, d) => term({ a: x, b: b[d], popcount }));
const asItIs = (total: number): number => total;
/** An overflow may hide the largest product as NaN or -Infinity. Ranked first, it is counted. */
const overflowFirst = (total: number): number => (total > -1 / 0 ? total : 1 / 0);

function summing({
  term,
  scoreFromSum,
  similarity,
}: Measure): Pick<Summing, 'sum' | 'term' | 'scoreFromSum'> {
  return {
    sum,
    term: term as Summing['term'],
    scoreFromSum: scoreFromSum ?? (similarity ? overflowFirst : asItIs),
  };
}

/** One nest, whose callback scores a pair of rows. */
function* rankRows(pairs: Pairs, k: number, into: Ranking | undefined, counts: RangeCounts): Task<Ranking> {
  const { measure, run } = pairs;
  const inputs = inputsOf(pairs, ':');
  const nearest = nearestOf(pairs, k, into, counts);
  const found = yield* measure.term
    ? nest(
        { inputs: { ...summing(measure), ...inputs }, outputs: { nearest } },
        measure.ofBits ? byBits : bySum,
        run,
        WHOLE,
      )
    : nest({ inputs, outputs: { nearest } }, byMetric, run, WHOLE);
  return found.nearest as unknown as Ranking;
}

/**
 * For a few queries under a scaled measure, finds each point's length as it goes, so that the points are read once.
 * Gives nothing if that would not pay, or if some length is out of range.
 */
function* searchInOnePass(pairs: Pairs, k: number, into: Ranking | undefined): Task<Ranking | undefined> {
  const { measure, run } = pairs;
  // Sizes that the user gave may be for the loops of another nest.
  if (pairs.a.rows.shape[0] > FEW_QUERIES || isGpu(run) || run.tile || run.block) return undefined;
  const counts = { nonFinite: 0 };
  const { nearest } = yield* nest(
    {
      inputs: { ...summing(measure), ...safeSquares(run.precision), ...inputsOf(pairs, ':') },
      outputs: { nearest: nearestOf(pairs, k, into, counts) },
    },
    withLength,
    run,
    WHOLE,
  );
  return counts.nonFinite === 0 ? (nearest as unknown as Ranking) : undefined;
}

function newRanking({ a, run, dtype }: Pairs, k: number): Ranking {
  const shape = [a.rows.shape[0], k];
  return {
    values: newResult(shape, dtype ? 'f32' : run.precision),
    indices: asNdarray({ data: new Int32Array(shape[0] * k), shape }),
  };
}

const itself = ({ score }: { score: number }): number => score;

/** Two nests for each block of queries: one stores the blocked sums, and the other ranks them. */
function* rankSums(pairs: Pairs, k: number, given: Ranking | undefined, counts: RangeCounts): Task<Ranking> {
  const { measure, run } = pairs;
  const nearest = given ?? newRanking(pairs, k);
  const everywhere = { nonFinite: 0 };
  for (const { block, into, span } of blocksOf(pairs, nearest)) {
    const { scores } = yield* nest(
      {
        inputs: inputsOf(block, 'd'),
        outputs: {
          scores: {
            index: 'i,j',
            finish: measure.scoreFromSum,
            counts: measure.similarity ? everywhere : undefined,
          },
        },
      },
      measure.term as NonNullable<Measure['term']>,
      run,
      span,
    );
    yield* nest(
      {
        inputs: { score: [scores, 'i,j'] },
        outputs: { nearest: nearestOf(pairs, k, into, counts) },
      },
      itself,
      run,
    );
  }
  // A dot product that overflowed need not be among the largest.
  counts.nonFinite ||= everywhere.nonFinite;
  return nearest;
}

/** Each query's distances are ranked at a scale of their own, so that even those out of range are told apart. */
function* rankWide(pairs: Pairs, k: number, nearest: Ranking): Task<Ranking> {
  const { run } = pairs;
  for (const { block, into } of blocksOf(pairs, nearest)) {
    const distances = yield* wideDistances(block);
    const shift = [yield* shiftsTowardsOne(distances, pairs), 'i'] as const;
    const scores = yield* narrow(distances, { index: 'i,j', shift }, run);
    yield* nest(
      {
        inputs: { score: [scores, 'i,j'], shift, ...WIDE_HELPERS },
        outputs: {
          nearest: {
            ...nearestOf(pairs, k, into, {}),
            finish: (score, { shift, widen, ldexp }) => ldexp(...widen(score, -shift)),
          },
        },
      },
      itself,
      carefully(run),
    );
  }
  return nearest;
}

/** If a query's distances are all above 1 or all below it, the power of two that brings the least extreme to 1. */
function* shiftsTowardsOne({ fraction, exponent }: WideArray, { run }: Pairs): Task<Result> {
  const { least, most } = yield* nest(
    {
      inputs: { fraction: [fraction, 'i,j'], exponent: [exponent, 'i,j'], infinity: Infinity },
      outputs: { least: { index: 'i', reduce: 'min' }, most: { index: 'i', reduce: 'max' } },
    },
    ({ fraction, exponent, infinity }) => {
      const hasScale = fraction !== 0 && Number.isFinite(fraction);
      return { least: hasScale ? exponent : infinity, most: hasScale ? exponent : -infinity };
    },
    carefully(run),
  );
  const shifts = Array.from(least.data, (low, i) =>
    low > most.data[i] ? 0 : -Math.min(Math.max(low, 0), most.data[i]),
  );
  return asNdarray(shifts);
}

function* blocksOf(
  pairs: Pairs,
  { values, indices }: Ranking,
): Generator<{ block: Pairs; into: Record<keyof Ranking, View>; span: Span }> {
  const { rows, scale } = pairs.a;
  const [points, dimensions] = pairs.b.rows.shape;
  const wanted = Math.max(STORED_SCORES.elements / points, dimensions * STORED_SCORES.shareOfPoints);
  const most = fileOf(pairs.b.rows) ? roomOf(pairs.run) / (WIDE_BYTES * points) : Infinity;
  const size = Math.ceil(Math.min(wanted, most));
  for (let start = 0; start < rows.shape[0]; start += size) {
    yield {
      block: { ...pairs, a: { rows: slice(rows, start, size), scale: scale && slice(scale, start, size) } },
      into: { values: slice(values, start, size), indices: slice(indices, start, size) },
      span: [start / rows.shape[0], Math.min((start + size) / rows.shape[0], 1)],
    };
  }
}

/** Whether the tiny scores all belong to neighbours that equal their query, which spares a look at every point. */
function zerosAreExact({ a, b }: Pairs, { values, indices }: Ranking, tiny: number): boolean {
  if (someIsFile(a.rows, b.rows, values, indices) && tiny * a.rows.shape[1] > FEW_ELEMENTS) return false;
  const [queries, points] = [asNdarray(a.rows), asNdarray(b.rows)];
  const isCopy = (i: number, j: number): boolean => {
    if (a.rows === b.rows && i === j) return true;
    for (let d = 0; d < queries.shape[1]; d++) if (queries.get(i, d) !== points.get(j, d)) return false;
    return true;
  };
  let copies = 0;
  for (let i = 0; i < values.shape[0]; i++)
    for (
      let rank = 0;
      rank < values.shape[1] && values.get(i, rank) === 0 && isCopy(i, indices.get(i, rank));
      rank++
    )
      copies++;
  return copies === tiny;
}
