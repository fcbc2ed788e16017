/** The distance of every pair from two sets of points. */
import type { InputArray, RangeCounts } from '../../runtime/index.ts';
import { type Result, targetOf } from '../arrays.ts';
import { checkRoom } from '../files.ts';
import { type KernelOptions, runOptionsOf } from '../options.ts';
import { narrow, WIDE_BYTES } from '../range/wide.ts';
import type { AsyncKernel, Kernel } from '../signatures.ts';
import { awaiting, blocking, nest, type Task, WHOLE } from '../task.ts';
import { mirror, triangleOf } from '../triangle.ts';
import { byMetric, measureOf, type Metric } from './metrics.ts';
import {
  inputsOf,
  type Pairs,
  pairsInF64,
  pairsOf,
  pointSets,
  stayedInRange,
  wideDistances,
  withScales,
} from './pairs.ts';

export interface DistanceOptions<Into = Result> extends KernelOptions<Into> {
  /** The default is `'euclidean'`. */
  readonly metric?: Metric;
}

/** As scipy's `cdist`: from points `[n, d]` and `[m, d]`, the distance of each pair, as `[n, m]`. */
export const pairwiseDistances = blocking<Kernel<DistanceOptions>>(measurePairs);
export const pairwiseDistancesAsync = awaiting<AsyncKernel<DistanceOptions>>(measurePairs);

function* measurePairs(x: InputArray, y: InputArray, options: DistanceOptions = {}): Task<Result> {
  const run = runOptionsOf(options, 'pairwiseDistances', ['metric', 'into']);
  const measure = measureOf(options.metric);
  const [a, b] = pointSets(x, 'x', y, 'y');
  const into = targetOf(options.into, [a.shape[0], b.shape[0]]);
  const pairs = yield* withScales(pairsOf(measure, [a, b], into ? [into] : [], run));
  const distances = yield* measureAll(pairs, into);
  return options.into ?? distances;
}

function* measureAll(pairs: Pairs, into: Result | undefined): Task<Result> {
  const { measure, a, b, run } = pairs;
  const index = 'i,j';
  if (!measure.term) {
    const outputs = { distances: { index, into } };
    return (yield* nest({ inputs: inputsOf(pairs, ':'), outputs }, byMetric, run, WHOLE)).distances;
  }
  const counts = yield* countsFor(pairs);
  const inputs = inputsOf(pairs, 'd');
  const triangle = triangleOf(inputs.a, inputs.b, { index, into }, run);
  const dtype = into ? undefined : pairs.dtype;
  const { distances } = yield* nest(
    {
      inputs,
      outputs: { distances: { index, finish: measure.fromSum, into, dtype, counts } },
      where: triangle?.where,
    },
    measure.term,
    run,
    WHOLE,
  );
  if (triangle) yield* mirror(distances, triangle, run);
  // Each point is at distance 0 from itself, and the cells that a triangle leaves out were counted as 0.
  const [n] = a.rows.shape;
  if (triangle ? counts.tiny === (n * (n + 1)) / 2 : a.rows === b.rows && counts.tiny === n) counts.tiny = 0;
  if (yield* stayedInRange(pairs, counts)) return distances;
  if (run.precision === 'f32') return yield* measureAll(pairsInF64(pairs), distances);
  checkRoom(distances, WIDE_BYTES, run);
  return yield* narrow(yield* wideDistances(pairs), { index, into: distances }, run);
}

/** Measuring one coordinate takes about as long as counting this many cells. */
const CELLS_PER_COORDINATE = 20;

/** None, if the points are so few beside their pairs that it is quicker to prove that nothing can be counted. */
function* countsFor(pairs: Pairs): Task<RangeCounts> {
  const { wide, similarity } = pairs.measure;
  // A root magnifies what underflow took. Any other sum loses only what is too small for the result to show.
  // Without negative terms, a sum overflows only if the distance does.
  if (!wide?.isRooted && !similarity) return {};
  const counts = (cells: number): RangeCounts =>
    similarity ? { nonFinite: cells } : { nonFinite: cells, tiny: cells };
  const [[rows, dimensions], [columns]] = [pairs.a.rows.shape, pairs.b.rows.shape];
  const areFew = (rows + columns) * dimensions * CELLS_PER_COORDINATE < rows * columns;
  return areFew && (yield* stayedInRange(pairs, counts(rows * columns))) ? {} : counts(0);
}
