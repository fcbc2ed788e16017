/** OpenBLAS's CBLAS interface, called through koffi with no copy. */
import { existsSync, readFileSync } from 'node:fs';
import { blank } from '../harness/arrays.ts';
import { filling } from '../harness/contender.ts';
import { Absent, type Contender } from '../harness/suite.ts';
import type { Operands } from '../workloads/product.ts';
import { loadLibrary, once, versions, type Library } from './load.ts';

const FILES = ['libopenblas.so.0', '/opt/homebrew/opt/openblas/lib/libopenblas.dylib', 'libopenblas.dll'];
const ROW_MAJOR = 101;
const transposition = (transposed: boolean): number => (transposed ? 112 : 111);

/** OpenBLAS's kernel families for each x86 vector extension, widest first. */
const CORES = [
  { flag: 'avx512vl', names: ['SkylakeX', 'Cooperlake', 'SapphireRapids'] },
  { flag: 'avx2', names: ['Haswell', 'Zen'] },
];

function open(): Library {
  const library = loadLibrary(FILES);
  if (library !== undefined) return library;
  throw new Absent('Install OpenBLAS: `apt install libopenblas0` or `brew install openblas`.');
}

const coreOf = (library: Library): string => library.func('const char *openblas_get_corename()')();

/** Loads OpenBLAS at its best. The environment that this leaves behind serves numpy's copy too. */
export const openBlas = once((): Library => {
  delete process.env.OPENBLAS_CORETYPE;
  delete process.env.OPENBLAS_L2_SIZE;
  // Idle threads spin for 2^22 cycles: from one call to the next, but not into another contender's round.
  process.env.OPENBLAS_THREAD_TIMEOUT = '22';
  let library = open();
  const flags = existsSync('/proc/cpuinfo') ? readFileSync('/proc/cpuinfo', 'utf8').split(/\s/) : [];
  const best = CORES.find(({ flag }) => flags.includes(flag));
  if (best && !best.names.includes(coreOf(library))) {
    // On a CPU newer than itself, OpenBLAS may fall back to its oldest kernels.
    library.unload();
    process.env.OPENBLAS_CORETYPE = best.names[0];
    library = open();
  }
  const [, version] = library.func('const char *openblas_get_config()')().split(' ');
  versions.OpenBLAS = `${version} (${coreOf(library)} kernels)`;
  return library;
});

/** `gemm`, and also `gemv` where the result is a vector. */
export function blasProduct(operands: Operands, threads: number): Contender[] {
  const { m, n, k, dtype, transposeA, transposeB } = operands;
  const library = openBlas();
  library.func('void openblas_set_num_threads(int)')(threads);
  const [prefix, real] = dtype === 'float32' ? ['s', 'float'] : ['d', 'double'];
  const tail = `${real}, void *, int, void *, int, ${real}, void *, int`;
  const gemm = library.func(`void cblas_${prefix}gemm(int, int, int, int, int, int, ${tail})`);
  const gemv = library.func(`void cblas_${prefix}gemv(int, int, int, int, ${tail})`);

  const [a, lda, opA] = [operands.a.data, transposeA ? m : k, transposition(transposeA)];
  const [b, ldb, opB] = [operands.b.data, transposeB ? k : n, transposition(transposeB)];
  const c = blank([m, n], dtype).data;
  const general = (): void => gemm(ROW_MAJOR, opA, opB, m, n, k, 1, a, lda, b, ldb, 0, c, n);
  if (m > 1 && n > 1) return [filling(c, general)];

  const [matrix, x, columns, op] = n === 1 ? [a, b, lda, opA] : [b, a, ldb, transposition(!transposeB)];
  const rows = matrix.length / columns;
  const y = blank([m * n], dtype).data;
  return [
    filling(c, general, { note: 'gemm' }),
    filling(y, () => gemv(ROW_MAJOR, op, rows, columns, 1, matrix, columns, x, 1, 0, y, 1), { note: 'gemv' }),
  ];
}
