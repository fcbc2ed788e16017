import { defaultBackend } from '../harness/backend.ts';
import { benchmarkJs } from '../harness/benchmark-js.ts';
import type { Suite } from '../harness/suite.ts';
import { ndarrayGemm } from '../peers/ndarray-gemm.ts';
import { ortProduct } from '../peers/onnxruntime.ts';
import { blasProduct } from '../peers/openblas.ts';
import { nestProduct, product, productCase } from '../workloads/product.ts';
import { MULTIPLY_ADD, untiledOrders, untiledProduct } from '../workloads/untiled.ts';

const SHAPES = [
  product(1000, 1000, 1000),
  product(1000, 1000, 1000, 'float64'),
  product(256, 256, 256),
  product(196, 512, 512),
  product(12544, 64, 32),
  product(700, 35, 2048),
];

export default {
  title: 'Overview',
  method:
    'Products through `compileNest` on the default backend, clocked by Benchmark.js. "as written" is the ' +
    'untiled i-j-k loop, and "best order" the faster of i-j-k and i-k-j. Each contender is given a result made ' +
    'beforehand. onnxruntime holds the second operand as a constant, and runs f32 only.',
  unit: 'GFLOP/s',
  threads: [1],
  measure: benchmarkJs,
  cases: SHAPES.map((shape) =>
    productCase(shape, (operands, threads) => ({
      nestile: () => nestProduct(operands, { backend: defaultBackend(), threads }),
      'as written': () => ({ ...untiledProduct(operands, MULTIPLY_ADD, 'i-j-k'), note: undefined }),
      'best order': () => untiledOrders(operands, MULTIPLY_ADD),
      'ndarray-gemm': () => ndarrayGemm(operands),
      OpenBLAS: () => blasProduct(operands, threads),
      onnxruntime: shape.dtype === 'float32' ? () => ortProduct(operands, threads) : undefined,
    })),
  ),
  comparisons: ['as written', 'best order', 'ndarray-gemm', 'OpenBLAS', 'onnxruntime'].map((peer) => ({
    subject: 'nestile',
    against: [peer],
  })),
} satisfies Suite;
