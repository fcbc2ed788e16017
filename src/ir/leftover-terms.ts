/** The last few terms of a sum, which do not fill a word. They are added as reals, just before `finish`. */
import { argument, fusedAdd } from '../body/build.ts';
import type { Expr } from '../body/graph.ts';
import { rewrite, substitute } from '../body/substitute.ts';
import { range } from '../nest/lists.ts';
import { coefficientOf, type FlatLoop, type FlatNest, type InputNode, isGuarded } from './flat-nest.ts';
import { type Operand, operandKey, usesLoop } from './flat-nest.ts';

/** A term costs many times more this way, so there must be this many in all for each that is left over. */
const TERMS_FOR_EACH = 48;

export function mayLeaveOver(nest: FlatNest, loop: FlatLoop, count: number): boolean {
  const { reduced, conditions, operands, outputs, bounds } = nest;
  const isPlainSum = reduced.length === 1 && conditions.length === 0 && !operands.some(isGuarded);
  // Counts are of the sum before `finish`.
  const isCounted = outputs[0].counted.names.length > 0;
  return count === 0 || (isPlainSum && !isCounted && bounds[loop] >= TERMS_FOR_EACH * count);
}

/** For a nest of one output, whose term reads no rows. The loop is `count` shorter, and the results are the same. */
export function leavingOver(nest: FlatNest, loop: FlatLoop, count: number): FlatNest {
  if (count === 0) return nest;
  const [output] = nest.outputs;
  const kept = nest.bounds[loop] - count;
  const operands = [...nest.operands];

  /** `finish` reads the leftover elements as a row. */
  const readAt = (read: InputNode, place: number): InputNode => {
    const operand = operands.find(({ key }) => key === operandKey('body', read)) as Operand;
    const row = usesLoop(operand, loop) ? [{ constant: place, positions: [], counters: [] }] : [];
    const key = operandKey('finish', { ...read, row });
    const axes = operand.axes.map((axis) =>
      coefficientOf(axis, loop) === 0
        ? axis
        : { ...axis, terms: [], constant: kept, row: { index: 0, first: 0, length: count } },
    );
    if (operands.every((other) => other.key !== key))
      operands.push({ ...operand, role: 'finish', key, axes });
    return { ...read, row };
  };
  const termAt = (place: number): Expr =>
    rewrite([output.contribution as Expr], (node, rebuild) =>
      node.kind === 'input' ? readAt(node, place) : rebuild(node),
    )[0];

  const total = range(count).map(termAt).reduce(fusedAdd, argument(0));
  return {
    ...nest,
    bounds: nest.bounds.with(loop, kept),
    cellBounds: nest.cellBounds.with(loop, kept),
    operands,
    outputs: [{ ...output, finish: output.finish ? substitute(output.finish, [total]) : total }],
  };
}
