/** Distances between two sets of points: all of them, or the nearest few. */
import type { NdArray } from 'ndarray';
import { type NestArray, NestError, type RunOptions, runNest } from '../runtime/index.ts';
import { precisionOf, refuseShape, type Result, withAxes, withShape } from './arrays.ts';
import { type Measure, measureOf, type Metric } from './metrics.ts';
import { isCount, isOptions, type KernelOptions, refuseOption, runOptionsOf, show } from './options.ts';

export interface DistanceOptions<Into = Result> extends KernelOptions<Into> {
  /** The default is `'euclidean'`. */
  readonly metric?: Metric;
}

/** Both have the shape `[queries, k]`, nearest first. */
export interface Neighbours<Distances = Result, Indices = NdArray<Int32Array>> {
  readonly distances: Distances;
  readonly indices: Indices;
}

export interface KnnOptions<Into = Neighbours> extends Omit<DistanceOptions, 'into'> {
  /** The arrays to fill and return, in place of new ones. */
  readonly into?: Into & Neighbours<NestArray, NestArray>;
}

const OPTIONS = ['metric', 'into'];
const POINT_AXES = ['points', 'dimensions'];

/** As scipy's `cdist`: from points `[n, d]` and `[m, d]`, the distance of each pair, as `[n, m]`. */
export function pairwiseDistances<Into = Result>(
  x: NestArray,
  y: NestArray,
  options: DistanceOptions<Into> = {},
): Into {
  const run = runOptionsOf(options, 'pairwiseDistances', OPTIONS);
  const { into } = options;
  const measure = measureOf(options.metric);
  const [a, b] = pointSets(x, 'x', y, 'y');
  const target = into === undefined ? undefined : withShape(into, 'into', [a.shape[0], b.shape[0]]);
  const scales = scalesOf(measure, a, b, target, run);

  const { distances } = measure.term
    ? runNest(
        {
          inputs: { a: [a, 'i,d'], b: [b, 'j,d'], ...scales },
          outputs: { distances: { index: 'i,j', finish: measure.fromSum, into } },
        },
        measure.term,
        run,
      )
    : runNest(
        {
          inputs: { a: [a, 'i,:'], b: [b, 'j,:'], ...scales },
          outputs: { distances: { index: 'i,j', into } },
        },
        measure.score,
        run,
      );
  return distances as Into;
}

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
  const run = runOptionsOf(options, 'knn', OPTIONS);
  const measure = measureOf(options.metric);
  const [a, b] = pointSets(queries, 'queries', points, 'points');
  checkNeighbourCount(k, b.shape[0]);
  const into = options.into === undefined ? undefined : rankingOf(options.into, [a.shape[0], k]);
  const reduce = measure.similarity ? { largest: k } : { smallest: k };

  const { nearest } = runNest(
    {
      inputs: { a: [a, 'i,:'], b: [b, 'j,:'], ...scalesOf(measure, a, b, into?.values, run) },
      outputs: { nearest: { index: 'i', reduce, finish: measure.fromScore, into } },
    },
    measure.score,
    run,
  );
  return options.into ?? ({ distances: nearest.values, indices: nearest.indices } as Into);
}

function pointSets(first: NestArray, firstName: string, second: NestArray, secondName: string): Result[] {
  const a = withAxes(first, firstName, POINT_AXES);
  const b = withAxes(second, secondName, POINT_AXES);
  if (a.shape[1] === b.shape[1]) return [a, b];
  const advice = `Give it ${a.shape[1]} columns, as ${firstName} has: each row is one point.`;
  return refuseShape(secondName, b, advice);
}

function checkNeighbourCount(k: unknown, points: number): void {
  if (!isCount(k, 1)) {
    throw new NestError('BAD_OPTION', `knn has ${show(k)} as k. Give a whole number, 1 or more.`);
  }
  if (k > points) {
    throw new NestError('SHAPE_MISMATCH', `knn cannot find ${k} neighbours among ${points} points. Lower k.`);
  }
}

function rankingOf(
  into: Neighbours<NestArray, NestArray>,
  shape: readonly number[],
): { values: Result; indices: Result } {
  if (!isOptions(into)) refuseOption('into', into, 'two arrays: { distances, indices }');
  return {
    values: withShape(into.distances, 'into.distances', shape),
    indices: withShape(into.indices, 'into.indices', shape),
  };
}

const square = ({ x }: { x: number }): number => x * x;
const inverseRoot = (sum: number): number => 1 / Math.sqrt(sum);

/** The inputs that hold one over each point's length, where the metric uses them. */
function scalesOf(
  { scaled }: Measure,
  a: Result,
  b: Result,
  into: Result | undefined,
  run: RunOptions,
): { aScale: number | [Result, 'i']; bScale: number | [Result, 'j'] } {
  if (!scaled) return { aScale: 1, bScale: 1 };
  // A tile is meant for the main nest, whose loops are not these.
  const options = { ...run, tile: undefined, precision: run.precision ?? precisionOf([a, b, into]) };
  const inverseLengths = (points: Result): Result =>
    runNest(
      { inputs: { x: [points, 'i,d'] }, outputs: { scale: { index: 'i', finish: inverseRoot } } },
      square,
      options,
    ).scale;
  return { aScale: [inverseLengths(a), 'i'], bScale: [inverseLengths(b), 'j'] };
}
