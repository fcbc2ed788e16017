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
 * Runs that move no guard are copied or padded whole. If the source runs across them, those inside it are transposed.
 */
import type { Callee } from '../../ir/builder.ts';
import { isIndirect, unitOf } from '../../ir/flat-nest.ts';
import { all, atMost, below, greatest, minus, over, plus, times } from '../../ir/ints.ts';
import type { Int } from '../../ir/program.ts';
import type { CpuContext } from './context.ts';
import { copyRun, type Run, transposeFewRuns, transposeRuns } from './copy-runs.ts';
import { blockTypes, type CacheBlock, isInside, type PackVariable } from './induction.ts';
import { along, coalesce, copyAxes, eachAlong, eachPanel, eachResidue, firstElement } from './pack-cursor.ts';
import { insidePart, movesAGuard, panelAt } from './pack-cursor.ts';
import type { CopyAxis, Ends, GuardPosition, PackCursor } from './pack-cursor.ts';
import { copyAcrossEdges, hasRoom, padRun } from './pack-edges.ts';
import { copyIndirect } from './pack-indirect.ts';

/** How far a pack that prefetches looks: past whole runs of at least so many elements, or if it transposes, past squares. */
const ELEMENTS_AHEAD = 512;
const SQUARES_AHEAD = 2;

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
  const longest = panel ?? Infinity;
  const prefetches = strategy.prefetchingPacks.includes(pack.operand);
  const runsAhead = plus(over(ELEMENTS_AHEAD, greatest(run.span, 1)), 1);
  const ahead = prefetches ? code.int(times(outer.at(-1)?.sourceStride ?? 0, runsAhead)) : 0;

  const copy = { start, outer, run };
  const contiguous = axes.find((axis) => axis !== run && axis.sourceStride === unitOf(operand));
  if (isIndirect(operand)) copyIndirect(context, pack, block, copy);
  else if (movesAGuard(run, start.guards)) copyAcrossEdges(context, pack, copy, runFrom);
  else if (contiguous && canTranspose(contiguous)) copyTransposed(contiguous);
  else eachAlong(code, outer, start, copyWhole);

  /** For a run that is wholly inside the array or wholly outside. */
  function copyWhole(cursor: PackCursor): void {
    code.when(
      areInside(context, cursor.guards),
      () => copyPanels(cursor),
      () => padPanels(cursor),
    );
  }

  function padPanels(cursor: PackCursor): void {
    eachPanel(context, pack, run, cursor, (corner, length) => padRun(context, pack, corner, length));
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
    return lanes > 1 && hasRoom(context, pack) && isWide;
  }

  function copyTransposed(axis: CopyAxis): void {
    const others = outer.filter((other) => other !== axis);
    const isGuarded = start.guards.length > 0;
    const [around, across] = isGuarded ? [others, axis] : coalesce(code, others, axis);
    const ahead = prefetches ? code.int(times(run.sourceStride, SQUARES_AHEAD * lanes)) : 0;
    eachAlong(code, around, start, (cursor) => {
      const [skip, end] = isGuarded ? insidePart(context, across, cursor.guards) : [0, across.span];
      const inside = { ...across, span: code.int(minus(end, skip)) };
      const padRuns = (from: Int, to: Int): void =>
        code.loop(from, to, 1, (at) => padPanels(along(code, cursor, across, at)));
      if (isGuarded) {
        padRuns(0, skip);
        padRuns(end, across.span);
      }

      const first = along(code, cursor, across, skip);
      const copyWith = (transposing: typeof transposeRuns) => (): void =>
        eachPanel(context, pack, run, first, (corner, length) =>
          transposing(context, { ...runFrom(corner, length), ahead }, inside),
        );
      // Few runs are the rule in a small padded image, and elsewhere only the end of a block.
      const copyFew = movesAGuard(across, start.guards)
        ? (): void => code.when(below(0, inside.span), copyWith(transposeFewRuns))
        : (): void => eachAlong(code, [inside], first, copyPanels);
      code.when(atMost(lanes, inside.span), copyWith(transposeRuns), copyFew);
    });
  }

  function runFrom({ from, to }: Ends, length: Int): Run {
    return { from, to, stride: run.sourceStride, length, longest, ahead };
  }
}

function areInside(context: CpuContext, guards: readonly GuardPosition[]): Int {
  return all(...guards.map(({ guard, position }) => isInside(context, guard, position)));
}
