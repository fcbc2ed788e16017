/**
 * Each layer as a compiled nest over arrays that are allocated once, so that running it costs one call.
 * Images are `[height, width, channels]`.
 */
import assert from 'node:assert/strict';
import { compileNest, type NestArray, type RunOptions, runNest, zeros } from 'nestile';
import type { Constant, Operation } from './model.ts';

export type Tensor = ReturnType<typeof zeros>;

export interface Layer {
  readonly name: string;
  readonly nest: { run(): unknown; readonly backend: string };
  readonly result: Tensor;
}

/** What a convolution does to each sum before it stores it. `skip` is a residual connection's element. */
const ENDINGS = {
  linear: (sum, { bias }) => sum + bias,
  residual: (sum, { bias, skip }) => sum + bias + skip,
  relu: (sum, { bias }) => Math.max(sum + bias, 0),
  hardSigmoid: (sum, { bias }) => Math.min(Math.max(0.2 * (sum + bias) + 0.5, 0), 1),
  hardSwish: (sum, { bias }) => (sum + bias) * Math.min(Math.max(sum + bias + 3, 0), 6) * (1 / 6),
} satisfies Record<string, (sum: number, inputs: { bias: number; skip: number }) => number>;

export interface Ending {
  readonly name: keyof typeof ENDINGS;
  readonly skip?: Tensor;
}

/** `weights` is `[R, S, C / groups, K]`. */
export interface Filter {
  readonly weights: Tensor;
  readonly bias: Tensor;
}

/** Inference-time batch normalisation: `(x - mean) / sqrt(variance + epsilon) * gamma + beta`. */
export type Normalisation = Readonly<
  Record<'gamma' | 'beta' | 'mean' | 'variance', readonly [NestArray, 'k'] | number>
> & {
  readonly epsilon: number;
};

export const NO_NORMALISATION: Normalisation = { gamma: 1, beta: 0, mean: 0, variance: 1, epsilon: 0 };

const tensor = (...shape: number[]): Tensor => zeros(shape, 'float32');

/** Folds a normalisation into ONNX's `[K, C / groups, R, S]` weights, and puts the output channels last. */
export function foldFilter(weights: Constant, bias: Constant | undefined, norm: Normalisation): Filter {
  const [K, C, R, S] = weights.shape;
  const { folded } = runNest(
    {
      inputs: { weight: [weights, 'k,c,r,s'], ...norm },
      outputs: { folded: { index: 'r,s,c,k', into: tensor(R, S, C, K) } },
    },
    ({ weight, gamma, variance, epsilon }) => (weight * gamma) / Math.sqrt(variance + epsilon),
  );
  const { shifted } = runNest(
    {
      inputs: { bias: bias ? [bias, 'k'] : 0, ...norm },
      outputs: { shifted: { index: 'k', into: tensor(K) } },
    },
    ({ bias, gamma, beta, mean, variance, epsilon }) =>
      ((bias - mean) * gamma) / Math.sqrt(variance + epsilon) + beta,
  );
  return { weights: folded, bias: shifted };
}

export function convolution(
  x: Tensor,
  { weights, bias }: Filter,
  { strides, pads, dilations, group: [groups] }: Operation['attributes'],
  ending: Ending,
  options: RunOptions,
): Layer {
  const [R, S, C, K] = weights.shape;
  const depthwise = groups > 1;
  assert(!depthwise || (groups === K && C === 1), 'Groups must be depthwise.');
  assert.deepEqual(dilations, [1, 1]);
  const [height, width] = [R, S].map(
    (taps, axis) => Math.floor((x.shape[axis] + pads[axis] + pads[axis + 2] - taps) / strides[axis]) + 1,
  );
  const window = `${strides[0]}*h+r-${pads[0]}, ${strides[1]}*w+s-${pads[1]}`;
  const result = tensor(height, width, K);
  const nest = compileNest(
    {
      inputs: {
        x: [x, `${window}, ${depthwise ? 'k' : 'c'}`, { pad: 0 }],
        weight: [weights, depthwise ? 'r,s,0,k' : 'r,s,c,k'],
        bias: [bias, 'k'],
        skip: ending.skip ? [ending.skip, 'h,w,k'] : 0,
      },
      outputs: { y: { index: 'h,w,k', into: result, finish: ENDINGS[ending.name] } },
    },
    ({ x, weight }) => x * weight,
    options,
  );
  return {
    name: `${depthwise ? 'depthwise' : 'conv'} ${R}x${S} from ${x.shape[2]}, ${ending.name}`,
    nest,
    result,
  };
}

/** Scales each channel: the last step of a squeeze-and-excitation block. */
export function gate(x: Tensor, scales: Tensor, options: RunOptions): Layer {
  assert.deepEqual(scales.shape, [1, 1, x.shape[2]]);
  const result = tensor(...x.shape);
  const nest = compileNest(
    {
      inputs: { x: [x, 'h,w,c'], scale: [scales, '0,0,c'] },
      outputs: { y: { index: 'h,w,c', into: result } },
    },
    ({ x, scale }) => x * scale,
    options,
  );
  return { name: 'gate', nest, result };
}

export function averagePool(x: Tensor, options: RunOptions): Layer {
  const result = tensor(1, 1, x.shape[2]);
  const nest = compileNest(
    {
      inputs: { x: [x, 'h,w,c'], area: x.shape[0] * x.shape[1] },
      outputs: { y: { index: '0,0,c', into: result, finish: (sum, { area }) => sum / area } },
    },
    ({ x }) => x,
    options,
  );
  return { name: 'average pool', nest, result };
}

export function maxPool(
  x: Tensor,
  { kernel_shape: [r, s], strides, pads }: Operation['attributes'],
  options: RunOptions,
): Layer {
  assert.deepEqual(pads, [0, 0, 0, 0]);
  const [height, width] = [r, s].map((taps, axis) => Math.floor((x.shape[axis] - taps) / strides[axis]) + 1);
  const result = tensor(height, width, x.shape[2]);
  const nest = compileNest(
    {
      inputs: { x: [x, `${strides[0]}*h+r, ${strides[1]}*w+s, c`] },
      outputs: { y: { index: 'h,w,c', reduce: 'max', into: result } },
      loops: { r, s },
    },
    ({ x }) => x,
    options,
  );
  return { name: 'max pool', nest, result };
}

/** From an image of one pixel to a vector, with weights `[C, K]`. */
export function classifier(x: Tensor, weights: Constant, bias: Constant, options: RunOptions): Layer {
  assert.deepEqual(x.shape, [1, 1, weights.shape[0]]);
  const result = tensor(weights.shape[1]);
  const nest = compileNest(
    {
      inputs: { x: [x, '0,0,c'], weight: [weights, 'c,k'], bias: [bias, 'k'] },
      outputs: { y: { index: 'k', into: result, finish: (sum, { bias }) => sum + bias } },
    },
    ({ x, weight }) => x * weight,
    options,
  );
  return { name: 'classifier', nest, result };
}

/** `1 / Σ exp(other - own)` is the softmax. An exponential that overflows gives 0, which is right. */
export function softmax(x: Tensor, options: RunOptions): Layer {
  const result = tensor(...x.shape);
  const nest = compileNest(
    {
      inputs: { own: [x, 'i'], other: [x, 'j'] },
      outputs: { y: { index: 'i', into: result, finish: (sum) => 1 / sum } },
    },
    ({ own, other }) => Math.exp(other - own),
    options,
  );
  return { name: 'softmax', nest, result };
}
