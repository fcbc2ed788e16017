/** The nearest few points to each of some queries. */
import type { NdArray } from 'ndarray';
import {
  asNdarray,
  type NestArray,
  NestError,
  type RangeCounts,
  type Reduce,
  runNest,
} from '../../runtime/index.ts';
import { newResult, type Result, slice, withShape } from '../arrays.ts';
import { isCount, isOptions, refuseOption, runOptionsOf, show } from '../options.ts';
import { carefully, ldexp, narrow, widen, type WideArray } from '../range/wide.ts';
import { type Measure, measureOf } from './metrics.ts';
import { inF64, inputsOf, type Pairs, pairsOf, pointSets, stayedInRange, wideDistances } from './pairs.ts';
import type { DistanceOptions } from './pairwise.ts';

/** Both have the shape `[queries, k]`, nearest first. */
export interface Neighbours<Distances = Result, Indices = NdArray<Int32Array>> {
  readonly distances: Distances;
  readonly indices: Indices;
}

export interface KnnOptions<Into = Neighbours> extends Omit<DistanceOptions, 'into'> {
  /** The arrays to fill and return, in place of new ones. */
  readonly into?: Into & Neighbours<NestArray, NestArray>;
}

interface Ranking {
  readonly values: Result;
  readonly indices: Result;
}

/** A loop in a callback adds its terms in order. Past this many, it is less accurate than a nest's own sum. */
const LONGEST_ROW = 1024;
/** Stored scores take this many elements, or an eighth of what the points do: enough queries to reuse each point. */
const STORED_SCORES = { elements: 2 ** 20, shareOfPoints: 1 / 8 };

/**
 * The `k` rows of `points` nearest to each row of `queries`, found exactly and without storing the distances
 * of all pairs. Ties go to the lower index. Under `'dot'` the largest products are the nearest.
 */
export function knn<Into = Neighbours>(
  queries: NestArray,
  points: NestArray,
  k: number,
  options: KnnOptions<Into> = {},
): Into {
  const run = runOptionsOf(options, 'knn', ['metric', 'into']);
  const measure = measureOf(options.metric);
  const [a, b] = pointSets(queries, 'queries', points, 'points');
  checkNeighbourCount(k, b.shape[0]);
  const into = options.into === undefined ? undefined : rankingOf(options.into, [a.shape[0], k]);
  const pairs = pairsOf(measure, [a, b], into ? [into.values, into.indices] : [], run);
  const { values, indices } = search(pairs, k, into);
  return options.into ?? ({ distances: values, indices } as Into);
}

function search(pairs: Pairs, k: number, into: Ranking | undefined): Ranking {
  const { measure, b, run } = pairs;
  const counts = countsFor(measure);
  const byRows = !measure.term || b.rows.shape[1] <= LONGEST_ROW;
  const nearest = (byRows ? rankRows : rankSums)(pairs, k, into, counts);
  if (counts.tiny && !measure.similarity && !counts.nonFinite && zerosAreExact(pairs, nearest, counts.tiny))
    return nearest;
  if (!stayedInRange(pairs, counts))
    return run.precision === 'f32' ? search(inF64(pairs), k, nearest) : rankWide(pairs, k, nearest);
  // The score of rows ranks a dot product that is not finite first. Here that was its true value.
  return byRows && measure.similarity && counts.nonFinite ? rankSums(pairs, k, nearest, {}) : nearest;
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
function rankRows(pairs: Pairs, k: number, into: Ranking | undefined, counts: RangeCounts): Ranking {
  const { measure, run } = pairs;
  const nearest = { index: 'i', reduce: reduceFor(measure, k), finish: measure.fromScore, into, counts };
  return runNest({ inputs: inputsOf(pairs, ':'), outputs: { nearest } }, measure.score, run)
    .nearest as unknown as Ranking;
}

const itself = ({ score }: { score: number }): number => score;

/** Two nests for each block of queries: one stores the blocked sums, and the other ranks them. */
function rankSums(pairs: Pairs, k: number, given: Ranking | undefined, counts: RangeCounts): Ranking {
  const { measure, a, run } = pairs;
  const shape = [a.rows.shape[0], k];
  const nearest = given ?? {
    values: newResult(shape, run.precision),
    indices: asNdarray({ data: new Int32Array(shape[0] * k), shape }),
  };
  const everywhere = { nonFinite: 0 };
  for (const { block, into } of blocksOf(pairs, nearest)) {
    const { scores } = runNest(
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
    );
    runNest(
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
function rankWide(pairs: Pairs, k: number, nearest: Ranking): Ranking {
  const { measure, run } = pairs;
  for (const { block, into } of blocksOf(pairs, nearest)) {
    const distances = wideDistances(block);
    const shift = [shiftsTowardsOne(distances, pairs), 'i'] as const;
    runNest(
      {
        inputs: { score: [narrow(distances, { index: 'i,j', shift }, run), 'i,j'], shift },
        outputs: {
          nearest: {
            index: 'i',
            reduce: reduceFor(measure, k),
            finish: (score, { shift }) => ldexp(...widen(score, -shift)),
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
function shiftsTowardsOne({ fraction, exponent }: WideArray, { run }: Pairs): Result {
  const { least, most } = runNest(
    {
      inputs: { fraction: [fraction, 'i,j'], exponent: [exponent, 'i,j'] },
      outputs: { least: { index: 'i', reduce: 'min' }, most: { index: 'i', reduce: 'max' } },
    },
    ({ fraction, exponent }) => {
      const hasScale = fraction !== 0 && Number.isFinite(fraction);
      return { least: hasScale ? exponent : Infinity, most: hasScale ? exponent : -Infinity };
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
): Generator<{ block: Pairs; into: Record<keyof Ranking, NestArray> }> {
  const { rows, scale } = pairs.a;
  const [points, dimensions] = pairs.b.rows.shape;
  const size = Math.ceil(Math.max(STORED_SCORES.elements / points, dimensions * STORED_SCORES.shareOfPoints));
  for (let start = 0; start < rows.shape[0]; start += size) {
    yield {
      block: { ...pairs, a: { rows: slice(rows, start, size), scale: scale && slice(scale, start, size) } },
      into: { values: slice(values, start, size), indices: slice(indices, start, size) },
    };
  }
}

/** Whether the tiny scores all belong to neighbours that equal their query, which spares a look at every point. */
function zerosAreExact({ a, b }: Pairs, { values, indices }: Ranking, tiny: number): boolean {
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

function rankingOf(into: Neighbours<NestArray, NestArray>, shape: readonly number[]): Ranking {
  if (!isOptions(into)) refuseOption('into', into, 'two arrays: { distances, indices }');
  return {
    values: withShape(into.distances, 'into.distances', shape),
    indices: withShape(into.indices, 'into.indices', shape),
  };
}
