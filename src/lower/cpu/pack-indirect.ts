/**
 * Packs an operand that has keys, or whose padding repeats its own elements. The pack is dense in the keys' loops, so the
 * micro-kernel sees an ordinary array. Each line of the block is located once, and copied as far as it stays linear.
 */
import { keyLoopsOf } from '../../ir/flat-nest.ts';
import { advance, below, minus, times } from '../../ir/ints.ts';
import type { Int } from '../../ir/program.ts';
import type { CpuContext } from './context.ts';
import { copyRun } from './copy-runs.ts';
import type { CacheBlock, PackVariable } from './induction.ts';
import { locate, placeIn } from './locate.ts';
import { along, type CopyAxis, eachAlong, eachPanel, insidePart, movesAGuard } from './pack-cursor.ts';
import type { BlockCopy, PackCursor } from './pack-cursor.ts';
import { copyElement } from './strided.ts';
import { padOf } from './words.ts';

export function copyIndirect(
  context: CpuContext,
  pack: PackVariable,
  block: CacheBlock,
  { start, outer, run }: BlockCopy,
): void {
  const { code, nest } = context;
  const { operand } = pack;
  const keyLoops = keyLoopsOf(nest.operands[operand]);
  const movesAKey = ({ terms }: CopyAxis): boolean => terms.some(({ loop }) => keyLoops.includes(loop));
  const line = [...outer, run].findLast((axis) => !movesAKey(axis)) ?? run;
  const around = outer.filter((axis) => axis !== line);

  // Keys go outermost, so that what one of them picks is read in one go.
  eachAlong(
    code,
    [...around.filter(movesAKey), ...around.filter((axis) => !movesAKey(axis))],
    start,
    (cursor) =>
      eachPanel(context, pack, run, cursor, (corner, span) =>
        line === run
          ? copyLine(corner, { ...run, span })
          : eachAlong(code, [{ ...run, span }], corner, (first) => copyLine(first, line)),
      ),
  );

  function copyLine(cursor: PackCursor, axis: CopyAxis): void {
    const singly = (from: Int, to: Int): void =>
      code.loop(from, to, 1, (at) => copyOne(along(code, cursor, axis, at)));
    if (movesAKey(axis)) return singly(0, axis.span);
    const crossed = cursor.guards.filter((guard) => movesAGuard(axis, [guard]));
    const [skip, end] = insidePart(context, axis, crossed);
    singly(0, skip);
    const done = code.variable(skip);
    code.when(below(skip, end), () => {
      const first = along(code, cursor, axis, skip);
      const { from, isInside } = located(first);
      code.when(isInside, () => {
        copyLinear({ ...first, from: code.pointer(from) }, axis, code.int(minus(end, skip)));
        code.assign(done, end);
      });
    });
    singly(done, axis.span);
  }

  function copyLinear({ from, to }: PackCursor, { sourceStride, packStride }: CopyAxis, length: Int): void {
    if (line === run)
      return copyRun(context, {
        from,
        to,
        stride: sourceStride,
        length,
        longest: pack.layout.panel ?? Infinity,
        ahead: 0,
      });
    code.loop(0, length, 1, (at) =>
      copyElement(context, advance(to, times(at, packStride)), advance(from, times(at, sourceStride))),
    );
  }

  function copyOne(cursor: PackCursor): void {
    const { from, isInside } = located(cursor);
    code.when(
      isInside,
      () => copyElement(context, cursor.to, from),
      () => code.store(cursor.to, padOf(context, operand), 1),
    );
  }

  /** The cursor follows the operand itself, halos and rows included. Its keys are found from the loops. */
  function located({ from, guards, moves }: PackCursor): ReturnType<typeof locate> {
    const ofKeys = placeIn(
      context,
      block,
      moves.filter(([loop]) => keyLoops.includes(loop)),
    );
    const place: typeof ofKeys = {
      element: (which) => (which === operand ? from : ofKeys.element(which)),
      position: (guard) =>
        guards.find((own) => guard.operand === operand && own.guard.axis === guard.axis)?.position ??
        ofKeys.position(guard),
    };
    return locate(context, place, operand);
  }
}
