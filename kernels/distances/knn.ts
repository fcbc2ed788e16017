/** The nearest few points to each of some queries. */
import type { NdArray } from 'ndarray';
import {
  asNdarray,
  type InputArray,
  NestError,
  type OutputArray,
  type RangeCounts,
  type Reduce,
} from '../../runtime/index.ts';
import { checkInPlace, newResult, type Result, slice, type View, withShape } from '../arrays.ts';
import { fileOf, roomOf, someIsFile } from '../files.ts';
import { isCount, isGpu, isOptions, refuseOption, runOptionsOf, show } from '../options.ts';
import { carefully, narrow, WIDE_BYTES, WIDE_HELPERS, type WideArray } from '../range/wide.ts';
import type { Forcing, Making, NewResult, Returning, Supervised } from '../signatures.ts';
import { awaiting, blocking, nest, type Span, type Task, WHOLE } from '../task.ts';
import { type Measure, measureOf } from './metrics.ts';
import {
  inputsOf,
  type Pairs,
  pairsInF64,
  pairsOf,
  pointSets,
  stayedInRange,
  wideDistances,
} from './pairs.ts';
import type { DistanceOptions } from './pairwise.ts';

/** Both have the shape `[queries, k]`, or `[k]` for a query of one axis, nearest first. */
export interface Neighbours<Distances = Result, Indices = NdArray<Int32Array>> {
  readonly distances: Distances;
  readonly indices: Indices;
}

export interface KnnOptions<Into = Neighbours> extends Omit<DistanceOptions, 'into'> {
  /** The arrays to fill and return, in place of new ones. */
  readonly into?: Into & Neighbours<OutputArray, OutputArray>;
}

export interface KnnKernel<IsAsync> {
  <
    Queries extends InputArray,
    Points extends InputArray,
    Forced extends Forcing = undefined,
    Unknown extends Result = Result,
  >(
    queries: Queries,
    points: Points,
    k: number,
    options?: Making<KnnOptions, Forced> & Supervised<IsAsync>,
  ): Returning<Neighbours<NewResult<[Queries, Points], Forced, Unknown>>, IsAsync>;
  <Into = Neighbours>(
    queries: InputArray,
    points: InputArray,
    k: number,
    options?: KnnOptions<Into> & Supervised<IsAsync>,
  ): Returning<Into, IsAsync>;
}

interface Ranking {
  readonly values: Result;
  readonly indices: Result;
}

/** A loop in a callback adds its terms in order. Past this many, it is less accurate than a nest's own sum. */
const LONGEST_ROW = 1024;
/** Stored scores take this many elements, or an eighth of what the points do: enough queries to reuse each point. */
const STORED_SCORES = { elements: 2 ** 20, shareOfPoints: 1 / 8 };
/** Up to this many elements of a file, reading them one at a time is quicker than another pass over it. */
const FEW_ELEMENTS = 4096;

/**
 * The `k` rows of `points` nearest to each row of `queries`, found exactly and without storing the distances
 * of all pairs. Ties go to the lower index. Under `'dot'` the largest products are the nearest.
 */
export const knn = blocking<KnnKernel<false>>(findNeighbours);
export const knnAsync = awaiting<KnnKernel<true>>(findNeighbours);

function* findNeighbours(
  queries: InputArray,
  points: InputArray,
  k: number,
  options: KnnOptions = {},
): Task<Neighbours> {
  const run = runOptionsOf(options, 'knn', ['metric', 'into']);
  const measure = measureOf(options.metric);
  const given = asNdarray(queries, 'queries');
  const isSingle = given.shape.length === 1;
  const rows = isSingle ? asOneRow(given) : given;
  const [a, b] = pointSets(rows, 'queries', points === queries ? given : points, 'points');
  checkNeighbourCount(k, b.shape[0]);
  const into =
    options.into === undefined ? undefined : rankingOf(options.into, isSingle ? [k] : [a.shape[0], k]);
  const pairs = yield* pairsOf(measure, [a, b], into ? [into.values, into.indices] : [], run);
  const { values, indices } = yield* search(pairs, k, into);
  const found = isSingle
    ? { distances: values.pick(0), indices: indices.pick(0) }
    : { distances: values, indices };
  return options.into ?? (found as Neighbours);
}

function asOneRow({ data, shape, stride, offset }: View): Result {
  return asNdarray({ data, shape: [1, shape[0]], stride: [shape[0] * stride[0], stride[0]], offset });
}

function* search(pairs: Pairs, k: number, into: Ranking | undefined): Task<Ranking> {
  const { measure, b, run } = pairs;
  const isShort = b.rows.shape[1] <= LONGEST_ROW;
  // `rankSums` would read a file of points again for each block of queries. `rankRows` does not, but it adds the terms
  // of a long row accurately only in f64.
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

function reduceFor({ similarity }: Measure, k: number): Reduce & object {
  return similarity ? { largest: k } : { smallest: k };
}

/** One nest, whose callback scores a pair of rows. */
function* rankRows(pairs: Pairs, k: number, into: Ranking | undefined, counts: RangeCounts): Task<Ranking> {
  const { measure, run } = pairs;
  const nearest = { index: 'i', reduce: reduceFor(measure, k), finish: measure.fromScore, into, counts };
  const found = yield* nest(
    { inputs: inputsOf(pairs, ':'), outputs: { nearest } },
    measure.score,
    run,
    WHOLE,
  );
  return found.nearest as unknown as Ranking;
}

function newRanking({ a, run }: Pairs, k: number): Ranking {
  const shape = [a.rows.shape[0], k];
  return {
    values: newResult(shape, run.precision),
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
        outputs: {
          nearest: { index: 'i', reduce: reduceFor(measure, k), finish: measure.fromScore, into, counts },
        },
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
  const { measure, run } = pairs;
  for (const { block, into } of blocksOf(pairs, nearest)) {
    const distances = yield* wideDistances(block);
    const shift = [yield* shiftsTowardsOne(distances, pairs), 'i'] as const;
    const scores = yield* narrow(distances, { index: 'i,j', shift }, run);
    yield* nest(
      {
        inputs: { score: [scores, 'i,j'], shift, ...WIDE_HELPERS },
        outputs: {
          nearest: {
            index: 'i',
            reduce: reduceFor(measure, k),
            finish: (score, { shift, widen, ldexp }) => ldexp(...widen(score, -shift)),
            into,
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

function checkNeighbourCount(k: unknown, points: number): void {
  if (!isCount(k, 1)) {
    throw new NestError('BAD_OPTION', `knn has ${show(k)} as k. Give a whole number, 1 or more.`);
  }
  if (k > points) {
    throw new NestError('SHAPE_MISMATCH', `knn cannot find ${k} neighbours among ${points} points. Lower k.`);
  }
}

function rankingOf(into: Neighbours<OutputArray, OutputArray>, shape: readonly number[]): Ranking {
  if (!isOptions(into)) refuseOption('into', into, 'two arrays: { distances, indices }');
  const [values, indices] = (['distances', 'indices'] as const).map((name) => {
    const target = checkInPlace(withShape(into[name], `into.${name}`, shape), into[name], `into.${name}`);
    return shape.length === 1 ? asOneRow(target) : target;
  });
  return { values, indices };
}
