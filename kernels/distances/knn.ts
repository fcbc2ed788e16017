/** The nearest few points to each of some queries. */
import type { NdArray } from 'ndarray';
import { asNdarray, type InputArray, NestError, type OutputArray } from '../../runtime/index.ts';
import { checkInPlace, type Result, type View, withShape } from '../arrays.ts';
import { isCount, isOptions, refuseOption, runOptionsOf, show } from '../options.ts';
import type { Forcing, Making, NewResult, Returning, Supervised } from '../signatures.ts';
import { awaiting, blocking, type Task } from '../task.ts';
import { measureOf } from './metrics.ts';
import { pairsOf, pointSets } from './pairs.ts';
import type { DistanceOptions } from './pairwise.ts';
import { PreparedPoints } from './prepared.ts';
import { findNearest, type Ranking } from './search.ts';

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
    Points extends InputArray | PreparedPoints,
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
    points: InputArray | PreparedPoints,
    k: number,
    options?: KnnOptions<Into> & Supervised<IsAsync>,
  ): Returning<Into, IsAsync>;
}

/**
 * The `k` rows of `points` nearest to each row of `queries`, found exactly and without storing the distances
 * of all pairs. Ties go to the lower index. Under `'dot'` the largest products are the nearest.
 */
export const knn = blocking<KnnKernel<false>>(findNeighbours);
export const knnAsync = awaiting<KnnKernel<true>>(findNeighbours);

function* findNeighbours(
  queries: InputArray,
  points: InputArray | PreparedPoints,
  k: number,
  options: KnnOptions = {},
): Task<Neighbours> {
  const run = runOptionsOf(options, 'knn', ['metric', 'into']);
  const {
    rows: stored,
    metric,
    lengths,
  } = points instanceof PreparedPoints
    ? PreparedPoints.open(points, options.metric)
    : { rows: points, metric: options.metric, lengths: undefined };
  const measure = measureOf(metric);
  const given = asNdarray(queries, 'queries');
  const isSingle = given.shape.length === 1;
  const rows = isSingle ? asOneRow(given) : given;
  const [a, b] = pointSets(rows, 'queries', points === queries ? given : stored, 'points');
  checkNeighbourCount(k, b.shape[0]);
  const into =
    options.into === undefined ? undefined : rankingOf(options.into, isSingle ? [k] : [a.shape[0], k]);
  const pairs = pairsOf(measure, [a, b], into ? [into.values, into.indices] : [], run);
  const { values, indices } = yield* findNearest(pairs, k, into, lengths);
  const found = isSingle
    ? { distances: values.pick(0), indices: indices.pick(0) }
    : { distances: values, indices };
  return options.into ?? (found as Neighbours);
}

function asOneRow({ data, shape, stride, offset }: View): Result {
  return asNdarray({ data, shape: [1, shape[0]], stride: [shape[0] * stride[0], stride[0]], offset });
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
