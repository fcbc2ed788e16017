/**
 * Copies one block of an input into scratch memory. Packing converts the type, gathers strides and writes the
 * padding, so the micro-kernel sees one layout and tests no bounds.
 *
 * Take `x[c, i + r - 1]` with a pad of 0, rows of 6 elements, and the block c < 2, i < 4, r < 3. The operand's axes
 * are `c` and `i + r - 1`, and the second has a guard because it can leave the array. The pack's axes are `c`, with a
 * span of 2, and the halo `i + r`, with a span of 4 + 3 - 1. The last of them is the run, whose elements are adjacent:
 *
 *     source   a0 a1 a2 a3 a4 a5      pack   0 a0 a1 a2 a3 a4
 *              b0 b1 b2 b3 b4 b5             0 b0 b1 b2 b3 b4
 *
 * A step along the run moves the guard, so each run crosses an edge: it is padded, and then its inside is copied.
 * Runs that move no guard are copied or padded whole, through a transposition if the source runs across them.
 */
import type { Callee } from '../../ir/builder.ts';
import { isIndirect, unitOf } from '../../ir/flat-nest.ts';
import { advance, all, atMost, below, greatest, least, minus, over, plus, times } from '../../ir/ints.ts';
import type { Int } from '../../ir/program.ts';
import type { CpuContext } from './context.ts';
import { copyRun, type EachRun, type Run, transposeRuns } from './copy-runs.ts';
import { blockTypes, type CacheBlock, isInside, type PackVariable } from './induction.ts';
import {
  along,
  coalesce,
  copyAxes,
  eachAlong,
  eachPanel,
  eachResidue,
  firstElement,
  insidePart,
} from './pack-cursor.ts';
import { movesAGuard, panelAt, stepAlong } from './pack-cursor.ts';
import type { CopyAxis, Ends, GuardPosition, PackCursor } from './pack-cursor.ts';
import { copyIndirect } from './pack-indirect.ts';
import { padOf } from './words.ts';

/** How far a pack that prefetches looks: past whole runs of at least so many elements, or if it transposes, past squares. */
const ELEMENTS_AHEAD = 512;
const SQUARES_AHEAD = 2;
/** Rows up to this long are copied a column at a time. Starting each would take as long as copying it. */
const SHORT_ROW_VECTORS = 6;

export function packProcedure(context: CpuContext, pack: PackVariable): Callee<CacheBlock> {
  return context.code.procedure(`pack${pack.operand}`, blockTypes(context), (block: CacheBlock) => {
    const axes = copyAxes(context, pack, block);
    const start = firstElement(context, pack.operand, axes, block);
    eachResidue(context, pack, axes[axes.length - 1], start, (run, first) =>
      copyBlock(context, pack, block, axes.with(-1, run), first),
    );
  });
}

