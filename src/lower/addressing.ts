/** Positions along an operand's axes that a CPU and a GPU work out alike. */
import type { Fold } from '../body/graph.ts';
import type { AxisForm, InputNode } from '../ir/flat-nest.ts';
import { minus, plus, times } from '../ir/ints.ts';
import type { Int } from '../ir/program.ts';

/** How far along a `:` axis a node reads, from the first position that any node does. It is 0 for any other axis. */
export function placeInRow(
  { row }: Pick<AxisForm, 'row'>,
  node: InputNode,
  tripOf: (fold: Fold) => Int,
): Int {
  if (!row) return 0;
  const { constant, counters } = node.row[row.index];
  return plus(
    constant - row.first,
    ...counters.map(({ fold, coefficient }) => times(tripOf(fold), coefficient)),
  );
}

/** How many positions of an axis come before a block's origin: those reached by negative coefficients. */
export function leadOf({ terms }: Pick<AxisForm, 'terms'>, extents: readonly Int[]): Int {
  return plus(
    ...terms.map(({ loop, coefficient }) => times(Math.max(-coefficient, 0), minus(extents[loop], 1))),
  );
}
