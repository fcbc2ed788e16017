/** Finds one element of an operand whose positions must be tested: through its padding, and through its keys. */
import { keyOf, type OperandAxis, type OperandForm } from '../../ir/flat-nest.ts';
import { advance, all, below, equal, greatest, least, minus, over, plus, times } from '../../ir/ints.ts';
import type { Int, Pointer } from '../../ir/program.ts';
import type { Builder } from '../../ir/builder.ts';
import type { PadMode } from '../../nest/nest.ts';
import type { CpuContext } from './context.ts';
import { type Cursor, elementAt, intAt, type Moves } from './cursor.ts';
import { type AxisGuard, axisStrideOf, type CacheBlock, guardsOf, isInside } from './induction.ts';
import { type InductionVariable, loopStrideOf, startOf } from './induction.ts';

/** One iteration, as the user's arrays see it. */
interface Place {
  /** Where the element would be with no padding, and with every key at 0. */
  element(operand: number): Pointer;
  position(guard: AxisGuard): Int;
}

export function placeAt(context: CpuContext, cursor: Cursor, moves: Moves): Place {
  const numberOf = ({ operand, axis }: AxisGuard): number =>
    context.variables.guards.findIndex((guard) => guard.operand === operand && guard.axis === axis);
  return {
    element: (operand) => elementAt(context, cursor, operand, moves),
    position: (guard) => intAt(context, cursor, 'guards', numberOf(guard), moves),
  };
}

export function placeIn(context: CpuContext, block: CacheBlock, moves: Moves): Place {
  const valueOf = (variable: InductionVariable): Int =>
    plus(
      startOf(context, variable, block),
      ...moves.map(([loop, by]) => times(by, loopStrideOf(context, variable, loop))),
    );
  return {
    element: (operand) =>
      advance({ kind: 'buffer', buffer: context.bufferFor(operand) }, valueOf({ kind: 'array', operand })),
    position: valueOf,
  };
}

/** `from` may be read only if `isInside`. Otherwise the element is the pad. */
export function locate(context: CpuContext, place: Place, operand: number): { from: Pointer; isInside: Int } {
  const { code, nest } = context;
  const { role, axes, padMode } = nest.operands[operand];
  const strideAlong = (axis: OperandAxis): Int => axisStrideOf(context, { kind: 'array', operand }, axis);
  const [steps, tests]: Int[][] = [[], []];
  for (const guard of guardsOf(nest, operand)) {
    const position = code.int(place.position(guard));
    if (!padMode) {
      tests.push(isInside(context, guard, position));
      continue;
    }
    const within = code.variable(position);
    code.when(equal(isInside(context, guard, position), 0), () =>
      code.assign(
        within,
        PADDED[padMode](code, position, context.parameter('axisSize', operand, guard.axis)),
      ),
    );
    steps.push(times(minus(within, position), strideAlong(guard.axis)));
  }
  axes.forEach(({ lookup }, axis) => {
    if (!lookup) return;
    let position = readKey(context, place, role, lookup.input);
    if (lookup.outside === 'padded')
      tests.push(isInside(context, { kind: 'guard', operand, axis }, position));
    if (lookup.outside === 'refused')
      position = PADDED.edge(code, position, context.parameter('axisSize', operand, axis));
    steps.push(times(position, strideAlong(axis)));
  });
  return { from: advance(place.element(operand), ...steps), isInside: all(...tests) };
}

/** An element that the body reads, some way from a cursor. If it is not in a pack, it has no padding. */
export function elementRead(context: CpuContext, cursor: Cursor, operand: number, moves: Moves): Pointer {
  if (context.strategy.packs[operand]) return elementAt(context, cursor, operand, moves);
  return locate(context, placeAt(context, cursor, moves), operand).from;
}

/** A key may change while a run is under way, so it is read once, and whoever uses the position tests it. */
export function readKey(context: CpuContext, place: Place, role: OperandForm['role'], input: number): Int {
  const { code, nest } = context;
  const key = keyOf(nest, role, input);
  const { from, isInside } = locate(context, place, key);
  if (isInside === 1) return code.variable<Int>({ kind: 'element', from });
  const position = code.variable(context.parameter('padPosition', key));
  code.when(isInside, () => code.assign(position, { kind: 'element', from }));
  return position;
}

/** As `paddedPosition`. */
const PADDED: Record<PadMode, (code: Builder, position: Int, size: Int) => Int> = {
  edge: (_, position, size) => least(greatest(position, 0), minus(size, 1)),
  reflect(code, position, size) {
    const period = code.int(greatest(times(minus(size, 1), 2), 1));
    const phase = code.int(modulo(code.int(greatest(position, minus(0, position))), period));
    return least(phase, minus(period, phase));
  },
  wrap(code, position, size) {
    // Position -1 - p is the mirror image of position p.
    const phase = code.int(modulo(code.int(greatest(position, minus(-1, position))), size));
    return plus(phase, times(below(position, 0), minus(minus(size, 1), times(phase, 2))));
  },
};

function modulo(value: Int, divisor: Int): Int {
  return minus(value, times(over(value, divisor), divisor));
}
