/** Convolutions and dense layers, on images of `[height, width, channels]`. */
import assert from 'node:assert/strict';
import { compileNest, type NestArray, runNest, zeros } from 'nestile';
import { ACTIVATIONS, type Ending } from './ending.ts';
import type { Operation } from './model.ts';
import { reshape, slice, type Tensor } from './views.ts';
import type { Workspace } from './workspace.ts';

/** Output channels are cut into panels, so that the weights of one register tile are a single stream. */
export interface Filter {
  /** `[panels, R, S, C / groups, panel]`. */
  readonly weights: Tensor;
  readonly bias: Tensor;
  /** Without the zeros that fill the last panel. */
  readonly channels: number;
  readonly depthwise: boolean;
  readonly ending: Ending;
}

/** As wide as a register tile with AVX2. */
const PANEL = 16;
/** From this many channels, the zeros that fill the last panel cost little. */
const MANY_CHANNELS = 512;

/** Lays out ONNX's `[K, C / groups, R, S]` weights, with their gains. One filter serves images of every size. */
export function makeFilter(
  source: NestArray & { shape: readonly number[] },
  groups: number,
  ending: Ending,
): Filter {
  const [channels, C, R, S] = source.shape;
  const depthwise = groups > 1;
  assert(!depthwise || (groups === channels && C === 1), 'Groups must be depthwise.');
  const panel = !depthwise && (channels % PANEL === 0 || channels >= MANY_CHANNELS) ? PANEL : channels;
  const panels = Math.ceil(channels / panel);
  const weights = zeros([panels, R, S, C, panel], 'float32');
  const channel = panels > 1 ? `${panel}*p+k` : 'k';
  runNest(
    {
      inputs: { weight: [source, `${channel},c,r,s`, { pad: 0 }], gain: [ending.gain, channel, { pad: 0 }] },
      outputs: { folded: { index: 'p,r,s,c,k', into: weights } },
    },
    ({ weight, gain }) => weight * gain,
  );
  const bias = zeros([panels, panel], 'float32');
  bias.data.set(ending.bias);
  return { weights, bias, channels, depthwise, ending };
}

export function convolution(
  space: Workspace,
  x: Tensor,
  { weights, bias, channels, depthwise, ending }: Filter,
  { strides = [1, 1], pads = [0, 0, 0, 0] }: Partial<Operation['attributes']>,
  skip?: Tensor,
): Tensor {
  const [panels, R, S, C, panel] = weights.shape;
  const [height, width] = [R, S].map(
    (taps, axis) => Math.floor((x.shape[axis] + pads[axis] + pads[axis + 2] - taps) / strides[axis]) + 1,
  );
  const window = `${strides[0]}*h+r-${pads[0]}, ${strides[1]}*w+s-${pads[1]}`;
  const into = space.allocate(height, width, panels, panel);
  const nest = compileNest(
    {
      inputs: {
        x: [x, `${window}, ${depthwise ? 'k' : 'c'}`, { pad: 0 }],
        weight: [weights, depthwise ? 'p,r,s,0,k' : 'p,r,s,c,k'],
        bias: [bias, 'p,k'],
        activation: ACTIVATIONS[ending.activation],
        scale: ending.scale,
        shift: skip ? [reshape(skip, into.shape), 'h,w,p,k'] : ending.shift,
      },
      outputs: {
        y: {
          index: 'h,w,p,k',
          into,
          finish: (sum, { bias, activation, scale, shift }) => activation(sum + bias) * scale + shift,
        },
      },
    },
    ({ x, weight }) => x * weight,
    space.options,
  );
  const result = slice(reshape(into, [height, width, -1]), 2, 0, channels);
  const name = `${depthwise ? 'depthwise' : 'conv'} ${R}x${S} from ${x.shape.join('x')}, ${ending.activation}${skip ? ', residual' : ''}`;
  space.layers.push({ name, nest, result, multiplyAdds: result.size * R * S * C });
  return result;
}
