/** Packs runs that cross the edges of their array, and writes padding. `pack.ts` has an example. */
import { advance, atMost, below, least, minus, over, times } from '../../ir/ints.ts';
import type { Int } from '../../ir/program.ts';
import type { CpuContext } from './context.ts';
import { copyRun, type EachRun, type Run } from './copy-runs.ts';
import type { PackVariable } from './induction.ts';
import { along, eachAlong, eachPanel, insidePart, movesAGuard, stepAlong } from './pack-cursor.ts';
import type { BlockCopy, CopyAxis, Ends, GuardPosition, PackCursor } from './pack-cursor.ts';
import { padOf } from './words.ts';

/** Rows up to this long are copied a column at a time. Starting each would take as long as copying it. */
const SHORT_ROW_VECTORS = 6;

/** Where runs cross is worked out once for all that cross at the same place. */
export function copyAcrossEdges(
  context: CpuContext,
  pack: PackVariable,
  { start, outer, run }: BlockCopy,
  runFrom: (start: Ends, length: Int) => Run,
): void {
  const { code } = context;
  const { lanes } = context.strategy;
  const isCrossed = (guard: GuardPosition): boolean => movesAGuard(run, [guard]);
  const shifting = outer.filter((axis) => movesAGuard(axis, start.guards.filter(isCrossed)));
  const rest = outer.filter((axis) => !shifting.includes(axis));
  const rows = rest.at(-1) ?? { ...run, span: 1, moves: run.moves.map(() => 0) };
  eachAlong(code, shifting, start, (shifted) =>
    eachPanel(context, pack, run, shifted, (corner, length) => {
      const inside = insidePart(context, { ...run, span: length }, corner.guards.filter(isCrossed));
      eachAlong(code, rest.slice(0, -1), corner, (cursor) => copyRows(cursor, length, inside));
    }),
  );

  /** Rows of `length` elements, with the same part inside the array. They may be one vector each, so none tests an edge. */
  function copyRows(cursor: PackCursor, length: Int, [skip, end]: [Int, Int]): void {
    const count = code.int(minus(end, skip));
    const uncrossed = cursor.guards.filter((guard) => !isCrossed(guard));
    const [first, last] = insidePart(context, rows, uncrossed).map((row) =>
      code.int(times(row, below(0, count))),
    );
    const padRows = (from: Int, to: Int): void =>
      code.loop(from, to, 1, (at) => padRun(context, pack, along(code, cursor, rows, at), length));
    padRows(0, first);
    padRows(last, rows.span);

    // The vectors that have any padding are padded whole, and then copied over.
    const top = along(code, cursor, rows, first);
    const inner: CopyAxis = { ...rows, span: code.int(minus(last, first)) };
    const padColumns = (from: Int, to: Int): void =>
      code.loop(from, to, lanes, (at) =>
        stepAlong(code, inner, top, (row) => padVector(context, pack, row, length, at)),
      );
    padColumns(0, skip);
    padColumns(times(over(end, lanes), lanes), code.int(times(length, below(end, length))));

    const corner = along(code, top, run, skip);
    const eachRun: EachRun = (inside) => stepAlong(code, inner, corner, inside);
    code.when(
      atMost(count, SHORT_ROW_VECTORS * lanes),
      () => copyRun(context, runFrom(corner, count), eachRun),
      () => eachRun((row) => copyRun(context, runFrom(row, count))),
    );
  }
}

export function padRun(context: CpuContext, pack: PackVariable, start: Ends, length: Int): void {
  const { lanes } = context.strategy;
  const isOneVector = (pack.layout.panel ?? Infinity) <= lanes;
  context.code.loop(0, isOneVector ? 1 : length, lanes, (at) => padVector(context, pack, start, length, at));
}

/** A run has room for whole vectors, unless it is a panel of rows. */
export function hasRoom({ strategy }: CpuContext, { layout }: PackVariable): boolean {
  return (layout.panel ?? 0) % strategy.lanes === 0;
}

function padVector(context: CpuContext, pack: PackVariable, { to }: Ends, length: Int, at: Int): void {
  const count = hasRoom(context, pack) ? undefined : least(context.strategy.lanes, minus(length, at));
  context.code.store(advance(to, at), padOf(context, pack.operand), count);
}
