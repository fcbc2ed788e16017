/** Matrix products: their operands, their oracle, and nestile's way to run one. */
import { compileNest, type NestPlan, type RunOptions } from 'nestile';
import { blank, random, type Tensor } from '../harness/arrays.ts';
import { ROUNDING, sumOf, type Dtype, type Oracle } from '../harness/check.ts';
import { calling } from '../harness/contender.ts';
import type { Case, Contender, Trial } from '../harness/suite.ts';

/** c[m, n] = a[m, k] b[k, n], row-major. A transposed operand is stored with its axes exchanged. */
export interface Product {
  readonly m: number;
  readonly n: number;
  readonly k: number;
  readonly dtype: Dtype;
  readonly transposeA: boolean;
  readonly transposeB: boolean;
}

/** `a` and `b` are views of shape [m, k] and [k, n], however they are stored. */
export interface Operands extends Product {
  readonly a: Tensor;
  readonly b: Tensor;
}

export function product(m: number, n: number, k: number, dtype: Dtype = 'float32'): Product {
  return { m, n, k, dtype, transposeA: false, transposeB: false };
}

export function transpositions(plain: Product): Product[] {
  return [false, true].flatMap((transposeA) =>
    [false, true].map((transposeB) => ({ ...plain, transposeA, transposeB })),
  );
}

/** Such as `35x700x2048 NT f32`. */
export function productName({ m, n, k, dtype, transposeA, transposeB }: Product): string {
  return `${m}x${n}x${k} ${transposeA ? 'T' : 'N'}${transposeB ? 'T' : 'N'} ${dtype.replace('loat', '')}`;
}

export function makeOperands(shape: Product): Operands {
  const { m, n, k, dtype } = shape;
  const matrix = (rows: number, columns: number, transposed: boolean): Tensor =>
    transposed ? random([columns, rows], dtype).transpose(1, 0) : random([rows, columns], dtype);
  return { ...shape, a: matrix(m, k, shape.transposeA), b: matrix(k, n, shape.transposeB) };
}

export function productOracle(
  { m, n, k, a, b, dtype }: Operands,
  term = (x: number, y: number): number => x * y,
): Oracle {
  return {
    size: m * n,
    expect: (cell) => sumOf(k, (l) => term(a.get(Math.floor(cell / n), l), b.get(l, cell % n)), dtype),
  };
}

export function minPlusOracle({ m, n, k, a, b, dtype }: Operands): Oracle {
  return {
    size: m * n,
    expect(cell) {
      const sums = Array.from({ length: k }, (_, l) => a.get(Math.floor(cell / n), l) + b.get(l, cell % n));
      return { value: Math.min(...sums), tolerance: ROUNDING[dtype] };
    },
  };
}

export function productCase(
  shape: Product,
  contenders: (operands: Operands, threads: number) => Trial['contenders'],
  family?: string,
): Case {
  return {
    name: (family ? `${family} ` : '') + productName(shape),
    work: 2 * shape.m * shape.n * shape.k,
    setUp(threads) {
      const operands = makeOperands(shape);
      return { oracle: productOracle(operands), contenders: contenders(operands, threads) };
    },
  };
}

export function formatTile(tile: Readonly<Record<string, number>>): string {
  return Object.entries(tile)
    .map(([loop, size]) => `${loop.replaceAll('*', '·')}=${size}`)
    .join(' ');
}

/** A compiled product that writes to a result made beforehand, as a BLAS does. */
export function nestProduct(
  { m, n, a, b, dtype }: Operands,
  options: RunOptions,
): Contender & { plan: NestPlan } {
  const nest = compileNest(
    {
      inputs: { a: [a, 'i,k'], b: [b, 'k,j'] },
      outputs: { c: { index: 'i,j', into: blank([m, n], dtype) } },
    },
    ({ a, b }) => a * b,
    options,
  );
  return { ...calling(() => nest.run().c, { note: formatTile(nest.plan.tile) }), plan: nest.plan };
}
