/** A schedule as users see it, on a CPU or a GPU. */
import type { FlatNest } from '../ir/flat-nest.ts';
import type { Precision } from '../nest/dtype.ts';
import { product } from '../nest/lists.ts';

/**
 * How a nest runs. Loops of length 1 are left out, and loops that run as one are named together: `'n*h*w'`.
 */
export interface NestPlan {
  readonly precision: Precision;
  readonly loops: Readonly<Record<string, number>>;
  /** The cache block: what the `tile` option replaces. */
  readonly tile: Readonly<Record<string, number>>;
  /** The loops over those blocks, outermost first. */
  readonly order: readonly string[];
  readonly vectorLoop: string | undefined;
  readonly lanes: number;
  readonly registerTile: Readonly<Record<string, number>>;
  /** From the smallest memory to the largest. */
  readonly levels: readonly LevelPlan[];
  /** The inputs whose blocks are copied before they are used. */
  readonly packed: readonly string[];
  /** The sides of each block of values that are computed once, kept in scratch memory, and read many times. */
  readonly computed: readonly Readonly<Record<string, number>>[];
  readonly threads: number;
  /** Into how many parts each loop is cut among the threads. */
  readonly split: Readonly<Record<string, number>>;
}

/** Sizes are in words of the nest's precision. */
export interface LevelPlan {
  readonly name: string;
  readonly capacity: number;
  readonly tile: Readonly<Record<string, number>>;
  /**
   * The LP's answer, before rounding: its tile has `capacity ** exponent` iterations. If the LP solver failed, the tile
   * is empty and the exponent is NaN.
   */
  readonly lp: { readonly tile: Readonly<Record<string, number>>; readonly exponent: number };
  readonly footprint: number;
  /** The words that this schedule brings into the level, on all threads together, and the words that every schedule must. */
  readonly traffic: number;
  readonly lowerBound: number;
}

export function byName({ names }: Pick<FlatNest, 'names'>, sizes: readonly number[]): Record<string, number> {
  return Object.fromEntries(
    names.map((name, loop) => [name, sizes[loop]] as const).filter(([name]) => name !== ''),
  );
}

/** The sides of a box, in the user's own iterations. */
export function inIterations(
  { depth, bounds }: Partial<Pick<FlatNest, 'depth' | 'bounds'>>,
  sides: readonly number[],
): readonly number[] {
  if (!depth) return sides;
  const { loop, parts, length } = depth;
  return sides.with(loop, sides[loop] === bounds?.[loop] ? length : sides[loop] * parts);
}

export function lpPlan(
  nest: Pick<FlatNest, 'names'> & Parameters<typeof inIterations>[0],
  answer: readonly number[] | undefined,
  capacity: number,
): LevelPlan['lp'] {
  if (!answer) return { tile: {}, exponent: NaN };
  const sides = inIterations(nest, answer);
  return {
    tile: byName(nest, sides),
    exponent: Math.log(product(sides)) / Math.log(Math.max(Math.floor(capacity), 2)),
  };
}
