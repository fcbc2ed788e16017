import type { Suite, Trial } from '../harness/suite.ts';
import { WASM_PEERS, wasmColumns } from '../peers/wasm-peers.ts';
import { V1_POINTWISE, V2_POINTWISE } from '../workloads/layer-shapes.ts';
import { forBothColumns, kernelColumns, layerCases, type LayerOperands } from '../workloads/layer.ts';

const contenders = (layer: LayerOperands, threads: number): Trial['contenders'] => ({
  ...kernelColumns(layer, () => ({ backend: 'wasm', threads }), 'new'),
  ...wasmColumns((peer) => peer.pointwise(layer)),
});

export default {
  title: 'MobileNet pointwise layers on WebAssembly',
  method:
    '`pointwiseConv` on `wasm` beside the WebAssembly libraries. The image is an ordinary typed array and the ' +
    'result is new, so their copies are timed. TensorFlow.js, jax-js and numpy-ts keep the weights in their ' +
    'own memory, as "nestile prepared" does; "nestile" and gpu.js take them on every call.',
  unit: 'GFLOP/s',
  threads: [1],
  cases: [...layerCases('v1', V1_POINTWISE, contenders), ...layerCases('v2', V2_POINTWISE, contenders)],
  comparisons: [
    ...forBothColumns({
      against: WASM_PEERS,
      target: { mean: 1.2 },
      chart: 'Pointwise layers on wasm vs the best wasm library',
    }),
    ...forBothColumns({ against: ['tfjs-wasm'], target: { mean: 1 } }),
  ],
} satisfies Suite;
