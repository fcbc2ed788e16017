/** `nestile/kernels`: ready-made nests, written on the public interface alone. */
export type { Activation, ActivationName } from './activations.ts';
export { attention, attentionAsync, type AttentionOptions } from './attention.ts';
export { conv2d, conv2dAsync, type Conv2dOptions } from './conv2d.ts';
export { dense, denseAsync, pointwiseConv, pointwiseConvAsync, type PointwiseConvOptions } from './dense.ts';
export { knn, knnAsync, type KnnKernel, type KnnOptions, type Neighbours } from './distances/knn.ts';
export type { Metric, MetricName } from './distances/metrics.ts';
export { type DistanceOptions, pairwiseDistances, pairwiseDistancesAsync } from './distances/pairwise.ts';
export { type PreparedPoints, preparePoints, preparePointsAsync } from './distances/prepared.ts';
export { einsum, einsumAsync, type EinsumKernel, type EinsumOperand } from './einsum/einsum.ts';
export { join, joinAsync } from './join.ts';
export type { LayerOptions, Layout } from './layer.ts';
export { matmul, matmulAsync, minPlus, minPlusAsync } from './matmul.ts';
export { nbody, nbodyAsync, type NbodyOptions } from './nbody.ts';
export {
  layerNorm,
  layerNormAsync,
  type LayerNormOptions,
  rmsNorm,
  rmsNormAsync,
  type RmsNormOptions,
  softmax,
  softmaxAsync,
  type SoftmaxOptions,
} from './normalise/normalise.ts';
export type { KernelOptions } from './options.ts';
// So that a program which exports a kernel can emit its declarations.
export type { AsyncKernel, AttentionKernel, Kernel, UnaryKernel } from './signatures.ts';
export { type PreparedWeights, prepareWeights, prepareWeightsAsync } from './weights.ts';
export type { Padding } from './window.ts';
