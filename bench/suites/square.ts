import { defaultBackend } from '../harness/backend.ts';
import type { Suite } from '../harness/suite.ts';
import { fmaPeak } from '../peers/ceilings.ts';
import { AGAINST_ONEDNN, dnnlProduct } from '../peers/onednn.ts';
import { blasProduct } from '../peers/openblas.ts';
import { SQUARE_SIZES } from '../workloads/product-shapes.ts';
import { nestProduct, product, productCase } from '../workloads/product.ts';

const PEAK_SIZE = 2048;

export default {
  title: 'Square products',
  method:
    'The body `a * b` through `compileNest` on the default backend, beside `cblas_sgemm`, `cblas_dgemm` and `dnnl_sgemm`. ' +
    'All write to a result made beforehand. The FMA peak is a C loop of independent multiply-adds on registers.',
  unit: 'GFLOP/s',
  threads: [1, 2],
  cases: (['float32', 'float64'] as const).flatMap((dtype) =>
    SQUARE_SIZES.map((n) =>
      productCase(product(n, n, n, dtype), (operands, threads) => ({
        nestile: () => nestProduct(operands, { backend: defaultBackend(), threads }),
        OpenBLAS: () => blasProduct(operands, threads),
        oneDNN: dtype === 'float32' ? () => dnnlProduct(operands, threads) : undefined,
        'FMA peak': n === PEAK_SIZE ? () => fmaPeak(2 * n ** 3, dtype, threads) : undefined,
      })),
    ),
  ),
  comparisons: [
    { subject: 'nestile', against: ['OpenBLAS'], target: { mean: 1 }, chart: 'Square products vs OpenBLAS' },
    {
      subject: 'nestile',
      against: ['OpenBLAS'],
      on: { label: 'n = 1000', cases: /^1000x/ },
      target: { least: 0.85 },
    },
    {
      subject: 'nestile',
      against: ['FMA peak'],
      on: { label: `n = ${PEAK_SIZE}`, cases: new RegExp(`^${PEAK_SIZE}x`) },
      target: { least: 0.85 },
    },
    AGAINST_ONEDNN,
  ],
} satisfies Suite;
