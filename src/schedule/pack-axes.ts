/**
 * The axes of a block of an input, once it is packed: in a CPU's scratch memory, or in a workgroup's. An affine axis
 * is copied once with its halo, not once for each position of the filter.
 */
import {
  type AxisForm,
  coefficientOf,
  type FlatLoop,
  keyLoopsOf,
  type Operand,
  strideInForm,
} from '../ir/flat-nest.ts';
import { hasHalo, LONGEST_SHORT_STRIDE } from '../ir/operands.ts';
import { range } from '../nest/lists.ts';
import type { Term } from '../nest/nest.ts';

export interface PackAxis extends Pick<AxisForm, 'terms' | 'row'> {
  /** How far each of the operand's axes moves for one step along this one. */
  readonly moves: readonly number[];
}

/** One axis for each row and halo, and one for each loop that moves the operand in any other way. */
export function packAxes(operand: Operand, bounds: readonly number[], vectorLoop: FlatLoop = -1): PackAxis[] {
  // Lanes must be adjacent, so the vector loop stays in a halo only if that is all it does, one position a step.
  // A few positions will do where the axis itself can be read as vectors.
  const [moved, ...others] = operand.axes.filter((axis) => coefficientOf(axis, vectorLoop) !== 0);
  const step = moved && others.length === 0 ? coefficientOf(moved, vectorLoop) : 0;
  const slides =
    step === 1 || (step > 1 && step <= LONGEST_SHORT_STRIDE && strideInForm(moved) !== undefined);
  const keyLoops = keyLoopsOf(operand);
  const mayJoinHalo = ({ loop }: Term): boolean =>
    !keyLoops.includes(loop) && (loop !== vectorLoop || slides);
  const halos = operand.axes.map(({ terms }) => {
    const halo = terms.filter(mayJoinHalo);
    return hasHalo({ terms: halo }, bounds) ? halo : [];
  });

  const own = operand.axes.flatMap(({ row }, i): PackAxis[] =>
    row || halos[i].length > 0 ? [{ terms: halos[i], row, moves: halos.map((_, j) => Number(i === j)) }] : [],
  );
  const ofLoops = range(bounds.length).flatMap((loop): PackAxis[] => {
    const moves = operand.axes.map(
      (axis, i) => coefficientOf(axis, loop) - coefficientOf({ terms: halos[i] }, loop),
    );
    return keyLoops.includes(loop) || moves.some((move) => move !== 0)
      ? [{ terms: [{ loop, coefficient: 1 }], moves }]
      : [];
  });
  const axes = [...own, ...ofLoops];
  return axes.length > 0 ? axes : [{ terms: [], moves: halos.map(() => 0) }];
}
