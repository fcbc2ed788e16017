import ndarray from 'ndarray';
import { compileNest } from 'nestile';
import { aligned, integers } from '../harness/arrays.ts';
import { defaultBackend } from '../harness/backend.ts';
import { sumOf } from '../harness/check.ts';
import { notingFirstCall, withOwnOracle } from '../harness/contender.ts';
import type { Case, Suite } from '../harness/suite.ts';
import { dnnlByteProduct } from '../peers/onednn.ts';
import { nestProduct, product, productCase, productName, type Product } from '../workloads/product.ts';

// prettier-ignore
const SIZES = [
  [256, 256, 256], [512, 512, 512], [1000, 1000, 1000], [1024, 1024, 1024], [2048, 2048, 2048], [333, 555, 777],
  [128, 3072, 768], [128, 768, 3072], [16, 4096, 4096], [3136, 128, 64],
];

function byteCase(shape: Product): Case {
  const { m, n, k, transposeB } = shape;
  const inF32 = productCase(shape, (operands, threads) => ({
    nestile: () => nestProduct(operands, { backend: defaultBackend(), threads }),
  }));
  return {
    name: productName(shape).replace(' f32', ''),
    work: inF32.work,
    setUp(threads) {
      const a = integers(Uint8Array, [m, k], [0, 255]);
      const stored = integers(Int8Array, transposeB ? [n, k] : [k, n], [-64, 63]);
      const b = transposeB ? stored.transpose(1, 0) : stored;
      const into = ndarray(aligned(Int32Array, m * n), [m, n]);
      const compiled = (): (() => typeof into) => {
        const nest = compileNest(
          { inputs: { a: [a, 'i,k'], b: [b, 'k,j'] }, outputs: { c: { index: 'i,j', into } } },
          ({ a, b }) => a * b,
          { backend: defaultBackend(), threads },
        );
        return () => nest.run().c;
      };
      return {
        oracle: {
          size: m * n,
          expect: (cell) => sumOf(k, (l) => a.get(Math.floor(cell / n), l) * b.get(l, cell % n), 'float64'),
        },
        contenders: {
          nestile: () => notingFirstCall(compiled),
          oneDNN: () => dnnlByteProduct(shape, a.data, b.data, threads),
          f32: withOwnOracle(inF32.setUp(threads), 'nestile'),
        },
      };
    },
  };
}

export default {
  title: 'Products of bytes',
  method:
    'The body `a * b` on uint8 and int8 through `compileNest` on the default backend, beside `dnnl_gemm_u8s8s32`. Both ' +
    'write to an int32 result made beforehand. The int8 values are from −64 to 63, since without VNNI oneDNN uses an ' +
    'instruction that saturates beyond them. nestile is exact for any bytes, and gains nothing from that range. ' +
    '`f32` is nestile on float32 arrays. Integer operations count as FLOPs.',
  unit: 'GFLOP/s',
  threads: [1, 2],
  cases: SIZES.flatMap(([m, n, k]) =>
    [false, true].map((transposeB) => byteCase({ ...product(m, n, k), transposeB })),
  ),
  comparisons: [
    { subject: 'nestile', against: ['oneDNN'], target: { mean: 0.9 }, chart: 'Byte products vs oneDNN' },
    { subject: 'nestile', against: ['f32'] },
  ],
} satisfies Suite;
