import { defaultBackend } from '../harness/backend.ts';
import type { Suite } from '../harness/suite.ts';
import { nestProduct, product, productCase } from '../workloads/product.ts';

const USUAL = 1000;
const LARGE = 10 * USUAL;
const SHAPES = [
  product(USUAL, USUAL, USUAL),
  product(LARGE, USUAL, USUAL),
  product(USUAL, LARGE, USUAL),
  product(USUAL, USUAL, LARGE),
];

export default {
  title: 'Ten times the size',
  method:
    'A product, and the same with each bound in turn ten times as large. Time grows with the work where the ' +
    'rate stays level.',
  unit: 'GFLOP/s',
  threads: [1],
  cases: SHAPES.map((shape) =>
    productCase(shape, (operands, threads) => ({
      nestile: () => nestProduct(operands, { backend: defaultBackend(), threads }),
      wasm: () => nestProduct(operands, { backend: 'wasm', threads }),
    })),
  ),
  comparisons: [],
} satisfies Suite;
