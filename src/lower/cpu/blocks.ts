/** The kernel's entry: the loops over blocks, and the packing and computed blocks that each needs. */
import type { Builder } from '../../ir/builder.ts';
import { type FlatLoop, usesLoop } from '../../ir/flat-nest.ts';
import { type ComputedBlock, sidesIn } from '../../ir/fusion/phases.ts';
import { advance, all, equal, least, minus, overRoundingUp, plus, some, times } from '../../ir/ints.ts';
import type { Int, Procedure } from '../../ir/program.ts';
import { range } from '../../nest/lists.ts';
import { stepOf } from '../../schedule/cpu/strategy.ts';
import { mayRun } from './conditions.ts';
import type { CpuContext } from './context.ts';
import { type CacheBlock, spacingOf } from './induction.ts';
import { macroKernel, mergeCount } from './macro-kernel.ts';
import { packProcedure } from './pack.ts';

/** A nest, or one phase of a fused nest, with the loops that it runs. */
export interface PhaseContext {
  readonly context: CpuContext;
  readonly loops: readonly FlatLoop[];
}

type EachBlock = (block: CacheBlock) => void;

export function entryProcedure(phases: readonly PhaseContext[], blocks: readonly ComputedBlock[]): Procedure {
  const last = phases[phases.length - 1];
  const { context } = last;
  const { code, nest, strategy, scratchBuffers } = context;
  const loops = range(nest.parallel.length + nest.reduced.length);
  const kernel = macroKernel(context);

  return code.procedure('run', {}, () => {
    const box = {
      origin: loops.map(() => 0),
      extents: loops.map((loop) => context.parameter('extent', loop)),
    };
    const preparations = phases.map((phase) => {
      const pack = packer(phases, blocks, phase.context);
      return phase === last ? pack : filler(phase, pack);
    });

    cut(context, box, strategy.blockOrder, 'outer', (outerTile) =>
      eachReductionBlock(context, outerTile, (reductionBlock, starts, ends) => {
        const isFirst = code.int(all(context.parameter('first'), starts));
        const isLast = code.int(all(context.parameter('last'), ends));
        const accumulator = scratchBuffers.map((_, buffer) =>
          code.variable(context.scratch(context.parameter('accumulatorStart', buffer), buffer)),
        );

        cut(context, reductionBlock, strategy.blockOrder, 'block', (block) => {
          const runs = all(...phases.map((phase) => mayRun(phase.context, block)));
          // Cells with no terms in this block must still be started, and finished.
          code.when(runs === 1 ? 1 : some(runs, isFirst, isLast), () => {
            code.when(equal(mergeCount(context), 0), () => preparations.forEach((prepare) => prepare(block)));
            code.call(kernel, { ...seenBy(last.loops, block), accumulator, isFirst, isLast });
          });
          for (const part of accumulator) code.assign(part, advance(part, accumulatorsOf(context, block)));
        });
      }),
    );
  });
}

/**
 * `inside` is told whether a block is the first, and the last. A ranking takes the tail of its outermost reduced loop before
 * the rest. Values that rise then meet a tight bound at once, as those that fall do, and are not all candidates in turn.
 */
function eachReductionBlock(
  context: CpuContext,
  whole: CacheBlock,
  inside: (block: CacheBlock, isFirst: Int, isLast: Int) => void,
): void {
  const { code, nest, strategy } = context;
  const { innerOrder } = strategy;
  const blocksOf = (part: CacheBlock, isFirst: Int, isLast: Int): void =>
    cut(context, part, innerOrder, 'block', (block) => {
      const endOf = ({ origin, extents }: CacheBlock, loop: FlatLoop): Int =>
        plus(origin[loop], extents[loop]);
      const starts = innerOrder.map((loop) => equal(block.origin[loop], part.origin[loop]));
      const ends = innerOrder.map((loop) => equal(endOf(block, loop), endOf(part, loop)));
      inside(block, all(isFirst, ...starts), all(isLast, ...ends));
    });
  if (innerOrder.length === 0 || !nest.outputs.some(({ reducer }) => reducer.ranking))
    return blocksOf(whole, 1, 1);

  const [loop] = innerOrder;
  const head = context.parameter('head');
  const [start, length] = [code.variable(head), code.variable(minus(whole.extents[loop], head))];
  code.loop(0, 2, 1, (half) => {
    const part = { origin: whole.origin.with(loop, start), extents: whole.extents.with(loop, length) };
    blocksOf(part, equal(half, 0), some(equal(half, 1), equal(head, 0)));
    code.assign(start, 0);
    code.assign(length, head);
  });
}

