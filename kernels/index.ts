/** `nestile/kernels`: ready-made nests, written on the public interface alone. */
export type { Activation, ActivationName } from './activations.ts';
export { conv2d, type Conv2dOptions } from './conv2d.ts';
export { dense, pointwiseConv, type PointwiseConvOptions } from './dense.ts';
export { knn, type KnnOptions, type Neighbours } from './distances/knn.ts';
export type { Metric, MetricName } from './distances/metrics.ts';
export { type DistanceOptions, pairwiseDistances } from './distances/pairwise.ts';
export { einsum, type EinsumOperand } from './einsum/einsum.ts';
export { join } from './join.ts';
export type { LayerOptions, Layout } from './layer.ts';
export { matmul, minPlus } from './matmul.ts';
export { nbody, type NbodyOptions } from './nbody.ts';
export type { KernelOptions } from './options.ts';
export { type PreparedWeights, prepareWeights } from './weights.ts';
export type { Padding } from './window.ts';