function copyBlock(
  context: CpuContext,
  pack: PackVariable,
  block: CacheBlock,
  axes: readonly CopyAxis[],
  start: PackCursor,
): void {
  const { code, nest, strategy } = context;
  const { lanes } = strategy;
  const { panel } = pack.layout;
  const operand = nest.operands[pack.operand];
  const run = axes[axes.length - 1];
  // The source is walked in its own order: it is the side that comes from far away.
  const placeInSource = ({ moves }: CopyAxis): number => moves.findIndex((move) => move !== 0);
  const outer = axes.slice(0, -1).sort((a, b) => placeInSource(a) - placeInSource(b));
  // A run has room for whole vectors, unless it is a panel of rows.
  const hasRoom = (panel ?? 0) % lanes === 0;
  const longest = panel ?? Infinity;
  const prefetches = strategy.prefetchingPacks.includes(pack.operand);
  const runsAhead = plus(over(ELEMENTS_AHEAD, greatest(run.span, 1)), 1);
  const ahead = prefetches ? code.int(times(outer.at(-1)?.sourceStride ?? 0, runsAhead)) : 0;

  const contiguous = axes.find((axis) => axis !== run && axis.sourceStride === unitOf(operand));
  if (isIndirect(operand)) copyIndirect(context, pack, block, { start, outer, run });
  else if (movesAGuard(run, start.guards)) copyAcrossEdges();
  else if (contiguous && canTranspose(contiguous)) copyTransposed(contiguous);
  else eachAlong(code, outer, start, copyWhole);

  /** For a run that is wholly inside the array or wholly outside. */
  function copyWhole(cursor: PackCursor): void {
    code.when(
      areInside(context, cursor.guards),
      () => copyPanels(cursor),
      () => eachPanel(context, pack, run, cursor, pad),
    );
  }

  /**
   * Full panels have a loop of their own, with their copy unrolled. It waits for memory, and the shorter it is, the more
   * of its loads are in flight at once.
   */
  function copyPanels(cursor: PackCursor): void {
    if (!panel) return copyRun(context, runFrom(cursor, run.span));
    const done = code.variable(0);
    code.loop(0, minus(run.span, panel - 1), panel, (at) => {
      copyRun(context, runFrom(panelAt(context, pack, run, cursor, at), panel));
      code.assign(done, plus(at, panel));
    });
    code.when(below(done, run.span), () =>
      copyRun(context, runFrom(panelAt(context, pack, run, cursor, done), code.int(minus(run.span, done)))),
    );
  }

  /** Whether whole vectors can be read along `across` and written along the run. */
  function canTranspose(across: CopyAxis): boolean {
    const isWide = (across.row?.length ?? Infinity) >= lanes;
    return lanes > 1 && hasRoom && isWide && !movesAGuard(across, start.guards);
  }

  function copyTransposed(axis: CopyAxis): void {
    const others = outer.filter((other) => other !== axis);
    const [around, across] = start.guards.length > 0 ? [others, axis] : coalesce(code, others, axis);
    const ahead = prefetches ? code.int(times(run.sourceStride, SQUARES_AHEAD * lanes)) : 0;
    const transposePanel = (corner: PackCursor, length: Int): void =>
      transposeRuns(context, { ...runFrom(corner, length), ahead }, across);
    eachAlong(code, around, start, (cursor) =>
      code.when(
        all(atMost(lanes, across.span), areInside(context, cursor.guards)),
        () => eachPanel(context, pack, run, cursor, transposePanel),
        () => eachAlong(code, [across], cursor, copyWhole),
      ),
    );
  }

  /** For runs that cross the array's edges. Where they do is worked out once for all that cross at the same place. */
  function copyAcrossEdges(): void {
    const shifting = outer.filter((axis) => movesAGuard(axis, start.guards.filter(isCrossed)));
    const rest = outer.filter((axis) => !shifting.includes(axis));
    const rows = rest.at(-1) ?? { ...run, span: 1, moves: run.moves.map(() => 0) };
    eachAlong(code, shifting, start, (shifted) =>
      eachPanel(context, pack, run, shifted, (corner, length) => {
        const inside = insidePart(context, { ...run, span: length }, corner.guards.filter(isCrossed));
        eachAlong(code, rest.slice(0, -1), corner, (cursor) => copyRows(cursor, rows, length, inside));
      }),
    );
  }

  /** Rows of `length` elements, with the same part inside the array. They may be one vector each, so none tests an edge. */
  function copyRows(cursor: PackCursor, rows: CopyAxis, length: Int, [skip, end]: [Int, Int]): void {
    const count = code.int(minus(end, skip));
    const uncrossed = cursor.guards.filter((guard) => !isCrossed(guard));
    const [first, last] = insidePart(context, rows, uncrossed).map((row) =>
      code.int(times(row, below(0, count))),
    );
    const padRows = (from: Int, to: Int): void =>
      code.loop(from, to, 1, (at) => pad(along(code, cursor, rows, at), length));
    padRows(0, first);
    padRows(last, rows.span);

    // The vectors that have any padding are padded whole, and then copied over.
    const top = along(code, cursor, rows, first);
    const inner = { ...rows, span: code.int(minus(last, first)) };
    const padColumns = (from: Int, to: Int): void =>
      code.loop(from, to, lanes, (at) => stepAlong(code, inner, top, (row) => padVector(row, length, at)));
    padColumns(0, skip);
    padColumns(times(over(end, lanes), lanes), code.int(times(length, below(end, length))));
    const corner = along(code, top, run, skip);
    const eachRun: EachRun = (inside) => stepAlong(code, inner, corner, inside);
    code.when(
      atMost(count, SHORT_ROW_VECTORS * lanes),
      () => copyRun(context, runFrom(corner, count), eachRun),
      () => eachRun((start) => copyRun(context, runFrom(start, count))),
    );
  }

  function isCrossed(guard: GuardPosition): boolean {
    return movesAGuard(run, [guard]);
  }

  function pad(cursor: PackCursor, length: Int): void {
    if (longest <= lanes) padVector(cursor, length, 0);
    else code.loop(0, length, lanes, (at) => padVector(cursor, length, at));
  }

  function padVector({ to }: Ends, length: Int, at: Int): void {
    code.store(
      advance(to, at),
      padOf(context, pack.operand),
      hasRoom ? undefined : least(lanes, minus(length, at)),
    );
  }

  function runFrom({ from, to }: Ends, length: Int): Run {
    return { from, to, stride: run.sourceStride, length, longest, ahead };
  }
}

function areInside(context: CpuContext, guards: readonly GuardPosition[]): Int {
  return all(...guards.map(({ guard, position }) => isInside(context, guard, position)));
}
