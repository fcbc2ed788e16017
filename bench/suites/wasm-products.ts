import { matmul } from 'nestile/kernels';
import { calling } from '../harness/contender.ts';
import type { Suite, Trial } from '../harness/suite.ts';
import { WASM_PEERS, wasmColumns } from '../peers/wasm-peers.ts';
import { DEEPBENCH, SKINNY, SQUARE_SIZES } from '../workloads/product-shapes.ts';
import { product, productCase, transpositions, type Operands } from '../workloads/product.ts';

const contenders = (operands: Operands, threads: number): Trial['contenders'] => ({
  nestile: () => calling(() => matmul(operands.a, operands.b, { backend: 'wasm', threads })),
  ...wasmColumns((peer) => peer.product(operands)),
});

const squares = [
  ...SQUARE_SIZES.filter((n) => n <= 1500).map((n) => product(n, n, n)),
  ...[256, 512].map((n) => product(n, n, n, 'float64')),
];

export default {
  title: 'Products on WebAssembly',
  method:
    '`matmul` on `wasm` beside the WebAssembly libraries, from ordinary typed arrays to a new result, so ' +
    'every copy is timed. The skinny shapes take the four transpositions in turn. TensorFlow.js and gpu.js ' +
    'have no f64, and gpu.js runs only the untransposed cases.',
  unit: 'GFLOP/s',
  threads: [1],
  cases: [
    ...squares.map((shape) => productCase(shape, contenders, 'square')),
    ...DEEPBENCH.map((shape) => productCase(shape, contenders, 'deepbench')),
    ...SKINNY.map((shape, i) => productCase(transpositions(shape)[i % 4], contenders, 'small')),
  ],
  comparisons: [
    {
      subject: 'nestile',
      against: WASM_PEERS,
      target: { mean: 1.2 },
      chart: 'Products on wasm vs the best wasm library',
    },
    {
      subject: 'nestile',
      against: WASM_PEERS,
      on: { label: 'n = 1000', cases: /^square 1000x/ },
      target: { least: 1 },
    },
  ],
} satisfies Suite;
