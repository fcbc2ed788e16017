/** The kernels that scale each element by statistics of its row. As one nest, they read the row from memory once. */
import { asNdarray, type InputArray, type RunOptions, sum } from '../runtime/index.ts';
import {
  broadcast,
  mergedFrom,
  precisionOf,
  type Result,
  targetOf,
  type View,
  withSomeAxis,
} from './arrays.ts';
import {
  checkNumber,
  isGpu,
  type KernelOptions,
  refuseOption,
  runOptionsOf,
  withoutSizes,
} from './options.ts';
import type { UnaryKernel } from './signatures.ts';
import { awaiting, blocking, nest, type Task, WHOLE } from './task.ts';

export interface SoftmaxOptions<Into = Result> extends KernelOptions<Into> {
  /** A negative axis counts from the end. The default is -1. */
  readonly axis?: number;
}

/** `axis` is the first of the axes that are normalised together, which go on to the last. */
export interface RmsNormOptions<Into = Result> extends SoftmaxOptions<Into> {
  /** What each result is multiplied by. It broadcasts to the shape of `x`. */
  readonly weights?: InputArray;
  /** Added to the mean square before its root is taken. The default is 1e-5. */
  readonly epsilon?: number;
}

export interface LayerNormOptions<Into = Result> extends RmsNormOptions<Into> {
  /** What is then added. It broadcasts likewise. */
  readonly bias?: InputArray;
}

/** An element's distance from the centre of its row is `x - origin - offset`. */
type Statistics = { readonly origin: number; readonly offset: number; readonly factor: number };

interface Normaliser {
  readonly measure: (row: readonly number[], epsilon: number, total: typeof sum) => Statistics;
  readonly apply: (x: number, statistics: Statistics) => number;
}

const SOFTMAX: Normaliser = {
  measure(row, _, sum) {
    const origin = row.reduce((a, b) => Math.max(a, b), -Infinity);
    return { origin, offset: 0, factor: 1 / sum(row, (x) => Math.exp(x - origin)) };
  },
  apply: (x, { origin, factor }) => Math.exp(x - origin) * factor,
};

const LAYER_NORM: Normaliser = {
  // Near numbers differ exactly. So measured from one of its elements, a row loses nothing to a large mean.
  measure(row, epsilon, sum) {
    const origin = row[0];
    const offset = sum(row, (x) => x - origin) / row.length;
    const variance = sum(row, (x) => (x - origin - offset) * (x - origin - offset)) / row.length;
    return { origin, offset, factor: 1 / Math.sqrt(variance + epsilon) };
  },
  apply: (x, { origin, offset, factor }) => (x - origin - offset) * factor,
};

const RMS_NORM: Normaliser = {
  measure: (row, epsilon, sum) => ({
    origin: 0,
    offset: 0,
    factor: 1 / Math.sqrt(sum(row, (x) => x * x) / row.length + epsilon),
  }),
  apply: (x, { factor }) => x * factor,
};

/** `exp(x)` over its sum along one axis, without overflow. */
export const softmax = blocking<UnaryKernel<SoftmaxOptions>>(exponentiate);
export const softmaxAsync = awaiting<UnaryKernel<SoftmaxOptions, true>>(exponentiate);

/** `(x - mean) / sqrt(variance + epsilon) * weights + bias` */
export const layerNorm = blocking<UnaryKernel<LayerNormOptions>>(standardise);
export const layerNormAsync = awaiting<UnaryKernel<LayerNormOptions, true>>(standardise);

/** `x / sqrt(mean(x²) + epsilon) * weights` */
export const rmsNorm = blocking<UnaryKernel<RmsNormOptions>>(rescale);
export const rmsNormAsync = awaiting<UnaryKernel<RmsNormOptions, true>>(rescale);

function* exponentiate(given: InputArray, options: SoftmaxOptions = {}): Task<Result> {
  const run = runOptionsOf(options, 'softmax', ['axis', 'into']);
  const x = withSomeAxis(given, 'x');
  const rows = { x, axis: axisOf(x, options), epsilon: 0, into: targetOf(options.into, x.shape) };
  const y = yield* normalise(SOFTMAX, rows, run);
  return options.into ?? y;
}

function standardise(x: InputArray, options: LayerNormOptions = {}): Task<Result> {
  const run = runOptionsOf(options, 'layerNorm', ['weights', 'bias', 'axis', 'epsilon', 'into']);
  return normaliseLastAxes(LAYER_NORM, x, options, run);
}

function rescale(x: InputArray, options: RmsNormOptions = {}): Task<Result> {
  const run = runOptionsOf(options, 'rmsNorm', ['weights', 'axis', 'epsilon', 'into']);
  return normaliseLastAxes(RMS_NORM, x, options, run);
}

