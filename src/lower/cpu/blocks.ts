/** The kernel's entry: the loops over blocks, and the packing that each block needs. */

import { range } from '../../nest/lists.ts';
import { usesLoop } from '../../ir/flat-nest.ts';
import { stepOf } from '../../schedule/cpu/strategy.ts';
import type { CpuContext } from './context.ts';
import { advance, all, atMost, equal, least, minus, overRoundingUp, plus, times } from '../../ir/ints.ts';
import { packProcedure } from './pack.ts';
import type { Int, Procedure } from '../../ir/program.ts';
import { mergeCount, slotStep, sweepProcedure } from './macro-kernel.ts';
import type { Block } from './induction.ts';

export function entryProcedure(context: CpuContext): Procedure {
  const { code, nest, strategy } = context;
  const loops = range(nest.parallel.length + nest.reduced.length);
  const sweep = sweepProcedure(context);

  return code.procedure('run', [], () => {
    const extents = loops.map((loop) => context.int(`extent ${loop}`, (call) => call.extents[loop]));
    const packers = strategy.packs.flatMap((layout, index) =>
      layout ? [whenMoved(context, index, packProcedure(context, index, layout))] : [],
    );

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
        const slot = code.variable(context.scratch('slots', (call) => call.scratch.slots));

        cut(context, layer, strategy.blockOrder, 'block', (block) => {
          code.when(equal(mergeCount(context), 0), () => packers.forEach((pack) => pack(block)));
          code.call(sweep, slot, isFirst, isLast, ...block.origin, ...block.extents);
          code.assign(slot, advance(slot, slotWordsOf(context, block)));
        });
      }),
    );
  });
}

/** Cuts `whole` along each loop of `order` into pieces of the call's `outer` or `block` sizes. */
function cut(
  context: CpuContext,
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

function slotWordsOf(context: CpuContext, { extents }: Block): Int {
  const tiles = context.nest.parallel.map((loop) =>
    overRoundingUp(extents[loop], stepOf(context.strategy, loop)),
  );
  return times(...tiles, slotStep(context));
}

/** Packs an operand only when its block is not the one already packed, so any order of blocks gets its reuse. */
function whenMoved(context: CpuContext, index: number, pack: Procedure): (block: Block) => void {
  const { code, nest } = context;
  const support = [...nest.parallel, ...nest.reduced].filter((loop) => usesLoop(nest.operands[index], loop));
  const isPacked = code.variable(0);
  const packedAt = support.map(() => code.variable(0));
  return ({ origin, extents }) => {
    const isCurrent = all(isPacked, ...support.map((loop, i) => equal(packedAt[i], origin[loop])));
    code.when(equal(isCurrent, 0), () => {
      code.call(pack, ...origin, ...extents);
      code.assign(isPacked, 1);
      support.forEach((loop, i) => code.assign(packedAt[i], origin[loop]));
    });
  };
}
