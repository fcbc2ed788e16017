/**
 * The dense layout of the part of an array that a box of iterations touches. It is used twice: for a chunk's part
 * of a user's array in device memory, and for a tile's part of that in workgroup memory.
 */
import { product } from '../../../src/nest/lists.ts';
import { reachOf, type Term } from '../../../src/nest/nest.ts';

export interface Block {
  /** The last is the fastest. */
  readonly dimensions: readonly Dimension[];
  readonly words: number;
  /** An iteration's element is at `constant + Σ coefficient × position`, counting positions from the box's corner. */
  readonly terms: readonly Term[];
  readonly constant: number;
}

/** One loop, or the span of an axis whose loops overlap, as in a convolution. Its coordinate is `Σ terms - least`. */
export interface Dimension {
  readonly terms: readonly Term[];
  readonly least: number;
  readonly extent: number;
  readonly stride: number;
  /** How far one step moves along each axis of the array. */
  readonly steps: readonly number[];
}

/**
 * `axes` run from the slowest to the fastest. `skew` gives rows an odd length, so that the invocations reading
 * down a column meet different banks of workgroup memory.
 */
export function blockOf(axes: readonly (readonly Term[])[], box: readonly number[], skew = false): Block {
  const shapes = dimensionShapes(axes, box);
  const lengths = shapes.map(({ extent }, d) =>
    skew && d > 0 && d === shapes.length - 1 ? extent | 1 : extent,
  );
  const dimensions = shapes.map((shape, d) => ({ ...shape, stride: product(lengths.slice(d + 1)) }));

  const coefficients = new Map<number, number>();
  let constant = 0;
  for (const { terms, least, stride } of dimensions) {
    constant -= least * stride;
    for (const { loop, coefficient } of terms) {
      coefficients.set(loop, (coefficients.get(loop) ?? 0) + coefficient * stride);
    }
  }
  const terms = [...coefficients].map(([loop, coefficient]) => ({ loop, coefficient }));
  return { dimensions, words: product(lengths), terms, constant };
}

/** How far one step along a dimension moves in the array that the block is taken from. */
export function sourceStep({ steps }: Dimension, strides: readonly number[]): number {
  return steps.reduce((distance, step, axis) => distance + step * strides[axis], 0);
}

function dimensionShapes(
  axes: readonly (readonly Term[])[],
  box: readonly number[],
): Omit<Dimension, 'stride'>[] {
  const shapes: Omit<Dimension, 'stride'>[] = [];
  const stepsOfLoop = new Map<number, number[]>();
  axes.forEach((allTerms, axis) => {
    const terms = allTerms.filter(({ loop }) => box[loop] > 1);
    const still = axes.map(() => 0);
    const [least, greatest] = reachOf({ terms, constant: 0 }, box);
    const extent = greatest - least + 1;
    if (extent < product(terms.map(({ loop }) => box[loop]))) {
      shapes.push({ terms, least, extent, steps: still.with(axis, 1) });
      return;
    }
    for (const { loop, coefficient } of terms.toSorted(
      (a, b) => Math.abs(b.coefficient) - Math.abs(a.coefficient),
    )) {
      // A loop on several axes, as along a diagonal, is still one dimension.
      const steps = stepsOfLoop.get(loop) ?? [...still];
      if (!stepsOfLoop.has(loop))
        shapes.push({ terms: [{ loop, coefficient: 1 }], least: 0, extent: box[loop], steps });
      stepsOfLoop.set(loop, steps);
      steps[axis] = coefficient;
    }
  });
  return shapes;
}
