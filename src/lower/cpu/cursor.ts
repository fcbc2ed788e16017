/** A cursor is the value of every induction variable at one iteration, so each loop of a kernel moves a cursor. */
import type { Fold } from '../../body/graph.ts';
import type { ArgumentTypes, VariableFor } from '../../ir/builder.ts';
import type { FlatLoop, InputNode } from '../../ir/flat-nest.ts';
import { advance, least, minus, plus, times } from '../../ir/ints.ts';
import type { Int, Pointer, Value, Variable } from '../../ir/program.ts';
import { columnWidth, type RegisterTile } from '../../schedule/cpu/strategy.ts';
import { placeInRow } from '../addressing.ts';
import type { CpuContext } from './context.ts';
import { axisStrideOf, loopsMoving, offsetOfTap, startOf, strideOf } from './induction.ts';
import type { CacheBlock, InductionVariable } from './induction.ts';

/** The lists follow those of `context.variables`. */
export interface Cursor {
  readonly operands: readonly Pointer[];
  readonly counters: readonly Int[];
  readonly conditions: readonly Int[];
  readonly states: readonly Int[];
  readonly guards: readonly Int[];
  readonly taps: readonly Int[];
}

/** Some positions along some loops. */
export type Moves = readonly (readonly [loop: FlatLoop, by: Int])[];

export type Cell = readonly [row: number, column: number];

/** From a register tile's corner to one of its cells. */
export function movesTo(tile: RegisterTile, [row, column]: Cell): Moves {
  return [
    [tile.rowLoop, row],
    [tile.columnLoop, column * columnWidth(tile)],
  ];
}

export function cursorTypes(context: CpuContext): ArgumentTypes<Cursor> {
  const { variables, scratchBuffers } = context;
  const { operands, counters, conditions, states, guards, taps } = variables;
  return {
    operands: operands.map(({ kind }, i) =>
      kind === 'pack' ? scratchBuffers[0] : { buffer: context.bufferFor(i) },
    ),
    counters: counters.map(() => 'int'),
    conditions: conditions.map(() => 'int'),
    states: states.map(() => 'int'),
    guards: guards.map(() => 'int'),
    taps: taps.map(() => 'int'),
  };
}

/** The cursor at a block's first iteration. */
export function cursorAt(context: CpuContext, block: CacheBlock): Cursor {
  const { counters, conditions, states, guards, taps } = context.variables;
  const zero: Cursor = {
    operands: cursorTypes(context).operands.map(({ buffer }) => ({ kind: 'buffer', buffer })),
    counters: counters.map(() => 0),
    conditions: conditions.map(() => 0),
    states: states.map(() => 0),
    guards: guards.map(() => 0),
    taps: taps.map(() => 0),
  };
  return moved(context, zero, (variable) => startOf(context, variable, block));
}

export function distance(context: CpuContext, variable: InductionVariable, moves: Moves): Int {
  return plus(...moves.map(([loop, by]) => (by === 0 ? 0 : times(by, strideOf(context, variable, loop)))));
}

export function moved(context: CpuContext, cursor: Cursor, by: (variable: InductionVariable) => Int): Cursor {
  const { code } = context;
  return mapCursor(
    context,
    cursor,
    (pointer, variable) => code.pointer(advance(pointer, by(variable))),
    (int, variable) => code.int(plus(int, by(variable))),
  );
}

/** A variable's stride in the reduction. What `finish` uses stays at the start of the reduced loops. */
export function reductionStrideOf(context: CpuContext, variable: InductionVariable, loop: FlatLoop): Int {
  return loopsMoving(context, variable).includes(loop) ? strideOf(context, variable, loop) : 0;
}

/** A loop that takes `length` positions, `step` at a time. */
export interface StripLoop {
  readonly loop: FlatLoop;
  readonly length: Int;
  readonly step: number;
  /** How many positions a step takes, if not the next `step` of them. */
  readonly countAt?: (at: Int) => Int;
}

