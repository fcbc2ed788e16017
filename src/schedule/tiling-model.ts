/** A flat nest in the planner's terms, and the traffic of the kernel's two levels of block loops. */
import { bytesPerElement, realType } from '../nest/dtype.ts';
import { product } from '../nest/lists.ts';
import { type ArrayModel, axisFootprint, blockWords, type TilingProblem } from '../plan/model.ts';
import { traffic } from '../plan/traffic.ts';
import type { Blocking } from './call.ts';
import { type FlatNest, type Operand, usesLoop } from './flat-nest.ts';
import type { Strategy } from './strategy.ts';

export function wordBytes(nest: FlatNest): number {
  return bytesPerElement(realType(nest.precision));
}

/** The arrays follow `nest.operands`. */
export function tilingProblem(nest: FlatNest, bounds: readonly number[] = nest.bounds): TilingProblem {
  const arrays = nest.operands.map((operand): ArrayModel => ({
    axes: operand.axes.filter(({ terms }) => terms.length > 0).map(({ terms }) => terms),
    words:
      (bytesPerElement(operand.type) / wordBytes(nest)) *
      product(operand.axes.map(({ row }) => row?.length ?? 1)),
    weight: 1,
    isOutput: operand.role === 'result',
  }));
  return { bounds, arrays };
}

/** The words of one array that come into a cache that holds one block of it. */
export function blockTraffic(
  nest: FlatNest,
  { bounds, arrays }: TilingProblem,
  index: number,
  { innerOrder, blockOrder }: Pick<Strategy, 'innerOrder' | 'blockOrder'>,
  { block, outer }: Blocking,
): number {
  // The block stays until a loop that the array uses moves on, so only loops outside that one bring it in again.
  let outside = 1;
  let sweeps = 1;
  const enter = (loop: number, trips: number): void => {
    if (!usesLoop(nest.operands[index], loop)) outside *= trips;
    else if (trips > 1) sweeps = outside;
  };
  const count = (loop: number, sizes: readonly number[]): number => Math.ceil(bounds[loop] / sizes[loop]);
  for (const loop of blockOrder) enter(loop, count(loop, outer));
  for (const loop of innerOrder) enter(loop, count(loop, block));
  for (const loop of blockOrder) enter(loop, count(loop, block) / count(loop, outer));

  const array = arrays[index];
  const hasHalos = array.axes.some((terms) => terms.length > 1);
  return sweeps * (hasHalos ? traffic({ bounds, arrays: [array] }, block, []) : blockWords(array, bounds));
}

/** How many adjacent elements of an operand a tile touches at a stretch. */
export function runLength(operand: Operand, tile: readonly number[]): number {
  let run = 1;
  for (let grown = true; grown;) {
    const axis = operand.axes.find(({ stride }) => Math.abs(stride) === run);
    const length = axis ? (axis.row?.length ?? axisFootprint(axis.terms, tile)) : 1;
    grown = length > 1;
    run *= length;
  }
  return run;
}
