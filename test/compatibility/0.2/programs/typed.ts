/** Names every type that 0.2 added. It is compiled, and not run. */
export type {
  GradientOptions,
  Gradients,
  InputArray,
  OutputArray,
  RangeCounts,
  Seeds,
  TupleReduce,
} from 'nestile';
export type { FileArray } from 'nestile/io';
export type {
  AsyncKernel,
  AttentionKernel,
  AttentionOptions,
  EinsumKernel,
  Kernel,
  KnnKernel,
  LayerNormOptions,
  PreparedPoints,
  RmsNormOptions,
  SoftmaxOptions,
  UnaryKernel,
} from 'nestile/kernels';
export type { BlockPlacement, DistributedArray, RunReport, World, WorldOptions } from 'nestile/mpi';
