/** A flat nest in the planner's terms. */
import type { FlatNest } from '../ir/flat-nest.ts';
import { bytesPerElement, realType } from '../nest/dtype.ts';
import { product } from '../nest/lists.ts';
import { type ArrayModel, footprint, type TilingProblem } from '../plan/model.ts';

export function wordBytes(nest: Pick<FlatNest, 'precision'>): number {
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

/** The size of all the operands together. */
export function totalBytes(nest: FlatNest): number {
  return footprint(tilingProblem(nest), nest.bounds) * wordBytes(nest);
}
