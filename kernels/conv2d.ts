/** Convolution as one nest over the image where it lies: the index does the work of im2col. */
import type { InputArray } from '../runtime/index.ts';
import { type Result, splitAxis, withAxes } from './arrays.ts';
import type { PointwiseConvOptions } from './dense.ts';
import { checkChannels, LAYER_OPTIONS, layoutOf, runLayer } from './layer.ts';
import { runOptionsOf } from './options.ts';
import type { AsyncKernel, Kernel } from './signatures.ts';
import { awaiting, blocking, type Task } from './task.ts';
import { filterOf, type PreparedWeights } from './weights.ts';
import { sweepOf, termOf, type WindowOptions } from './window.ts';

export interface Conv2dOptions<Into = Result> extends PointwiseConvOptions<Into>, WindowOptions {
  /** Each group of output channels sees one group of input channels. Depthwise is one for each input channel. */
  readonly groups?: number;
}

const OPTIONS = ['stride', 'padding', 'dilation', 'groups', 'layout', ...LAYER_OPTIONS];

/** As ONNX's `Conv` and PyTorch's `conv2d`. Weights have the shape `[K, C / groups, R, S]` in both layouts. */
export const conv2d = blocking<Kernel<Conv2dOptions, InputArray | PreparedWeights>>(convolve);
export const conv2dAsync = awaiting<AsyncKernel<Conv2dOptions, InputArray | PreparedWeights>>(convolve);

function* convolve(
  x: InputArray,
  weights: InputArray | PreparedWeights,
  options: Conv2dOptions = {},
): Task<Result> {
  const run = runOptionsOf(options, 'conv2d', OPTIONS);
  const { axes, channelAxis, heightAxis, index } = layoutOf(options.layout);
  const image = withAxes(x, 'x', axes);
  const filter = filterOf(weights, ['K', 'C / groups', 'R', 'S'], options.groups);
  checkChannels(image, channelAxis, filter);

  const down = sweepOf(0, image.shape[heightAxis], filter.shape[2], options);
  const across = sweepOf(1, image.shape[heightAxis + 1], filter.shape[3], options);
  const shape = image.shape.with(channelAxis, filter.shape[0]);
  shape[heightAxis] = down.results;
  shape[heightAxis + 1] = across.results;
  const grouped = filter.groups > 1;

  return yield* runLayer(
    {
      x: [
        grouped ? splitAxis(image, channelAxis, [filter.groups, filter.shape[1]]) : image,
        index(termOf(down, 'h', 'r'), termOf(across, 'w', 's'), grouped ? 'g,c' : 'c'),
        down.padded || across.padded,
      ],
      weights: [filter, `${filter.loops},c,r,s`],
      y: { index: index('h', 'w', filter.loops), shape, channelAxis },
      loops: { h: down.results, w: across.results },
    },
    options,
    run,
  );
}
