import type { Suite } from '../harness/suite.ts';
import { DEEPBENCH_CONVOLUTIONS, V1_DEPTHWISE, V2_DEPTHWISE } from '../workloads/layer-shapes.ts';
import { forBothColumns, layerCases } from '../workloads/layer.ts';
import { besideOnnxruntime } from '../peers/onnxruntime.ts';

const against = ['onnxruntime'];

export default {
  title: 'Convolutions and depthwise layers',
  method:
    "DeepBench's on-device convolutions with a bias, and MobileNet's 3 × 3 depthwise layers with bias and " +
    'ReLU6, through the kernels on the default backend. The columns are those of the pointwise layers.',
  unit: 'GFLOP/s',
  threads: [1, 2],
  cases: [
    ...layerCases('deepbench', DEEPBENCH_CONVOLUTIONS, besideOnnxruntime),
    ...layerCases('mobilenet', [...V1_DEPTHWISE, ...V2_DEPTHWISE], besideOnnxruntime),
  ],
  comparisons: [
    ...forBothColumns({ against, target: { mean: 0.8 }, chart: 'Convolutions vs onnxruntime' }),
    ...forBothColumns({ against, on: { label: 'DeepBench', cases: /^deepbench/ } }),
    ...forBothColumns({ against, on: { label: 'depthwise', cases: /depthwise/ } }),
  ],
} satisfies Suite;
