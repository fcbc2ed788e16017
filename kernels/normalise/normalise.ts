/** `softmax`, `layerNorm` and `rmsNorm`. */
import { asNdarray, type InputArray, type RunOptions } from '../../runtime/index.ts';
import {
  broadcast,
  mergedFrom,
  precisionOf,
  type Result,
  targetOf,
  type View,
  withSomeAxis,
} from '../arrays.ts';
import { checkNumber, type KernelOptions, refuseOption, runOptionsOf, withoutSizes } from '../options.ts';
import type { UnaryKernel } from '../signatures.ts';
import { awaiting, blocking, nest, type Task } from '../task.ts';
import { type Normaliser, normaliseRows } from './rows.ts';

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

const SOFTMAX: Normaliser = {
  measure(row, _, sum) {
    const origin = row.reduce((a, b) => Math.max(a, b), -Infinity);
    return { origin, offset: 0, factor: 1 / sum(row, (x) => Math.exp(x - origin)) };
  },
  apply: (x, { origin, factor }) => Math.exp(x - origin) * factor,
};

// The norms square a row's elements in units of their mean size, so that no square leaves the range.

const LAYER_NORM: Normaliser = {
  // Near numbers differ exactly. So measured from one of its elements, a row loses nothing to a large mean.
  measure(row, epsilon, sum) {
    const [origin, share] = [row.length > 0 ? row[0] : 0, 1 / row.length];
    const offset = sum(row, (x) => (x - origin) * share);
    const size = sum(row, (x) => Math.abs(x - origin) * share);
    const scale = 1 / Math.max(size, Math.sqrt(epsilon));
    const variance = sum(row, (x) => ((x - origin - offset) * scale) ** 2) * share;
    return { origin, offset, factor: scale / Math.sqrt(variance + epsilon * scale * scale) };
  },
  apply: (x, { origin, offset, factor }, weight, bias) => (x - origin - offset) * factor * weight + bias,
};

const RMS_NORM: Normaliser = {
  measure(row, epsilon, sum) {
    const share = 1 / row.length;
    const size = sum(row, (x) => Math.abs(x) * share);
    const scale = 1 / Math.max(size, Math.sqrt(epsilon));
    const meanSquare = sum(row, (x) => (x * scale) ** 2) * share;
    // Beside an infinite element, the others come to 0.
    const factor = scale === 0 ? 0 : scale / Math.sqrt(meanSquare + epsilon * scale * scale);
    return { origin: 0, offset: 0, factor };
  },
  apply: (x, { factor }, weight) => x * factor * weight,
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
  const into = targetOf(options.into, x.shape);
  const rows = { x, weights: undefined, bias: undefined, into, axis: axisOf(x, options), epsilon: 0 };
  const y = yield* normaliseRows(SOFTMAX, rows, run);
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
  const weights = options.weights === undefined ? undefined : broadcast(options.weights, 'weights', shape);
  const bias = options.bias === undefined ? undefined : broadcast(options.bias, 'bias', shape);
  const target = targetOf(into, shape);
  Object.assign(run, { precision: run.precision ?? precisionOf([x, weights, bias, target]) });

  const rows = {
    x: yield* asRows(x, axis, run),
    weights: weights && (yield* asRows(weights, axis, run)),
    bias: bias && (yield* asRows(bias, axis, run)),
    into: target && mergedFrom(target, axis),
    axis,
    epsilon,
  };
  const { data, offset } = yield* normaliseRows(normaliser, rows, run);
  if (rows.into) return into as Result;
  const y = asNdarray({ data, shape, offset });
  if (target) yield* copy(y, target, run);
  return into ?? y;
}

function* asRows(view: View, axis: number, run: RunOptions): Task<View> {
  return mergedFrom(view, axis) ?? (mergedFrom(yield* copy(view, undefined, run), axis) as View);
}

function* copy(from: View, into: View | undefined, run: RunOptions): Task<View> {
  const index = from.shape.map((_, axis) => `a${axis}`).join();
  const { y } = yield* nest(
    { inputs: { x: [from, index] }, outputs: { y: { index, into } } },
    ({ x }) => x,
    withoutSizes(run),
  );
  return y as View;
}
