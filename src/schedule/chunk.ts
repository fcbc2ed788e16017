/** A chunk is a box of iterations that is launched at once. Arrays that a kernel cannot reach are copied for it. */
import { type FlatNest, type Operand, spanIn } from '../ir/flat-nest.ts';
import { product } from '../nest/lists.ts';

export interface Box {
  readonly origin: readonly number[];
  readonly extents: readonly number[];
}

export interface Chunk extends Box {
  /** Whether it holds the start of its cells' reductions, and their end. */
  readonly first: boolean;
  readonly last: boolean;
}

/** The part of the iteration space that decides what an operand touches: `finish` sees the reduced loops whole. */
export function boxSeenBy(nest: FlatNest, { role }: Operand, box: Box): Box {
  const isWhole = (loop: number): boolean => role !== 'body' && nest.reduced.includes(loop);
  return {
    origin: box.origin.map((position, loop) => (isWhole(loop) ? 0 : position)),
    extents: box.extents.map((extent, loop) => (isWhole(loop) ? nest.bounds[loop] : extent)),
  };
}

/** The most positions along each axis of an operand that a chunk of these extents touches, gaps included. */
export function stagedShape(nest: FlatNest, operand: Operand, extents: readonly number[]): number[] {
  const seen = boxSeenBy(nest, operand, { origin: extents, extents });
  return operand.axes.map((axis) => Math.min(spanIn(axis, seen.extents), axis.size));
}

export function stagedLength(nest: FlatNest, operand: Operand, extents: readonly number[]): number {
  return product(stagedShape(nest, operand, extents));
}
