/**
 * Batch sizes and sequence lengths change from call to call. So what shapes the code is chosen once for a class of
 * sizes, and for a nest that stands for the class: never for the first one seen, or results would depend on history.
 */
import { type FlatNest, formKey, spanIn, unitOf } from '../../ir/flat-nest.ts';
import type { RowLoop } from '../../ir/fusion/phases.ts';
import { roundUp } from '../../nest/lists.ts';

/** Up to this, every size is a class of its own. */
const EXACT = 16;
/** A ragged edge is a large part of a short loop, so those have finer classes. */
const classesPerDoubling = (size: number): number => (size > 32 && size <= 256 ? 8 : 4);

/** Past this, the register tiles of a fused nest's phases are chosen once for each doubling: there are many to cost. */
const COARSE = 128;

export function coarseClassOf(size: number): number {
  return size <= COARSE ? size : 2 ** Math.ceil(Math.log2(size));
}

/** The nest with each bound and stride rounded up to its class. */
export function representativeOf(nest: FlatNest, classOf = fineClassOf): FlatNest {
  const [bounds, cellBounds] = [nest.bounds.map(classOf), nest.cellBounds.map(classOf)];
  const operands = nest.operands.map((operand) => {
    // A stride that continues a run of adjacent elements follows the rounded bounds, or the run would end there.
    let [run, roundedRun] = [unitOf(operand), unitOf(operand)];
    const axes = operand.axes.toReversed().map((axis) => {
      const length = Math.abs(axis.stride);
      const stride = Math.sign(axis.stride) * (length === run ? roundedRun : classOf(length));
      if (length === run) {
        run *= spanIn(axis, nest.cellBounds);
        roundedRun *= spanIn(axis, cellBounds);
      }
      return { ...axis, stride };
    });
    return { ...operand, axes: axes.reverse() };
  });
  return { ...nest, bounds, cellBounds, operands };
}

/** Equal for two representatives with equal bodies exactly when they are scheduled alike. */
export function classKey(nest: FlatNest): string {
  return `${nest.cellBounds} ${nest.operands.map(({ axes }) => axes.map(({ stride }) => stride))} ${formKey(nest)}`;
}

/** The loops that are as long as the longest `:` row, if that is at most `most`. A body is compiled for that length anyway. */
export function rowLoopsOf({ bounds, operands }: FlatNest, most: number): RowLoop[] {
  let length = 0;
  for (const { axes } of operands) for (const { row, size } of axes) if (row && size > length) length = size;
  return length > most ? [] : bounds.flatMap((bound, loop) => (bound === length ? { loop, length } : []));
}

function fineClassOf(size: number): number {
  if (size <= EXACT) return size;
  const unit = 2 ** Math.floor(Math.log2(size - 1)) / classesPerDoubling(size);
  return roundUp(size, unit);
}
