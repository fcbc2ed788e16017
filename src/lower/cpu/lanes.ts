/** Makes the lanes of one vector: from a counter, or to and from a user's array of any type, stride and padding. */
import type { Builder } from '../../ir/builder.ts';
import { type FlatLoop, isGuarded, knownStride, usesLoop } from '../../ir/flat-nest.ts';
import { advance, all, equal } from '../../ir/ints.ts';
import type { Int, Pointer, Vector } from '../../ir/program.ts';
import { movesAsVectors } from '../../schedule/cpu/strategy.ts';
import type { CpuContext } from './context.ts';
import { type Cursor, elementAt, intAt, type Moves } from './cursor.ts';
import { isInside, strideOf } from './induction.ts';

/** The mask of the first `count` lanes. */
export function lanesBelow(code: Builder, count: Int): Vector {
  const lanes = code.vector({ kind: 'laneNumbers' });
  return code.apply('lt', lanes, code.vector({ kind: 'fromInt', value: count }));
}

/** A counter along `loop`, starting `moves` from a cursor. A reducer's is an `i32`. */
export function counterLanes(
  context: CpuContext,
  at: Cursor,
  counter: number,
  moves: Moves,
  loop: FlatLoop,
): Vector {
  const { code, nest, strategy, variables } = context;
  const type = nest.counters[counter].role === 'reducer' ? 'i32' : nest.precision;
  const splat = (value: Int): Vector => code.vector({ kind: 'fromInt', value }, type);
  const lanes = (): Vector => code.vector({ kind: 'laneNumbers' }, type);
  const stride = strategy.lanes === 1 ? 0 : strideOf(context, variables.counters[counter], loop);
  const value = splat(intAt(context, at, 'counters', counter, moves));
  if (type === 'i32')
    return stride === 0 ? value : code.apply('add', code.apply('mul', lanes(), splat(stride)), value);
  const origin = context.realParameter('counterOrigin', counter);
  const start = stride === 0 ? origin : code.apply('mulAdd', lanes(), splat(stride), origin);
  return code.apply('add', start, value);
}

/** The elements of an operand along `loop`, starting `moves` from a cursor and then `offset` elements further. */
export interface LaneRun {
  readonly operand: number;
  readonly cursor: Cursor;
  readonly moves: Moves;
  readonly offset: Int;
  readonly loop: FlatLoop;
  /** Absent when every lane is real. */
  readonly count: Int | undefined;
}

export function readLanes(context: CpuContext, run: LaneRun): Vector {
  const { code, nest, strategy } = context;
  const operand = nest.operands[run.operand];
  const from = pointerTo(context, run, 0);
  if (!isGuarded(operand) && (strategy.lanes === 1 || !usesLoop(operand, run.loop)))
    return code.vector({ kind: 'broadcast', from });
  if (movesAsVectors(nest, operand, run.loop)) return code.vector({ kind: 'load', from, count: run.count });

  const value = code.variable(code.constant(0));
  code.when(
    convertsWhole(context, run),
    () => code.assign(value, code.vector({ kind: 'load', from })),
    () => code.assign(value, gather(context, run)),
  );
  return value;
}

export function writeLanes(context: CpuContext, run: LaneRun, value: Vector): void {
  const { code, nest, strategy } = context;
  const to = pointerTo(context, run, 0);
  if (strategy.lanes === 1 || movesAsVectors(nest, nest.operands[run.operand], run.loop))
    return code.store(to, value, run.count);
  code.when(
    convertsWhole(context, run),
    () => code.store(to, value),
    () => scatter(context, run, value),
  );
}

/** Whether the run is a whole vector of adjacent elements, which can be converted together. */
function convertsWhole({ nest, strategy: { lanes } }: CpuContext, { operand, loop, count }: LaneRun): Int {
  const isAdjacent = knownStride(nest.operands[operand], loop) === 1 && !isGuarded(nest.operands[operand]);
  return isAdjacent ? equal(count ?? lanes, lanes) : 0;
}

function gather(context: CpuContext, run: LaneRun): Vector {
  const { code, strategy, variables } = context;
  const staging = staged(context, context.realParameter('pad', run.operand));
  code.loop(0, run.count ?? strategy.lanes, 1, (lane) => {
    const tests = variables.guards.map((guard, i) => {
      if (guard.operand !== run.operand) return 1;
      const position = intAt(context, run.cursor, 'guards', i, [...run.moves, [run.loop, lane]]);
      return isInside(context, guard, code.int(position));
    });
    code.when(all(...tests), () =>
      code.add({ kind: 'copy', to: advance(staging, lane), from: pointerTo(context, run, lane) }),
    );
  });
  return code.vector({ kind: 'load', from: staging });
}

function scatter(context: CpuContext, run: LaneRun, value: Vector): void {
  const { code, strategy } = context;
  const staging = staged(context, value);
  code.loop(0, run.count ?? strategy.lanes, 1, (lane) =>
    code.add({ kind: 'copy', to: pointerTo(context, run, lane), from: advance(staging, lane) }),
  );
}

/** Puts a vector at the start of scratch memory, where its lanes can be reached one by one. */
function staged(context: CpuContext, value: Vector): Pointer {
  const staging = context.scratch(context.parameter('scratchStart', 0));
  context.code.store(staging, value);
  return staging;
}

function pointerTo(context: CpuContext, run: LaneRun, lane: Int): Pointer {
  return advance(elementAt(context, run.cursor, run.operand, [...run.moves, [run.loop, lane]]), run.offset);
}