/** Cuts `whole` along each loop of `order` into parts of the call's `outer` or `block` sizes. */
function cut(
  context: CpuContext,
  whole: CacheBlock,
  order: readonly FlatLoop[],
  by: 'outer' | 'block',
  inside: (part: CacheBlock) => void,
): void {
  const { code } = context;
  const open = (loop: FlatLoop, { origin, extents }: CacheBlock, next: typeof inside): void => {
    const size = context.parameter(by, loop);
    const end = code.int(plus(origin[loop], extents[loop]));
    code.loop(origin[loop], end, size, (at) => {
      const extent = code.int(least(size, minus(end, at)));
      next({ origin: origin.with(loop, at), extents: extents.with(loop, extent) });
    });
  };
  code.nested(order, whole, open, inside);
}

/** How far the accumulators of a block's register tiles reach. */
function accumulatorsOf(context: CpuContext, { extents }: CacheBlock): Int {
  const { nest, strategy } = context;
  const tiles = nest.parallel.map((loop) => {
    const spacing = spacingOf(context, loop);
    return spacing === 1 ? overRoundingUp(extents[loop], stepOf(strategy, loop)) : spacing;
  });
  return times(...tiles, context.parameter('accumulatorStep'));
}

/** Gives what readies a block for a phase: packing the operands that have moved, if the block may run. */
function packer(
  phases: readonly PhaseContext[],
  blocks: readonly ComputedBlock[],
  context: CpuContext,
): EachBlock {
  const { code, nest, variables } = context;
  const packs = variables.operands.filter((variable) => variable.kind === 'pack');
  const packers = packs.map((variable) => {
    const pack = packProcedure(context, variable);
    const operand = nest.operands[variable.operand];
    const support =
      operand.computed === undefined
        ? [...nest.parallel, ...nest.reduced].filter((loop) => usesLoop(operand, loop))
        : phases[blocks[operand.computed].phase].loops;
    return whenMoved(code, support, (block) => code.call(pack, block));
  });
  return (block) => code.when(mayRun(context, block), () => packers.forEach((pack) => pack(block)));
}

/** Gives what fills a phase's computed blocks. It reduces within one block, so each of its tiles starts and ends there. */
function filler({ context, loops }: PhaseContext, pack: EachBlock): EachBlock {
  const kernel = macroKernel(context);
  return whenMoved(context.code, loops, (block) => {
    const accumulator = [context.scratch(context.parameter('accumulatorStart', 0))];
    pack(block);
    context.code.call(kernel, { ...seenBy(loops, block), accumulator, isFirst: 1, isLast: 1 });
  });
}

function seenBy(loops: readonly FlatLoop[], { origin, extents }: CacheBlock): CacheBlock {
  return { origin, extents: sidesIn({ loops }, extents) };
}

/** Does some work only for a block that differs from the last along some loops, so any order of blocks gets its reuse. */
function whenMoved(code: Builder, support: readonly FlatLoop[], work: EachBlock): EachBlock {
  const isDone = code.variable(0);
  const doneAt = support.map(() => code.variable(0));
  return (block) => {
    const isCurrent = all(isDone, ...support.map((loop, i) => equal(doneAt[i], block.origin[loop])));
    code.when(equal(isCurrent, 0), () => {
      work(block);
      code.assign(isDone, 1);
      support.forEach((loop, i) => code.assign(doneAt[i], block.origin[loop]));
    });
  };
}
