import { defaultBackend } from '../harness/backend.ts';
import type { Case, Suite } from '../harness/suite.ts';
import { AGAINST_ONEDNN, dnnlProduct } from '../peers/onednn.ts';
import { blasProduct } from '../peers/openblas.ts';
import { DEEPBENCH, SKINNY } from '../workloads/product-shapes.ts';
import { nestProduct, productCase, transpositions, type Product } from '../workloads/product.ts';

function casesOf(family: string, shapes: readonly Product[]): Case[] {
  return shapes.flatMap(transpositions).map((shape) =>
    productCase(
      shape,
      (operands, threads) => ({
        nestile: () => nestProduct(operands, { backend: defaultBackend(), threads }),
        OpenBLAS: () => blasProduct(operands, threads),
        oneDNN: () => dnnlProduct(operands, threads),
      }),
      family,
    ),
  );
}

const sides = { subject: 'nestile', against: ['OpenBLAS'] };

export default {
  title: 'DeepBench and skinny products',
  method:
    "DeepBench's on-device inference GEMMs, and products with one bound from 1 to 64, each in all four " +
    'transpositions. Names give m, n and k for row-major arrays. `compileNest` on the default backend and the peers all ' +
    'write to a result made beforehand. Where the result is a vector, OpenBLAS has the faster of `gemv` and `gemm`.',
  unit: 'GFLOP/s',
  threads: [1, 2],
  cases: [...casesOf('deepbench', DEEPBENCH), ...casesOf('small', SKINNY)],
  comparisons: [
    { ...sides, target: { mean: 1.15, least: 0.8 }, chart: 'Skinny products vs OpenBLAS' },
    { ...sides, on: { label: 'DeepBench', cases: /^deepbench/ } },
    { ...sides, on: { label: 'one small bound', cases: /^small/ } },
    AGAINST_ONEDNN,
  ],
} satisfies Suite;
