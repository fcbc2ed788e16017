/** Makes the lanes of one vector: from a counter, or to and from a user's array of any type, stride and padding. */
import type { Builder } from '../../ir/builder.ts';
import { type FlatLoop, isGuarded, isPadded } from '../../ir/flat-nest.ts';
import { advance, least, minus } from '../../ir/ints.ts';
import type { Int, Pointer, Vector } from '../../ir/program.ts';
import { range } from '../../nest/lists.ts';
import type { CpuContext } from './context.ts';
import { type Cursor, elementAt, intAt, type Moves } from './cursor.ts';
import { strideOf } from './induction.ts';
import { elementRead, locate, placeAt } from './locate.ts';
import { pickLanes } from './shuffles.ts';
import { copyElement, loadLanes, staged, storeLanes } from './strided.ts';
import { padOf } from './words.ts';

/** The mask of the first `count` lanes. */
export function lanesBelow(code: Builder, count: Int): Vector {
  const lanes = code.vector({ kind: 'laneNumbers' });
  return code.apply('lt', lanes, code.vector({ kind: 'fromInt', value: count }));
}

/** A counter along `loop`, starting `moves` from a cursor; with no loop, in every lane. A reducer's is an `i32`. */
export function counterLanes(
  context: CpuContext,
  at: Cursor,
  counter: number,
  moves: Moves,
  loop: FlatLoop | undefined,
): Vector {
  const { code, nest, strategy, variables } = context;
  const type = nest.counters[counter].role === 'reducer' ? 'i32' : nest.precision;
  const splat = (value: Int): Vector => code.vector({ kind: 'fromInt', value }, type);
  const lanes = (): Vector => code.vector({ kind: 'laneNumbers' }, type);
  const stride =
    strategy.lanes === 1 || loop === undefined ? 0 : strideOf(context, variables.counters[counter], loop);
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
  if (isGuarded(context.nest.operands[run.operand])) return readPadded(context, run);
  return loadLanes(context, pointerTo(context, run), laneStride(context, run), run.count);
}

/** `values` are for the run itself and for those that start at each next element. */
export function writeLanes(context: CpuContext, run: LaneRun, ...values: readonly Vector[]): void {
  storeLanes(context, pointerTo(context, run), laneStride(context, run), values, run.count);
}

function laneStride(context: CpuContext, { operand, loop }: LaneRun): Int {
  return strideOf(context, context.variables.operands[operand], loop);
}

/** A read whose keys, or whose positions in a row, differ from lane to lane. `offsetOf` is told those of one lane. */
export function readPicked(
  context: CpuContext,
  run: Omit<LaneRun, 'offset'>,
  picks: readonly Vector[],
  offsetOf: (picks: readonly Int[]) => Int,
): Vector {
  const { code, nest, strategy } = context;
  const { operand, loop, count } = run;
  const isTested = !strategy.packs[operand] && isPadded(nest.operands[operand]);
  const sources = range(strategy.lanes).map((lane): [Vector, number] => {
    const offset = offsetOf(picks.map((of) => ({ kind: 'lane', of, lane })));
    const moves: Moves = [...run.moves, [loop, count === undefined ? lane : least(lane, minus(count, 1))]];
    if (isTested) return [readPadded(context, { ...run, moves, offset, count: 1 }), 0];
    return [loadLanes(context, advance(elementRead(context, run.cursor, operand, moves), offset), 0), lane];
  });
  return pickLanes(code, sources);
}

function readPadded(context: CpuContext, { operand, cursor, moves, offset, loop, count }: LaneRun): Vector {
  const { code, strategy } = context;
  const staging = staged(context, padOf(context, operand));
  code.loop(0, count ?? strategy.lanes, 1, (lane) => {
    const { from, isInside } = locate(context, placeAt(context, cursor, [...moves, [loop, lane]]), operand);
    code.when(isInside, () => copyElement(context, advance(staging, lane), advance(from, offset)));
  });
  return code.vector({ kind: 'load', from: staging });
}

function pointerTo(context: CpuContext, { cursor, operand, moves, offset }: LaneRun): Pointer {
  return advance(elementAt(context, cursor, operand, moves), offset);
}
