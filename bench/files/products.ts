/** Float32 products whose three arrays are ten times `memory`, and the ways to cut them into blocks. */
import { join } from 'node:path';
import { compileNest, type LevelPlan, NestError, type RunOptions } from 'nestile';
import { createNpy, openNpy, writeNpy } from 'nestile/io';
import { random } from '../harness/arrays.ts';
import { sampleCells, sumOf } from '../harness/check.ts';

export const WORD_BYTES = 4;
const TIMES_MEMORY = 10;

export type Bounds = Readonly<Record<'i' | 'j' | 'k', number>>;

/** In proportion. */
export const SHAPES: Readonly<Record<string, Bounds>> = {
  square: { i: 1, j: 1, k: 1 },
  tall: { i: 32, j: 1, k: 1 },
  wide: { i: 1, j: 32, k: 1 },
  'inner-heavy': { i: 1, j: 1, k: 32 },
  'short-inner': { i: 8, j: 8, k: 1 },
};

export function scaled({ i, j, k }: Bounds, memory: number): Bounds {
  const scale = Math.sqrt((TIMES_MEMORY * memory) / WORD_BYTES / (i * k + k * j + i * j));
  return { i: Math.ceil(i * scale), j: Math.ceil(j * scale), k: Math.ceil(k * scale) };
}

/** Writes `a.npy` and `b.npy`. The function that it returns throws unless `c.npy` is their product. */
export function writeFactors(folder: string, { i, j, k }: Bounds): () => void {
  const [a, b] = [random([i, k]), random([k, j])];
  writeNpy(join(folder, 'a.npy'), a);
  writeNpy(join(folder, 'b.npy'), b);
  const samples = sampleCells(i * j).map((cell) => {
    const [row, column] = [Math.floor(cell / j), cell % j];
    return { row, column, ...sumOf(k, (at) => a.get(row, at) * b.get(at, column), 'float32') };
  });
  return () => {
    const c = openNpy(join(folder, 'c.npy'));
    for (const { row, column, value, tolerance } of samples)
      if (!(Math.abs(c.get(row, column) - value) <= tolerance))
        throw new Error(
          `Wrong result: [${row}, ${column}] is ${c.get(row, column)}, and should be ${value}.`,
        );
  };
}

/** Undefined if the blocks do not fit. */
export function planOf(folder: string, options: RunOptions): LevelPlan | undefined {
  const [a, b] = ['a.npy', 'b.npy'].map((name) => openNpy(join(folder, name)));
  const into = createNpy(join(folder, 'c.npy'), [a.shape[0], b.shape[1]], 'float32');
  try {
    return compileNest(
      { inputs: { a: [a, 'i,k'], b: [b, 'k,j'] }, outputs: { c: { index: 'i,j', into } } },
      ({ a, b }) => a * b,
      options,
    ).plan.levels.at(-1);
  } catch (error) {
    if (error instanceof NestError && error.code === 'LIMIT_EXCEEDED') return undefined;
    throw error;
  }
}

/** The option `block` for each way. A rival gets all the memory that it can use. */
export function blocksFor(
  folder: string,
  bounds: Bounds,
  memory: number,
): Record<string, RunOptions['block']> {
  const cube = (side: number): Bounds => ({ i: side, j: side, k: side });
  let [fits, tooLarge] = [1, Math.ceil(Math.sqrt(memory / WORD_BYTES))];
  while (tooLarge - fits > 1) {
    const side = (fits + tooLarge) >> 1;
    if (planOf(folder, { memory, block: cube(side) })) fits = side;
    else tooLarge = side;
  }
  return { planner: undefined, cube: cube(fits), 'row panels': { j: bounds.j } };
}
