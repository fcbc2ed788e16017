/**
 * A nest's `where`. A condition is linear, so its least and greatest values in a box are at corners, and they tell whether
 * the box is outside, inside or across it. Only the iterations near a boundary are tested one by one.
 */
import { coefficientOf, type ConditionForm, type FlatLoop } from '../../ir/flat-nest.ts';
import { all, atMost, below, equal, greatest, least, minus } from '../../ir/ints.ts';
import { over, overRoundingUp, plus, times } from '../../ir/ints.ts';
import type { Int, Vector } from '../../ir/program.ts';
import { stepOf } from '../../schedule/cpu/strategy.ts';
import type { CpuContext } from './context.ts';
import { type Cursor, intAt, type Moves } from './cursor.ts';
import { type CacheBlock, startOf } from './induction.ts';

/** Whether some iteration of a block may run. */
export function mayRun(context: CpuContext, block: CacheBlock): Int {
  const { nest, variables } = context;
  const greatestOf = (condition: ConditionForm, i: number): Int =>
    plus(startOf(context, variables.conditions[i], block), reachOf(condition, block.extents, 1));
  return all(...nest.conditions.map((condition, i) => atMost(0, greatestOf(condition, i))));
}

/** A stretch of one reduced loop, or all of a tile's reduction. */
export interface Stretch {
  readonly loop: FlatLoop | undefined;
  readonly start: Int;
  readonly length: Int;
  /** Whether it is the first that runs, and the last. */
  readonly isFirst: Int;
  readonly isLast: Int;
  /** Whether its iterations must be tested. */
  readonly isMasked: Int;
}

/**
 * Cuts a register tile's reduction along the innermost loop that a condition has. The iterations that all run are one
 * stretch, and there may be a masked one on each side. If none can run, it does `otherwise`.
 */
export function eachStretch(
  context: CpuContext,
  cursor: Cursor,
  extents: readonly Int[],
  inside: (stretch: Stretch) => void,
  otherwise: () => void,
): void {
  const { code, nest, strategy } = context;
  const loop = strategy.innerOrder.findLast((inner) =>
    nest.conditions.some((condition) => coefficientOf(condition, inner) !== 0),
  );
  const [whole, across] = loop === undefined ? [1, extents] : [extents[loop], extents.with(loop, 1)];
  const [[someFrom, someTo], [allFrom, allTo]] = ([1, -1] as const).map((side) => {
    let [from, to]: Int[] = [0, whole];
    nest.conditions.forEach((condition, i) => {
      const value = code.int(plus(cursor.conditions[i], reachOf(condition, across, side)));
      const slope = coefficientOf(condition, loop ?? -1);
      if (slope > 0) from = greatest(from, overRoundingUp(greatest(minus(0, value), 0), slope));
      else if (slope < 0) to = least(to, overRoundingUp(greatest(plus(value, 1), 0), -slope));
      else to = times(to, atMost(0, value));
    });
    return [code.int(from), code.int(to)];
  });
  const run = (): void => {
    if (loop === undefined)
      return inside({
        loop,
        start: 0,
        length: 1,
        isFirst: 1,
        isLast: 1,
        isMasked: code.int(equal(allTo, 0)),
      });
    // Stretches start at whole vectors, as the states of a resident output do.
    const step = stepOf(strategy, loop);
    const roundedDown = (position: Int): Int => times(over(position, step), step);
    const first = code.int(roundedDown(someFrom));
    const plainFrom = code.int(least(roundedDown(plus(allFrom, step - 1)), someTo));
    const plainTo = code.variable(someTo);
    code.when(below(allTo, someTo), () => code.assign(plainTo, greatest(roundedDown(allTo), plainFrom)));
    const [start, end] = [code.variable(first), code.variable(plainFrom)];
    code.loop(0, 3, 1, (part) => {
      code.when(below(start, end), () =>
        inside({
          loop,
          start,
          length: code.int(minus(end, start)),
          isFirst: equal(start, first),
          isLast: equal(end, someTo),
          isMasked: code.int(minus(1, equal(part, 1))),
        }),
      );
      code.assign(start, end);
      code.when(
        equal(part, 0),
        () => code.assign(end, plainTo),
        () => code.assign(end, someTo),
      );
    });
  };
  code.when(below(someFrom, someTo), run, otherwise);
}

/** Whether one iteration runs. */
export function runsAt(context: CpuContext, cursor: Cursor, moves: Moves): Int {
  return all(...cursor.conditions.map((_, i) => atMost(0, intAt(context, cursor, 'conditions', i, moves))));
}

/** The lanes that run, of a vector of iterations. */
export function lanesThatRun(context: CpuContext, cursor: Cursor, moves: Moves): Vector {
  const { code, nest, strategy } = context;
  const splat = (value: Int): Vector => code.vector({ kind: 'fromInt', value }, 'i32');
  const masks = nest.conditions.map((condition, i) => {
    // With the lanes' part on one side, that side is the same for every cell and every iteration.
    const slope = splat(-coefficientOf(condition, strategy.vectorLoop));
    const fall = code.apply('mul', code.vector({ kind: 'laneNumbers' }, 'i32'), slope);
    return code.apply('lt', fall, splat(plus(intAt(context, cursor, 'conditions', i, moves), 1)));
  });
  return masks.reduce((a, b) => code.apply('and', a, b));
}

/** How far a condition can rise from a box's first iteration, or with a `side` of -1, fall. */
function reachOf({ terms }: ConditionForm, extents: readonly Int[], side: 1 | -1): Int {
  const moving = terms.filter(({ coefficient }) => Math.sign(coefficient) === side);
  return plus(...moving.map(({ loop, coefficient }) => times(coefficient, minus(extents[loop], 1))));
}
