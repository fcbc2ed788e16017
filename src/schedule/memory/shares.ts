/** Shares a nest among ranks: each takes one rectangle of the iterations (the paper's section 7). */
import { bytesPerElement, storedTypeOf } from '../../nest/dtype.ts';
import { cheapest, digitsOf, product, range, tileCounts } from '../../nest/lists.ts';
import { boundsOf, iterationsOf, type Nest, type Subscript, supportOf } from '../../nest/nest.ts';
import type { View } from '../../nest/view.ts';
import { type ArrayModel, arrayOver } from '../../plan/model.ts';
import { splitAmong } from '../../plan/split.ts';
import type { Box } from '../chunk.ts';
import { accessOf } from './blocks.ts';
import type { Stage } from './stage.ts';

/** Without it, a long loop that the ranks do not divide is left whole, at several times the traffic. */
const WORK_SLACK = 0.01;

/** The parts of each loop that bring the busiest of some ranks nearly the least work, and then the fewest bytes. */
export function plannedParts(nest: Nest, ranks: number): number[] {
  const inputs = nest.inputs.map(accessOf).map(({ view, subscripts }): ArrayModel => ({
    axes: subscripts.flatMap((axis) => (axis.kind === 'row' || axis.terms.length === 0 ? [] : [axis.terms])),
    words: bytesOfRows(view, subscripts),
    isOutput: false,
  }));
  const results = nest.outputs.flatMap((output) =>
    output.results.map((result) =>
      arrayOver(supportOf(output), bytesOfRows(result, output.subscripts), true),
    ),
  );
  const bounds = boundsOf(nest).map((bound) => bound || 1);
  return splitAmong({ bounds, arrays: [...inputs, ...results] }, ranks, { slack: WORK_SLACK });
}

/** Of all the positions along the axes that no loop moves through. */
function bytesOfRows(
  { dtype, shape }: Pick<View, 'dtype' | 'shape'>,
  subscripts: readonly Subscript[],
): number {
  const rows = shape.filter((_, axis) => subscripts[axis]?.kind !== 'affine');
  return bytesPerElement(storedTypeOf(dtype)) * product(rows);
}

/** Rectangles go to ranks in row-major order. Any further ranks have none. */
export class Shares {
  /** No part is empty, so there may be fewer than were asked for. */
  readonly parts: readonly number[];
  /** Of the first rectangle, which is the largest. */
  readonly extents: readonly number[];
  readonly #bounds: readonly number[];

  constructor(nest: Nest, parts: readonly number[]) {
    const bounds = (this.#bounds = boundsOf(nest));
    this.extents = iterationsOf(nest) === 0 ? bounds : tileCounts(bounds, parts);
    this.parts = tileCounts(bounds, this.extents).map((count) => count || 1);
  }

  of(rank: number): Box | undefined {
    if (rank >= product(this.parts)) return undefined;
    const origin = this.#placeOf(rank).map((digit, loop) => digit * this.extents[loop]);
    return {
      origin,
      extents: origin.map((start, loop) => Math.min(this.extents[loop], this.#bounds[loop] - start)),
    };
  }

  /** A rank's number among those that have parts of the same reductions. */
  partOf(rank: number, { reduced }: Stage): number {
    const place = this.#placeOf(rank);
    return reduced.reduce((part, loop) => part * this.parts[loop] + place[loop], 0);
  }

  #placeOf(rank: number): number[] {
    return digitsOf(rank, this.parts, range(this.parts.length).reverse());
  }
}

/** The cells that one of some sharers finishes, if any. The outermost loop that is long enough is cut. */
export function sliceOf(cells: Box, { parallel }: Stage, part: number, sharers: number): Box | undefined {
  if (parallel.length === 0) return part === 0 ? cells : undefined;
  const loop = cheapest(parallel, (candidate) => -Math.min(cells.extents[candidate], sharers));
  const [start, end] = [part, part + 1].map((edge) => Math.floor((edge * cells.extents[loop]) / sharers));
  if (start === end) return undefined;
  return {
    origin: cells.origin.with(loop, cells.origin[loop] + start),
    extents: cells.extents.with(loop, end - start),
  };
}
