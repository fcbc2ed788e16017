/** Walks the register tiles of one block. They take their accumulators in the walk's order, which never changes. */
import type { Callee } from '../../ir/builder.ts';
import { type FlatLoop, isResident } from '../../ir/flat-nest.ts';
import { fillsBlocks } from '../../ir/fusion/phases.ts';
import { advance, all, atMost, below, equal, least, minus, over, plus, times } from '../../ir/ints.ts';
import type { Int } from '../../ir/program.ts';
import { columnWidth, stepOf } from '../../schedule/cpu/strategy.ts';
import { type AccumulatorPointer, clearStates, mergeThreads } from './accumulators.ts';
import { eachStretch, type Stretch } from './conditions.ts';
import type { CpuContext } from './context.ts';
import { cursorAt, moved, reductionStrideOf, type StripLoop, walk } from './cursor.ts';
import { edgeProcedure } from './edges.ts';
import { finishesInRegisters, finishProcedure, type TileCells } from './finish.ts';
import { blockTypes, type CacheBlock, spacingOf, tileStrideOf } from './induction.ts';
import { hasRaggedKernels, microKernels, type TileReduction } from './micro-kernel.ts';

/** `accumulator` is the first tile's. The flags say whether the block starts its cells' reductions, and ends them. */
interface MacroKernelArguments extends CacheBlock {
  readonly accumulator: AccumulatorPointer;
  readonly isFirst: Int;
  readonly isLast: Int;
}

/** One register tile, in one block of its reduction. */
interface TileInBlock extends TileCells, TileReduction {
  readonly isLast: Int;
}

export function macroKernel(context: CpuContext): Callee<MacroKernelArguments> {
  const { code, nest, strategy, scratchBuffers } = context;
  const { rows, columns, rowLoop, columnLoop } = strategy;
  const kernelFor = microKernels(context);
  const edge = edgeProcedure(context, kernelFor);
  const finish = finishProcedure(context);
  const finishIfLast = (tile: TileInBlock): void => code.when(tile.isLast, () => code.call(finish, tile));

  /** A tile with all its rows and columns goes straight to its micro-kernel, even if its last vector is ragged. */
  function compute(tile: TileInBlock, isMasked: Int): void {
    const unit = columnWidth(strategy);
    const lastLanes = code.int(minus(tile.width, (columns - 1) * unit));
    const callKernel = (ragged: boolean) => (): void =>
      code.call(kernelFor({ rows, columns, ragged, masked: false }), {
        ...tile,
        finishNow: tile.isLast,
        lastLanes,
      });
    const whole = (): void => {
      code.when(hasRaggedKernels(context) ? below(lastLanes, unit) : 0, callKernel(true), callKernel(false));
      if (!finishesInRegisters(context)) finishIfLast(tile);
    };
    const partial = (): void => {
      code.call(edge, tile);
      finishIfLast(tile);
    };
    // A resident state is merged into from the first iteration on, so it must start at the identity.
    if (nest.outputs.some(isResident))
      code.when(tile.isFirst, () => clearStates(context, tile.accumulator, isResident));
    code.when(all(equal(tile.height, rows), below(0, lastLanes), equal(isMasked, 0)), whole, partial);
  }

  /** `extents` are the tile's, along every loop. */
  function computeWhatRuns(tile: TileInBlock, extents: readonly Int[]): void {
    const computeSegments = (part: TileInBlock, isMasked: Int): void =>
      eachSegment(context, part, (segment) => compute(segment, isMasked));
    if (nest.conditions.length === 0) return computeSegments(tile, 0);
    // What reads a computed block has its conditions too, so its cells outside them may hold anything.
    if (fillsBlocks(nest) && nest.reduced.length === 0)
      return eachStretch(
        context,
        tile,
        extents,
        () => compute(tile, 0),
        () => {},
      );
    const skip = (): void => {
      code.when(tile.isFirst, () => clearStates(context, tile.accumulator, () => true));
      finishIfLast(tile);
    };
    const take = ({ loop, isMasked, ...stretch }: Stretch): void =>
      computeSegments(loop === undefined ? tile : partOf(context, tile, { loop, ...stretch }), isMasked);
    eachStretch(context, tile, extents, take, skip);
  }

  const types = {
    accumulator: scratchBuffers,
    isFirst: 'int',
    isLast: 'int',
    ...blockTypes(context),
  } as const;
  return code.procedure('macroKernel', types, (block: MacroKernelArguments) => {
    const { isFirst, isLast, extents } = block;
    const accumulator = block.accumulator.map((part) => code.variable(part));
    const depths = strategy.innerOrder.map((loop) => extents[loop]);
    const loops = strategy.tileOrder.map((loop) => tilesAlong(context, loop, extents[loop]));

    walk(context, cursorAt(context, block), loops, tileStrideOf, (cursor, counts) => {
      const [height, width] = [counts[rowLoop], counts[columnLoop]];
      const tile = { ...cursor, accumulator, height, width, isFirst, isLast, depths };
      const merge = (): void => {
        mergeThreads(context, accumulator, mergeCount(context));
        finishIfLast(tile);
      };
      const sides = extents.map((extent, loop) =>
        plus(times(minus(counts[loop] ?? extent, 1), spacingOf(context, loop)), 1),
      );
      code.when(mergeCount(context), merge, () => computeWhatRuns(tile, sides));
      for (const part of accumulator) code.assign(part, advance(part, context.parameter('accumulatorStep')));
    });
  });
}

/** If a tile's columns are spread, each tile starts one position after the last. */
function tilesAlong(context: CpuContext, loop: FlatLoop, extent: Int): StripLoop {
  const { code, strategy } = context;
  const spacing = spacingOf(context, loop);
  if (spacing === 1) return { loop, length: extent, step: stepOf(strategy, loop) };
  const narrowest = code.int(over(extent, spacing));
  const wider = code.int(minus(extent, times(narrowest, spacing)));
  return {
    loop,
    length: code.int(least(spacing, extent)),
    step: 1,
    countAt: (at) => plus(narrowest, below(at, wider)),
  };
}

export function mergeCount(context: CpuContext): Int {
  return context.strategy.merges ? context.parameter('mergeCount') : 0;
}

/** A segment is merged into the accumulator as a block is, so a deep block loses no accuracy. */
function eachSegment(context: CpuContext, whole: TileInBlock, inside: (segment: TileInBlock) => void): void {
  const { code, strategy } = context;
  const open = (loop: FlatLoop, outer: TileInBlock, next: typeof inside): void => {
    const depth = whole.depths[strategy.innerOrder.indexOf(loop)];
    const size = context.parameter('segment', loop);
    code.loop(0, depth, size, (start) => {
      const left = code.int(minus(depth, start));
      const length = code.int(least(size, left));
      next(
        partOf(context, outer, { loop, start, length, isFirst: equal(start, 0), isLast: atMost(left, size) }),
      );
    });
  };
  code.nested(strategy.segmented ? strategy.innerOrder : [], whole, open, inside);
}

function partOf(
  context: CpuContext,
  tile: TileInBlock,
  { loop, start, length, isFirst, isLast }: Omit<Stretch, 'isMasked'> & { readonly loop: FlatLoop },
): TileInBlock {
  const { code, strategy } = context;
  return {
    ...tile,
    ...moved(context, tile, (variable) => times(start, reductionStrideOf(context, variable, loop))),
    isFirst: code.int(all(tile.isFirst, isFirst)),
    isLast: code.int(all(tile.isLast, isLast)),
    depths: tile.depths.with(strategy.innerOrder.indexOf(loop), length),
  };
}
