/** Convolution layers on one square image: their operands, their oracle, and nestile's kernels for them. */
import type { RunOptions } from 'nestile';
import { conv2d, pointwiseConv, prepareWeights, type KernelOptions, type Layout } from 'nestile/kernels';
import { blank, coordinates, random, sizeOf, type Tensor } from '../harness/arrays.ts';
import { sumOf, type Oracle } from '../harness/check.ts';
import { calling } from '../harness/contender.ts';
import type { Case, Comparison, Contender, Trial } from '../harness/suite.ts';

export interface Layer {
  /** The side of the input image. */
  readonly size: number;
  readonly channels: number;
  readonly filters: number;
  /** The side of the filter. The padding is half of it, rounded down. */
  readonly window: number;
  readonly stride: number;
  readonly groups: number;
  readonly activation?: 'relu6';
}

export interface LayerOperands extends Layer {
  readonly layout: Layout;
  readonly x: Tensor;
  /** [filters, channels] for a pointwise layer, else [filters, channels / groups, window, window]. */
  readonly weights: Tensor;
  readonly bias: Tensor;
}

export const LAYOUTS: readonly Layout[] = ['nhwc', 'nchw'];

export const isPointwise = ({ window, stride, groups }: Layer): boolean => window * stride * groups === 1;
export const paddingOf = ({ window }: Layer): number => Math.floor(window / 2);
export const resultSize = ({ size, stride }: Layer): number => Math.ceil(size / stride);

export function filterShape({ filters, channels, groups, window }: Layer): number[] {
  return [filters, channels / groups, window, window];
}

function imageShape(layout: Layout, size: number, channels: number): number[] {
  return layout === 'nhwc' ? [1, size, size, channels] : [1, channels, size, size];
}

export function resultShape(layer: LayerOperands): number[] {
  return imageShape(layer.layout, resultSize(layer), layer.filters);
}

function layerOperands(layer: Layer, layout: Layout): LayerOperands {
  const weights = random(filterShape(layer).slice(0, isPointwise(layer) ? 2 : 4));
  const x = random(imageShape(layout, layer.size, layer.channels));
  return { ...layer, layout, x, weights, bias: random([layer.filters]) };
}

function layerOracle(operands: LayerOperands): Oracle {
  const { size, filters, stride, groups, layout, weights, bias } = operands;
  const image = layout === 'nhwc' ? operands.x : operands.x.transpose(0, 2, 3, 1);
  const shape = resultShape(operands);
  const taps = filterShape(operands).slice(1);
  const padding = paddingOf(operands);
  return {
    size: sizeOf(shape),
    expect(cell) {
      const [, ...at] = coordinates(cell, shape);
      const [h, w, k] = layout === 'nhwc' ? at : [at[1], at[2], at[0]];
      const firstChannel = Math.floor((k * groups) / filters) * taps[0];
      const term = (tap: number): number => {
        if (tap === sizeOf(taps)) return bias.get(k);
        const [c, r, s] = coordinates(tap, taps);
        const [row, column] = [h * stride + r - padding, w * stride + s - padding];
        if (Math.min(row, column) < 0 || Math.max(row, column) >= size) return 0;
        return image.get(0, row, column, firstChannel + c) * weights.data[k * sizeOf(taps) + tap];
      };
      const { value, tolerance } = sumOf(sizeOf(taps) + 1, term, 'float32');
      return { value: operands.activation ? Math.min(Math.max(value, 0), 6) : value, tolerance };
    },
  };
}

/** Such as `14x14 512>512 relu6` or `112x112 64>64 depthwise stride 2 relu6`. */
export function layerName({ size, channels, filters, window, stride, groups, activation }: Layer): string {
  const parts = [
    `${size}x${size} ${channels}>${filters}`,
    groups > 1 ? 'depthwise' : window > 1 && `${window}x${window}`,
    stride > 1 && `stride ${stride}`,
    activation,
  ];
  return parts.filter(Boolean).join(' ');
}

type Contenders = (operands: LayerOperands, threads: number) => Trial['contenders'];

export function layerCase(name: string, layer: Layer, layout: Layout, contenders: Contenders): Case {
  return {
    name,
    work: 2 * resultSize(layer) ** 2 * sizeOf(filterShape(layer)),
    setUp(threads) {
      const operands = layerOperands(layer, layout);
      return { oracle: layerOracle(operands), contenders: contenders(operands, threads) };
    },
  };
}

/** One case for each distinct layer in each layout, weighted by how often the layer occurs. */
export function layerCases(family: string, layers: readonly Layer[], contenders: Contenders): Case[] {
  const names = layers.map(layerName);
  return LAYOUTS.flatMap((layout) =>
    [...new Set(names)].map((name) => ({
      ...layerCase(`${family} ${name} ${layout}`, layers[names.indexOf(name)], layout, contenders),
      weight: names.filter((other) => other === name).length,
    })),
  );
}

export function kernelLayer(
  operands: LayerOperands,
  run: KernelOptions<Tensor>,
  prepared = false,
): Contender {
  const { x, bias, activation, layout, stride, groups } = operands;
  const weights = prepared ? prepareWeights(operands.weights, { groups }) : operands.weights;
  const options = { ...run, bias, activation, layout };
  if (isPointwise(operands)) return calling(() => pointwiseConv(x, weights, options));
  const withWindow = { ...options, stride, groups, padding: paddingOf(operands) };
  return calling(() => conv2d(x, weights, withWindow));
}

/** nestile's two columns: with the weights as given, and with those from `prepareWeights`. */
export function kernelColumns(
  operands: LayerOperands,
  run: () => RunOptions,
  result: 'new' | 'kept',
): Trial['contenders'] {
  const options = (): KernelOptions<Tensor> =>
    result === 'new' ? run() : { ...run(), into: blank(resultShape(operands)) };
  return {
    nestile: () => kernelLayer(operands, options()),
    'nestile prepared': () => kernelLayer(operands, options(), true),
  };
}

/** The same comparison for each of those columns. Only the first is charted. */
export function forBothColumns(comparison: Omit<Comparison, 'subject'>): Comparison[] {
  return [
    { ...comparison, subject: 'nestile' },
    { ...comparison, subject: 'nestile prepared', chart: undefined },
  ];
}