function axisOf({ shape: { length } }: View, { axis = -1 }: SoftmaxOptions): number {
  if (Number.isInteger(axis) && axis >= -length && axis < length) return (axis + length) % length;
  return refuseOption('axis', axis, `a whole number from ${-length} to ${length - 1}`);
}

/** Several axes make one row. An array whose strides do not allow that goes through a copy. */
function* normaliseLastAxes(
  normaliser: Normaliser,
  given: InputArray,
  options: LayerNormOptions,
  run: RunOptions,
): Task<Result> {
  const x = withSomeAxis(given, 'x');
  const { shape } = x;
  const { epsilon = 1e-5, into } = options;
  checkNumber('epsilon', epsilon, 0);
  const axis = axisOf(x, options);
  const [weights, bias] = (['weights', 'bias'] as const).map((name) =>
    options[name] === undefined ? undefined : broadcast(options[name], name, shape),
  );
  const target = targetOf(into, shape);
  const precise = { ...run, precision: run.precision ?? precisionOf([x, weights, bias, target]) };
  const asRows = function* (view: View): Task<View> {
    return mergedFrom(view, axis) ?? (mergedFrom(yield* copy(view, undefined, precise), axis) as View);
  };

  const rows = {
    x: yield* asRows(x),
    weights: weights && (yield* asRows(weights)),
    bias: bias && (yield* asRows(bias)),
    into: target && mergedFrom(target, axis),
    axis,
    epsilon,
  };
  const { data, offset } = yield* normalise(normaliser, rows, precise);
  if (rows.into) return into as Result;
  const y = asNdarray({ data, shape, offset });
  if (target) yield* copy(y, target, precise);
  return into ?? y;
}

function* copy(from: View, into: View | undefined, run: RunOptions): Task<View> {
  const index = from.shape.map((_, axis) => `a${axis}`).join();
  const spec = { inputs: { x: [from, index] as const }, outputs: { y: { index, into } } };
  return (yield* nest(spec, ({ x }) => x as number, withoutSizes(run))).y as View;
}

/** Arrays of one shape, whose rows lie along `axis`. */
interface Rows {
  readonly x: View;
  readonly weights?: View | undefined;
  readonly bias?: View | undefined;
  readonly into: View | undefined;
  readonly axis: number;
  readonly epsilon: number;
}

/** The most trips that a loop in a callback may make, and still compile. */
const LONGEST_COMPILED_ROW = 2 ** 24;

function* normalise(
  { measure, apply }: Normaliser,
  { x, weights, bias, into, axis, epsilon }: Rows,
  run: RunOptions,
): Task<Result> {
  const loops = x.shape.map((_, other) => (other === axis ? 'j' : `i${other}`));
  const [index, rowIndex, cellIndex] = [loops, loops.with(axis, ':'), loops.toSpliced(axis, 1)].map(String);
  const length = x.shape[axis];
  const measuring = { row: [x, rowIndex as ':'] as const, epsilon, measure, sum };
  // Adding -0 changes nothing.
  const applying = {
    apply,
    weight: weights ? ([weights, index] as const) : 1,
    bias: bias ? ([bias, index] as const) : -0,
  };
  const outputs = { y: { index, into } };

  const computesBlocks = run.backend !== 'js' && !isGpu(run) && run.tile !== false;
  if (computesBlocks && length > 0 && length <= LONGEST_COMPILED_ROW) {
    const { y } = yield* nest(
      { inputs: { ...measuring, ...applying }, outputs, loops: { j: length } },
      ({ row, epsilon, measure, apply, weight, bias, sum }, { j }) =>
        apply(row[j], measure(row, epsilon, sum)) * weight + bias,
      run,
      WHOLE,
    );
    return y as Result;
  }

  // One nest would measure a row again for each of its elements.
  const cells = { index: cellIndex };
  const precise = { ...run, precision: run.precision ?? precisionOf([x, weights, bias, into]) };
  const { origin, offset, factor } = yield* nest(
    { inputs: measuring, outputs: { origin: cells, offset: cells, factor: cells } },
    ({ row, epsilon, measure, sum }) => measure(row, epsilon, sum),
    withoutSizes(precise),
    [0, 0.5],
  );
  const { y } = yield* nest(
    {
      inputs: {
        x: [x, index],
        origin: [origin, cellIndex],
        offset: [offset, cellIndex],
        factor: [factor, cellIndex],
        ...applying,
      },
      outputs,
    },
    ({ x, origin, offset, factor, apply, weight, bias }) =>
      apply(x, { origin, offset, factor }) * weight + bias,
    precise,
    [0.5, 1],
  );
  return y as Result;
}
