/**
 * The layers that are measured. MobileNet's are those of Keras Applications
 * (github.com/keras-team/keras-applications, MIT) at 224 × 224 and width 1, with batch norm folded into a bias.
 */
import type { Layer } from './layer.ts';

const LINEAR = 1;

export function pointwise([size, channels, filters, linear]: readonly number[]): Layer {
  return {
    size,
    channels,
    filters,
    window: 1,
    stride: 1,
    groups: 1,
    activation: linear ? undefined : 'relu6',
  };
}

export function depthwise([size, channels, stride]: readonly number[]): Layer {
  return { size, channels, filters: channels, window: 3, stride, groups: channels, activation: 'relu6' };
}

export function convolution([size, channels, filters, window, stride]: readonly number[]): Layer {
  return { size, channels, filters, window, stride, groups: 1 };
}

/** The last is the classifier, without its softmax. */
// prettier-ignore
export const V1_POINTWISE = [
  [112, 32, 64], [56, 64, 128], [56, 128, 128], [28, 128, 256], [28, 256, 256], [14, 256, 512],
  [14, 512, 512], [14, 512, 512], [14, 512, 512], [14, 512, 512], [14, 512, 512], [7, 512, 1024],
  [7, 1024, 1024], [1, 1024, 1000, LINEAR],
].map(pointwise);

// prettier-ignore
export const V2_POINTWISE = [
  [112, 32, 16, LINEAR], [112, 16, 96], [56, 96, 24, LINEAR], [56, 24, 144], [56, 144, 24, LINEAR],
  [56, 24, 144], [28, 144, 32, LINEAR], [28, 32, 192], [28, 192, 32, LINEAR], [28, 32, 192],
  [28, 192, 32, LINEAR], [28, 32, 192], [14, 192, 64, LINEAR], [14, 64, 384], [14, 384, 64, LINEAR],
  [14, 64, 384], [14, 384, 64, LINEAR], [14, 64, 384], [14, 384, 64, LINEAR], [14, 64, 384],
  [14, 384, 96, LINEAR], [14, 96, 576], [14, 576, 96, LINEAR], [14, 96, 576], [14, 576, 96, LINEAR],
  [14, 96, 576], [7, 576, 160, LINEAR], [7, 160, 960], [7, 960, 160, LINEAR], [7, 160, 960],
  [7, 960, 160, LINEAR], [7, 160, 960], [7, 960, 320, LINEAR], [7, 320, 1280],
].map(pointwise);

// prettier-ignore
export const V1_DEPTHWISE = [
  [112, 32, 1], [112, 64, 2], [56, 128, 1], [56, 128, 2], [28, 256, 1], [28, 256, 2], [14, 512, 1],
  [14, 512, 1], [14, 512, 1], [14, 512, 1], [14, 512, 1], [14, 512, 2], [7, 1024, 1],
].map(depthwise);

// prettier-ignore
export const V2_DEPTHWISE = [
  [112, 32, 1], [112, 96, 2], [56, 144, 1], [56, 144, 2], [28, 192, 1], [28, 192, 1], [28, 192, 2],
  [14, 384, 1], [14, 384, 1], [14, 384, 1], [14, 384, 1], [14, 576, 1], [14, 576, 1], [14, 576, 2],
  [7, 960, 1], [7, 960, 1], [7, 960, 1],
].map(depthwise);

/** The on-device inference set of Baidu's DeepBench (github.com/baidu-research/DeepBench, Apache-2.0). */
// prettier-ignore
export const DEEPBENCH_CONVOLUTIONS = [
  [112, 64, 64, 1, 1], [56, 64, 256, 1, 1], [56, 256, 64, 1, 1], [56, 256, 128, 1, 2], [28, 128, 512, 1, 1],
  [28, 512, 128, 1, 1], [28, 512, 256, 1, 2], [14, 256, 1024, 1, 1], [28, 512, 1024, 1, 2],
  [14, 1024, 256, 1, 1], [14, 256, 1024, 1, 1], [14, 1024, 512, 1, 2], [7, 512, 512, 3, 1],
  [7, 512, 2048, 1, 1], [14, 1024, 2048, 1, 2], [7, 2048, 512, 1, 1],
].map(convolution);
