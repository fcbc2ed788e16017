/** The blocks of a box of iterations, and the part of an array that each touches. */
import { product, range, tileCounts } from '../../nest/lists.ts';
import { reachOf, supportOf, valueAt } from '../../nest/nest.ts';
import type { Input, Lookup, Nest, Subscript } from '../../nest/nest.ts';
import type { View } from '../../nest/view.ts';
import type { Box } from '../chunk.ts';

/** One use of an array by a nest. A `row` is any axis that every block has the whole of. */
export interface Access {
  readonly view: View;
  readonly subscripts: readonly Exclude<Subscript, Lookup>[];
}

/** A key may name any position. */
export function accessOf({ view, subscripts }: Pick<Input, 'view' | 'subscripts'>): Access {
  return {
    view,
    subscripts: view.shape.map((_, axis) =>
      subscripts[axis]?.kind === 'affine' ? subscripts[axis] : { kind: 'row' },
    ),
  };
}

/** The `into` arrays of an output. A ranked one's last axis is a row. */
export function resultAccesses({ outputs }: Nest, output: number): Access[] {
  const { results, subscripts } = outputs[output];
  return results.flatMap(({ into }) => (into ? accessOf({ view: into.view, subscripts }) : []));
}

/** The least box of the array that holds all that some iterations touch. It is empty if they touch only padding. */
export function touchedBy({ view, subscripts }: Access, { origin, extents }: Box): Box {
  const ranges = subscripts.map((subscript, axis) => {
    if (subscript.kind === 'row') return [0, view.shape[axis]];
    const [least, greatest] = reachOf(
      { terms: subscript.terms, constant: valueAt(subscript, origin) },
      extents,
    );
    const start = Math.max(least, 0);
    return [start, Math.max(Math.min(greatest + 1, view.shape[axis]) - start, 0)];
  });
  return { origin: ranges.map(([start]) => start), extents: ranges.map(([, count]) => count) };
}

/** The most that those extents can be, wherever a block lies. */
function blockShape({ view, subscripts }: Access, block: readonly number[]): number[] {
  return subscripts.map((subscript, axis) => {
    if (subscript.kind === 'row') return view.shape[axis];
    const [least, greatest] = reachOf(subscript, block);
    return Math.min(greatest + 1 - least, view.shape[axis]);
  });
}

/** The elements that hold a block. An axis that only repeats one element takes no room. */
export function blockLength(access: Access, block: readonly number[]): number {
  return product(blockShape(access, block).filter((_, axis) => access.view.stride[axis] !== 0));
}

export function isOneBlock(access: Access, block: readonly number[], extents: readonly number[]): boolean {
  return supportOf(access).every((loop) => block[loop] >= extents[loop]);
}

/** A dense layout for a block, in the array's own order and directions, so that its runs stay runs. */
export function blockStrides(access: Access, block: readonly number[]): number[] {
  const { stride } = access.view;
  const shape = blockShape(access, block);
  const strides = stride.map(Math.sign);
  let length = 1;
  for (const axis of range(shape.length)
    .reverse()
    .sort((a, b) => Math.abs(stride[a]) - Math.abs(stride[b]))) {
    strides[axis] *= length;
    if (stride[axis] !== 0) length *= Math.max(shape[axis], 1);
  }
  return strides;
}

/** A box of an array in memory, seen as the whole array. Only that box's elements may be used. */
export function asWhole(part: View, origin: readonly number[], shape: readonly number[]): View {
  const offset = origin.reduce((at, position, axis) => at - position * part.stride[axis], part.offset);
  return { ...part, shape, offset };
}

/** A box of an array, as an array of its own. */
export function within(whole: View, { origin, extents }: Box): View {
  const offset = origin.reduce((at, position, axis) => at + position * whole.stride[axis], whole.offset);
  return { ...whole, shape: extents, offset };
}

export function blockCount(
  { extents }: Pick<Box, 'extents'>,
  block: readonly number[],
  order: readonly number[],
): number {
  const counts = tileCounts(extents, block);
  return product(order.map((loop) => counts[loop] || 1));
}

/**
 * Cuts a box along the loops of `order`, outermost first. Each loop turns back where it ended, like a plough, so
 * that the blocks of arrays which are then in memory serve again.
 */
export function* blocksOf(
  box: Box,
  block: readonly number[],
  order: readonly number[],
  backwards = false,
): Generator<Box> {
  const count = blockCount(box, block, order);
  for (let step = 0; step < count; step++) {
    const [origin, extents] = [[...box.origin], [...box.extents]];
    let outer = backwards ? count - 1 - step : step;
    for (const loop of order.toReversed()) {
      const parts = blockCount(box, block, [loop]);
      const digit = outer % parts;
      outer = Math.floor(outer / parts);
      const start = (outer % 2 === 0 ? digit : parts - 1 - digit) * block[loop];
      origin[loop] += start;
      extents[loop] = Math.min(block[loop], extents[loop] - start);
    }
    yield { origin, extents };
  }
}
