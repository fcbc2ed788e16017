/** The layers that mix channels at each position alone. */
import type { InputArray } from '../runtime/index.ts';
import { type Result, withAxes, withSomeAxis } from './arrays.ts';
import { checkChannels, LAYER_OPTIONS, type LayerOptions, type Layout, layoutOf, runLayer } from './layer.ts';
import { runOptionsOf } from './options.ts';
import type { AsyncKernel, Kernel } from './signatures.ts';
import { awaiting, blocking, type Task } from './task.ts';
import { filterOf, type PreparedWeights } from './weights.ts';

export interface PointwiseConvOptions<Into = Result> extends LayerOptions<Into> {
  /** The order of the axes of `x` and of the result. The default is `'nhwc'`. */
  readonly layout?: Layout;
}

const POINTWISE_OPTIONS = ['layout', ...LAYER_OPTIONS];

/** `activation(x · weightsᵀ + bias)`, from `x` of shape `[..., C]` and weights `[K, C]` to `[..., K]`. */
export const dense = blocking<Kernel<LayerOptions, InputArray | PreparedWeights>>(mixRows);
export const denseAsync = awaiting<AsyncKernel<LayerOptions, InputArray | PreparedWeights>>(mixRows);

function* mixRows(
  x: InputArray,
  weights: InputArray | PreparedWeights,
  options: LayerOptions = {},
): Task<Result> {
  const run = runOptionsOf(options, 'dense', LAYER_OPTIONS);
  const rows = withSomeAxis(x, 'x');
  const filter = filterOf(weights, ['K', 'C'], 1);
  const channelAxis = rows.shape.length - 1;
  checkChannels(rows, channelAxis, filter);
  let batch = '';
  for (let axis = 0; axis < channelAxis; axis++) batch += `b${axis},`;

  return yield* runLayer(
    {
      x: [rows, `${batch}c`],
      weights: [filter, `${filter.loops},c`],
      y: { index: batch + filter.loops, shape: rows.shape.with(channelAxis, filter.shape[0]), channelAxis },
    },
    options,
    run,
  );
}

/** A 1 × 1 convolution of a batch of images, with weights of shape `[K, C]`. */
export const pointwiseConv = blocking<Kernel<PointwiseConvOptions, InputArray | PreparedWeights>>(mixPixels);
export const pointwiseConvAsync =
  awaiting<AsyncKernel<PointwiseConvOptions, InputArray | PreparedWeights>>(mixPixels);

function* mixPixels(
  x: InputArray,
  weights: InputArray | PreparedWeights,
  options: PointwiseConvOptions = {},
): Task<Result> {
  const run = runOptionsOf(options, 'pointwiseConv', POINTWISE_OPTIONS);
  const { axes, channelAxis, index } = layoutOf(options.layout);
  const image = withAxes(x, 'x', axes);
  const filter = filterOf(weights, ['K', 'C'], 1);
  checkChannels(image, channelAxis, filter);
  const shape = image.shape.with(channelAxis, filter.shape[0]);

  return yield* runLayer(
    {
      x: [image, index('h', 'w', 'c')],
      weights: [filter, `${filter.loops},c`],
      y: { index: index('h', 'w', filter.loops), shape, channelAxis },
    },
    options,
    run,
  );
}