/** Opens some loops, outermost first. `inside` also gets, by loop, how many positions of this step are real. */
export function walk(
  context: CpuContext,
  start: Cursor,
  loops: readonly StripLoop[],
  stride: typeof strideOf,
  inside: (cursor: Cursor, counts: Readonly<Record<FlatLoop, Int>>) => void,
): void {
  if (loops.length === 0) return inside(start, {});
  const { code } = context;
  const [{ loop, length, step, countAt }, ...inner] = loops;
  code.loop(0, length, step, (at) => {
    const count = code.int(countAt?.(at) ?? (step === 1 ? 1 : least(step, minus(length, at))));
    const here = moved(context, start, (variable) => times(at, stride(context, variable, loop)));
    walk(context, here, inner, stride, (cursor, counts) => inside(cursor, { ...counts, [loop]: count }));
  });
}

/** Opens a reduced loop whose cursor steps on each trip, so it holds no multiply. Gives the cursor after it. */
export function stepThrough(
  context: CpuContext,
  start: Cursor,
  { loop, length, step }: StripLoop,
  inside: (cursor: Cursor) => void,
): Cursor {
  const { code } = context;
  const next = new Map<Variable, Value>();
  const stepping =
    <Of extends Int | Pointer>(add: (value: Of | VariableFor<Of>, by: Int) => Value) =>
    (value: Of, variable: InductionVariable): Of | VariableFor<Of> => {
      const by = times(step, reductionStrideOf(context, variable, loop));
      if (by === 0) return value;
      const running = code.variable(value);
      next.set(running, add(running, by));
      return running;
    };
  const cursor = mapCursor(context, start, stepping<Pointer>(advance), stepping<Int>(plus));
  code.loop(0, length, step, () => {
    inside(cursor);
    next.forEach((value, running) => code.assign(running, value));
  });
  return cursor;
}

/** An operand's element, some way from a cursor. */
export function elementAt(context: CpuContext, cursor: Cursor, operand: number, moves: Moves): Pointer {
  const { operands, taps } = context.variables;
  const tap = taps.findIndex((variable) => variable.operand === operand);
  const offset = tap < 0 ? 0 : offsetOfTap(context, taps[tap], intAt(context, cursor, 'taps', tap, moves));
  return advance(cursor.operands[operand], offset, distance(context, operands[operand], moves));
}

/** One of a cursor's ints, some way from it. */
export function intAt(
  context: CpuContext,
  cursor: Cursor,
  list: Exclude<keyof Cursor, 'operands'>,
  index: number,
  moves: Moves,
): Int {
  return plus(cursor[list][index], distance(context, context.variables[list][index], moves));
}

/** How far the element that a node reads is from the start of its row. `picks` are the values of its arguments. */
export function rowOffset(
  context: CpuContext,
  operand: number,
  node: InputNode,
  tripOf: (fold: Fold) => Int,
  picks: readonly Int[] = [],
): Int {
  const variable = context.variables.operands[operand];
  const offsets = context.nest.operands[operand].axes.map((form, axis) => {
    if (!form.row) return 0;
    const place = picks[node.row[form.row.index].argument ?? -1] ?? placeInRow(form, node, tripOf);
    return times(place, axisStrideOf(context, variable, axis));
  });
  return plus(...offsets);
}

function mapCursor(
  { variables }: CpuContext,
  { operands, counters, conditions, states, guards, taps }: Cursor,
  pointer: (value: Pointer, variable: InductionVariable) => Pointer,
  int: (value: Int, variable: InductionVariable) => Int,
): Cursor {
  return {
    operands: operands.map((value, i) => pointer(value, variables.operands[i])),
    counters: counters.map((value, i) => int(value, variables.counters[i])),
    conditions: conditions.map((value, i) => int(value, variables.conditions[i])),
    states: states.map((value, i) => int(value, variables.states[i])),
    guards: guards.map((value, i) => int(value, variables.guards[i])),
    taps: taps.map((value, i) => int(value, variables.taps[i])),
  };
}
