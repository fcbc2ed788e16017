/** What `dense`, `pointwiseConv` and `conv2d` share: the nest that multiplies, adds the bias and activates. */
import { asNdarray, type InputArray, type RunOptions } from '../runtime/index.ts';
import { type Activation, clampOf, type Finishing, finishingFor } from './activations.ts';
import { refuseShape, type Result, splitAxis, targetOf, type View, withShape } from './arrays.ts';
import { choose, type KernelOptions, show } from './options.ts';
import { sumProducts } from './products.ts';
import {
  isRounded,
  type Quantisation,
  QUANTISATION_OPTIONS,
  withRounding,
  withScales,
  wZeroPointOf,
  xZeroPointOf,
} from './quantisation.ts';
import type { Task } from './task.ts';
import { type Filter, perChannel } from './weights.ts';

export interface LayerOptions<Into = Result> extends KernelOptions<Into>, Quantisation {
  /** One number for each output channel. */
  readonly bias?: InputArray;
  /** Applied to each result after the bias. */
  readonly activation?: Activation;
}

export const LAYER_OPTIONS = ['bias', 'activation', ...QUANTISATION_OPTIONS, 'into'];

export interface ImageLayout {
  readonly axes: readonly string[];
  readonly channelAxis: number;
  /** The width's axis is the next one. */
  readonly heightAxis: number;
  /** An image's index, from the terms for its axes. */
  readonly index: (h: string, w: string, channels: string) => string;
}

const LAYOUTS = {
  nhwc: { axes: ['N', 'H', 'W', 'C'], channelAxis: 3, heightAxis: 1, index: (h, w, c) => `n,${h},${w},${c}` },
  nchw: { axes: ['N', 'C', 'H', 'W'], channelAxis: 1, heightAxis: 2, index: (h, w, c) => `n,${c},${h},${w}` },
} satisfies Record<string, ImageLayout>;

export type Layout = keyof typeof LAYOUTS;

export function layoutOf(layout: Layout = 'nhwc'): ImageLayout {
  return choose<ImageLayout>(LAYOUTS, layout, 'layout');
}

export interface Layer {
  readonly x: readonly [image: View, index: string, isPadded?: boolean];
  readonly weights: readonly [filter: Filter, index: string];
  /** The shape has one axis for the channels, where the index has the filter's loops. */
  readonly y: { readonly index: string; readonly shape: readonly number[]; readonly channelAxis: number };
  readonly loops?: Readonly<Record<string, number>>;
}

export function* runLayer(
  {
    x: [x, xIndex, isPadded],
    weights: [filter, filterIndex],
    y: { index, shape, channelAxis },
    loops,
  }: Layer,
  options: LayerOptions,
  run: RunOptions,
): Task<Result> {
  const { into } = options;
  const { lengths } = filter;
  const target = targetOf(into, shape);
  const aZero = xZeroPointOf(options, x);
  const y = yield* sumProducts(
    {
      a: [x, xIndex, isPadded ? { pad: aZero } : undefined],
      b: [filter.view, filterIndex],
      aZero,
      bZero: wZeroPointOf(options, filter),
      index,
      finishing: finishingOf(options, filter, target),
      into: target && splitAxis(target, channelAxis, lengths),
      loops,
    },
    run,
  );
  if (into !== undefined) return into;
  // A new result is row-major, so its channel axes merge in place.
  return lengths.length === 1 ? y : asNdarray({ data: y.data, shape, offset: y.offset });
}

function finishingOf(options: LayerOptions, filter: Filter, target: Result | undefined): Finishing {
  const { bias, activation } = options;
  const added = bias === undefined ? 0 : perChannel(withShape(bias, 'bias', [filter.shape[0]]), filter);
  const clamp = isRounded(options) ? clampOf(activation) : undefined;
  const onReals = withScales(finishingFor(added, clamp ? undefined : activation), options, filter);
  return isRounded(options) ? withRounding(onReals, options, target, clamp) : onReals;
}

export function checkChannels(x: View, channelAxis: number, { shape, groups }: Filter): void {
  const wanted = shape[1] * groups;
  if (x.shape[channelAxis] === wanted) return;
  refuseShape(
    'x',
    x,
    `Its axis ${channelAxis} has ${x.shape[channelAxis]} channels, but weights of shape ${show(shape)}` +
      `${groups > 1 ? ` in ${groups} groups` : ''} take ${wanted}. ` +
      'Check the order of the axes: weights have the output channels first and the input channels second.',
  );
}
