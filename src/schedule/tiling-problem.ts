/** A flat nest in the planner's terms. */
import { type AxisForm, coefficientOf, type FlatLoop, type FlatNest, keyLoopsOf } from '../ir/flat-nest.ts';
import { type Operand, spanIn, unitOf } from '../ir/flat-nest.ts';
import { bytesPerElement, realType } from '../nest/dtype.ts';
import { cheapest, product } from '../nest/lists.ts';
import type { Runs } from '../plan/flow.ts';
import { type ArrayModel, blockWords, footprint, type TilingProblem } from '../plan/model.ts';

export function wordBytes(nest: Pick<FlatNest, 'precision'>): number {
  return bytesPerElement(realType(nest.precision));
}

/** The arrays follow `nest.operands`. A block holds whole `:` rows and all of its bins, so those count as one wide element. */
export function tilingProblem(nest: FlatNest, bounds: readonly number[] = nest.bounds): TilingProblem {
  const lengthOfOne = ({ row, terms }: AxisForm): number =>
    row?.length ?? product(terms.map(({ loop }) => nest.cellBounds[loop] / nest.bounds[loop]));
  const arrays = nest.operands.map((operand): ArrayModel => ({
    axes: touchedAxesOf(operand)
      .filter(({ terms }) => terms.length > 0)
      .map(({ terms }) => terms),
    words: widthOf(nest, operand) * product(operand.axes.map(lengthOfOne)),
    isOutput: operand.role === 'result',
  }));
  return { bounds, arrays };
}

/** An operand's axes, and one for each loop that moves only its keys: they may all differ. */
export function touchedAxesOf(operand: Operand): Pick<AxisForm, 'terms' | 'row'>[] {
  const { axes } = operand;
  const loops = keyLoopsOf(operand).filter((loop) => axes.every((axis) => coefficientOf(axis, loop) === 0));
  return [...loops.map((loop) => ({ terms: [{ loop, coefficient: 1 }] })), ...axes];
}

/** The words of the program's reals that one position of an operand takes. */
export function widthOf(nest: FlatNest, { type, axes, words }: Operand): number {
  const elements = words && axes.some(({ isInWords }) => isInWords) ? words.parts : 1;
  return (elements * bytesPerElement(type)) / wordBytes(nest);
}

/** The size of all the operands together. */
export function totalBytes(nest: FlatNest): number {
  return footprint(tilingProblem(nest), nest.bounds) * wordBytes(nest);
}

export function operandBytes(nest: FlatNest): number[] {
  return tilingProblem(nest).arrays.map((array) => blockWords(array, nest.bounds) * wordBytes(nest));
}

export function resultBytes(nest: FlatNest): number {
  return totalBytes({ ...nest, operands: nest.operands.filter(({ role }) => role === 'result') });
}

/** An operand's runs of adjacent elements, where starting each has this cost. */
export function runsOf(nest: FlatNest, operand: Operand, cost: number): Runs {
  const loops: FlatLoop[] = [];
  let whole = unitOf(operand);
  let words = (whole * bytesPerElement(operand.type)) / wordBytes(nest);
  for (const axis of operand.axes.toReversed()) {
    // The gaps of a short stride lie in the same cache lines.
    if (Math.abs(axis.stride) !== whole && !axis.shortStride) continue;
    whole = Math.abs(axis.stride) * spanIn(axis, nest.bounds);
    if (axis.terms.length > 0) loops.push(cheapest(axis.terms, ({ loop }) => -nest.bounds[loop]).loop);
    else if (loops.length === 0) words *= axis.row?.length ?? 1;
  }
  return { perWord: cost / words, loops };
}
