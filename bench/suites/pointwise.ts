import type { Suite } from '../harness/suite.ts';
import { besideOnnxruntime } from '../peers/onnxruntime.ts';
import { V1_POINTWISE, V2_POINTWISE } from '../workloads/layer-shapes.ts';
import { forBothColumns, layerCases, LAYOUTS } from '../workloads/layer.ts';

const against = ['onnxruntime'];

export default {
  title: 'MobileNet pointwise layers',
  method:
    'The 48 pointwise layers of MobileNet V1 and V2 with bias and activation, through `pointwiseConv` on ' +
    'the default backend. The column "nestile" takes ordinary weights on every call, and "nestile prepared" takes those ' +
    'from `prepareWeights`. onnxruntime holds its weights as constants and packs them ahead of time. Neither ' +
    'side allocates its result. A layer that occurs several times counts that often in a mean.',
  unit: 'GFLOP/s',
  threads: [1, 2],
  cases: [
    ...layerCases('v1', V1_POINTWISE, besideOnnxruntime),
    ...layerCases('v2', V2_POINTWISE, besideOnnxruntime),
  ],
  comparisons: [
    ...forBothColumns({ against, target: { mean: 1.1 }, chart: 'Pointwise layers vs onnxruntime' }),
    ...LAYOUTS.flatMap((label) => forBothColumns({ against, on: { label, cases: new RegExp(label) } })),
  ],
} satisfies Suite;
