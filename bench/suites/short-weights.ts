import type { NdArray } from 'ndarray';
import { asNdarray, type Data } from 'nestile';
import { matmul } from 'nestile/kernels';
import { aligned, blank, integers, periodic, random, sizeOf } from '../harness/arrays.ts';
import { defaultBackend } from '../harness/backend.ts';
import { sumOf } from '../harness/check.ts';
import { notingFirstCall } from '../harness/contender.ts';
import type { Case, Suite } from '../harness/suite.ts';
import { streamSum } from '../peers/ceilings.ts';

interface Types {
  readonly name: string;
  /** Of one weight. */
  readonly bytes: number;
  weights(shape: number[]): NdArray<Data>;
  vector(shape: number[]): NdArray<Data>;
}

/** Numbers of either sign from 1/16 up to 1, given the bits of those two. */
function halves(dtype: 'float16' | 'bfloat16', sixteenth: number, one: number): Types {
  const bitsOf = (u: number): number =>
    (u < 0.5 ? 0x8000 : 0) + sixteenth + ((2 * u) % 1) * (one - sixteenth);
  return {
    name: `${dtype} by float32`,
    bytes: 2,
    weights: (shape) =>
      asNdarray({ data: periodic(aligned(Uint16Array, sizeOf(shape)), bitsOf), shape, dtype }),
    vector: random,
  };
}

const int8 = { bytes: 1, weights: (shape: number[]) => integers(Int8Array, shape, [-127, 127]) };

const TYPES: readonly Types[] = [
  { ...int8, name: 'int8 by uint8', vector: (shape) => integers(Uint8Array, shape, [0, 255]) },
  { ...int8, name: 'int8 by float32', vector: random },
  halves('float16', 0x2c00, 0x3c00),
  halves('bfloat16', 0x3d80, 0x3f80),
];

const SHAPES = [
  { rows: 16384, columns: 16384, transposed: false },
  { rows: 16384, columns: 16384, transposed: true },
  { rows: 65536, columns: 4096, transposed: false },
  { rows: 360_448, columns: 768, transposed: false },
];

function matrixVector(types: Types, { rows, columns, transposed }: (typeof SHAPES)[number]): Case {
  const bytes = types.bytes * rows * columns;
  return {
    name: `${types.name} ${rows}x${columns} ${transposed ? 'T' : 'N'}`,
    work: bytes,
    setUp(threads) {
      const w = transposed ? types.weights([columns, rows]).transpose(1, 0) : types.weights([rows, columns]);
      const x = types.vector([columns]);
      const into = blank([rows], x.dtype === 'uint8' ? 'float64' : 'float32');
      return {
        oracle: { size: rows, expect: (i) => sumOf(columns, (j) => w.get(i, j) * x.get(j), 'float32') },
        contenders: {
          nestile: () =>
            notingFirstCall(() => () => matmul(w, x, { into, backend: defaultBackend(), threads })),
          memory: () => streamSum(random([bytes / 4]).data, threads),
        },
      };
    },
  };
}

export default {
  title: 'Matrix-vector products with 8- and 16-bit weights',
  method:
    '`matmul` of a matrix of 256 MiB or more by a vector, on the default backend, beside a C loop that only sums as many ' +
    'bytes of float32. The matrix is row-major (N) or column-major (T), and only its bytes count.',
  unit: 'GB/s',
  threads: [1, 2],
  cases: TYPES.flatMap((types) => SHAPES.map((shape) => matrixVector(types, shape))),
  comparisons: [{ subject: 'nestile', against: ['memory'], target: { least: 0.8 } }],
} satisfies Suite;
