/** The kernel's entry: the loops over blocks, and the packing that each block needs. */
import { bytesPerElement, realType } from '../nest/dtype.ts';
import { range } from '../nest/lists.ts';
import { usesLoop } from '../schedule/flat-nest.ts';
import { stepOf } from '../schedule/strategy.ts';
import type { Context } from './context.ts';
import { advance, all, atMost, equal, least, minus, overRoundingUp, plus, times } from './ints.ts';
import { entriesPerTile, LookaheadList } from './lookahead.ts';
import { packProcedure } from './pack.ts';
import type { Int, Pointer, Procedure, Variable } from './program.ts';
import { mergeCount, slotStep, sweepProcedure } from './sweep.ts';
import type { Block } from './tracks.ts';

/** A block, with its first slot and whether it starts and ends its cells' reductions. */
interface Task extends Block {
  readonly slot: Pointer;
  readonly isFirst: Int;
  readonly isLast: Int;
}

export function entryProcedure(context: Context): Procedure {
  const { code, strategy } = context;
  const sweep = sweepProcedure(context);
  return code.procedure('run', [], () => {
    const packers = strategy.packs.flatMap((layout, index) =>
      layout ? [whenMoved(context, index, packProcedure(context, index, layout))] : [],
    );
    const perform = (task: Task, next?: Task): void => {
      code.when(equal(mergeCount(context), 0), () => packers.forEach((pack) => pack(task)));
      const entries = next ? noteChanges(context, task, next) : 0;
      code.call(sweep, task.slot, task.isFirst, task.isLast, entries, ...task.origin, ...task.extents);
    };
    if (strategy.lookahead > 0) eachTaskAndNext(context, perform);
    else eachTask(context, perform);
  });
}

function eachTask(context: Context, visit: (task: Task) => void): void {
  const { code, nest, strategy } = context;
  const loops = range(nest.parallel.length + nest.reduced.length);
  const extents = loops.map((loop) => context.int(`extent ${loop}`, (call) => call.extents[loop]));

  cut(context, { origin: loops.map(() => 0), extents }, strategy.blockOrder, 'outer', (cells) =>
    cut(context, cells, strategy.innerOrder, 'block', (layer) => {
      const starts = nest.reduced.map((loop) => equal(layer.origin[loop], 0));
      const ends = nest.reduced.map((loop) =>
        atMost(extents[loop], plus(layer.origin[loop], layer.extents[loop])),
      );
      const isFirst = code.int(
        all(
          context.int('first', (call) => Number(call.first)),
          ...starts,
        ),
      );
      const isLast = code.int(
        all(
          context.int('last', (call) => Number(call.last)),
          ...ends,
        ),
      );
      const slot = code.variable(
        'pointer',
        context.scratch('slots', (call) => call.scratch.slots),
      );
      cut(context, layer, strategy.blockOrder, 'block', (block) => {
        visit({ ...block, slot, isFirst, isLast });
        code.assign(slot, advance(slot, slotWordsOf(context, block)));
      });
    }),
  );
}

/** Runs one task behind the loops, which is the simplest way to know what comes next. */
function eachTaskAndNext(context: Context, visit: (task: Task, next?: Task) => void): void {
  const { code, nest } = context;
  const int = (): Variable => code.variable('int', 0);
  const perLoop = (): Variable[] => [...nest.parallel, ...nest.reduced].map(int);
  const slot = code.variable('pointer', { kind: 'buffer', buffer: context.scratchBuffer });
  const waiting = { origin: perLoop(), extents: perLoop(), slot, isFirst: int(), isLast: int() };
  const fieldsOf = <T extends Task>(task: T): (Int | Pointer)[] => [
    ...task.origin,
    ...task.extents,
    task.slot,
    task.isFirst,
    task.isLast,
  ];
  const isWaiting = int();

  eachTask(context, (next) => {
    code.when(isWaiting, () => visit(waiting, next));
    fieldsOf(next).forEach((value, i) => code.assign(fieldsOf(waiting)[i] as Variable, value));
    code.assign(isWaiting, 1);
  });
  visit(waiting);
}

/** Cuts `whole` along each loop of `order` into pieces of the call's `outer` or `block` sizes. */
function cut(
  context: Context,
  whole: Block,
  order: readonly number[],
  by: 'outer' | 'block',
  inside: (piece: Block) => void,
): void {
  const { code } = context;
  const open = (loop: number, { origin, extents }: Block, next: (piece: Block) => void): void => {
    const size = context.int(`${by} ${loop}`, (call) => call[by][loop]);
    const end = code.int(plus(origin[loop], extents[loop]));
    code.loop(origin[loop], end, size, (at) =>
      next({
        origin: origin.with(loop, at),
        extents: extents.with(loop, code.int(least(size, minus(end, at)))),
      }),
    );
  };
  code.nested(order, whole, open, inside);
}

function slotWordsOf(context: Context, { extents }: Block): Int {
  const tiles = context.nest.parallel.map((loop) =>
    overRoundingUp(extents[loop], stepOf(context.strategy, loop)),
  );
  return times(...tiles, slotStep(context));
}

function supportOf({ nest }: Context, operand: number): number[] {
  return [...nest.parallel, ...nest.reduced].filter((loop) => usesLoop(nest.operands[operand], loop));
}

/** Packs an operand only when its block is not the one already packed, so any order of blocks gets its reuse. */
function whenMoved(context: Context, index: number, pack: Procedure): (block: Block) => void {
  const { code } = context;
  const support = supportOf(context, index);
  const isPacked = code.variable('int', 0);
  const packedAt = support.map(() => code.variable('int', 0));
  return ({ origin, extents }) => {
    const isCurrent = all(isPacked, ...support.map((loop, i) => equal(packedAt[i], origin[loop])));
    code.when(equal(isCurrent, 0), () => {
      code.call(pack, ...origin, ...extents);
      code.assign(isPacked, 1);
      support.forEach((loop, i) => code.assign(packedAt[i], origin[loop]));
    });
  };
}

/** Lists the lines that the next task will touch and this one does not. Returns the list's length. */
function noteChanges(context: Context, task: Task, next: Task): Int {
  const { code, nest, strategy } = context;
  const list = new LookaheadList(context);
  for (const index of strategy.fetched) {
    const stays = all(
      ...supportOf(context, index).map((loop) => equal(task.origin[loop], next.origin[loop])),
    );
    code.when(nest.operands[index].role === 'body' ? equal(stays, 0) : next.isLast, () =>
      list.noteOperand(index, next),
    );
  }
  const cellsStay = all(...nest.parallel.map((loop) => equal(task.origin[loop], next.origin[loop])));
  code.when(all(equal(cellsStay, 0), equal(all(next.isFirst, next.isLast), 0)), () =>
    list.noteRun(next.slot, code.int(slotWordsOf(context, next)), bytesPerElement(realType(nest.precision))),
  );
  list.close(entriesPerTile(context, task.extents));
  return list.length;
}
