/** oneDNN's `dnnl_sgemm` and `dnnl_gemm_u8s8s32`, called through koffi with no copy. It has no f64 product. */
import { aligned, blank } from '../harness/arrays.ts';
import { filling } from '../harness/contender.ts';
import { Absent, type Contender } from '../harness/suite.ts';
import type { Operands, Product } from '../workloads/product.ts';
import { loadLibrary, needKoffi, once, versions } from './load.ts';

const FILES = ['libdnnl.so.3', 'libdnnl.so.2'];
const transposition = (transposed: boolean): number => (transposed ? 'T' : 'N').charCodeAt(0);

/** OpenMP's idle threads spin for some milliseconds. That is left alone, since each round waits until they stop. */
const oneDnn = once(() => {
  const library = loadLibrary(FILES);
  if (library === undefined) throw new Absent('Install oneDNN: `apt install libdnnl-dev`.');
  const version = library.func('void *dnnl_version()')();
  versions.oneDNN = needKoffi().decode(version, 'int', 3).join('.');
  const matrix = 'void *, int64_t';
  return {
    // Looked up through oneDNN, so it is that of the OpenMP runtime which oneDNN uses.
    setThreads: library.func('void omp_set_num_threads(int)'),
    sgemm: library.func(
      `int dnnl_sgemm(char, char, int64_t, int64_t, int64_t, float, ${matrix}, ${matrix}, float, ${matrix})`,
    ),
    byteGemm: library.func(
      `int dnnl_gemm_u8s8s32(char, char, char, int64_t, int64_t, int64_t, float, ${matrix}, uint8_t, ${matrix}, int8_t, float, ${matrix}, void *)`,
    ),
  };
});

export function dnnlProduct(operands: Operands, threads: number): Contender {
  const { m, n, k, transposeA, transposeB } = operands;
  const { setThreads, sgemm } = oneDnn();
  setThreads(threads);
  const [a, lda, opA] = [operands.a.data, transposeA ? m : k, transposition(transposeA)];
  const [b, ldb, opB] = [operands.b.data, transposeB ? k : n, transposition(transposeB)];
  const c = blank([m, n]).data;
  return filling(c, () => sgemm(opA, opB, m, n, k, 1, a, lda, b, ldb, 0, c, n));
}

/** Without VNNI it adds pairs of products in 16 bits, with saturation. It is right if `b` is from −64 to 63. */
export function dnnlByteProduct(shape: Product, a: Uint8Array, b: Int8Array, threads: number): Contender {
  const { m, n, k, transposeA, transposeB } = shape;
  const { setThreads, byteGemm } = oneDnn();
  setThreads(threads);
  const [lda, opA] = [transposeA ? m : k, transposition(transposeA)];
  const [ldb, opB] = [transposeB ? k : n, transposition(transposeB)];
  const [fixed, offset] = ['F'.charCodeAt(0), new Int32Array(1)];
  const c = aligned(Int32Array, m * n);
  return filling(c, () => byteGemm(opA, opB, fixed, m, n, k, 1, a, lda, 0, b, ldb, 0, 0, c, n, offset));
}

export const AGAINST_ONEDNN = {
  subject: 'nestile',
  against: ['oneDNN'],
  target: { mean: 1.05, least: 0.85 },
};
