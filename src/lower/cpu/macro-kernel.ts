/** Walks the register tiles of one block. Tiles take their slots in the order of the walk, which is the same each time. */
import { range } from '../../nest/lists.ts';
import { isResident } from '../../ir/flat-nest.ts';
import { columnWidth, segmentOf, stepOf } from '../../schedule/cpu/strategy.ts';
import type { CpuContext } from './context.ts';
import { edgeProcedure, Pieces } from './edges.ts';
import { finishProcedure } from './finish.ts';
import { advance, all, atMost, below, equal, least, minus, times } from '../../ir/ints.ts';
import { blockOf } from './pack.ts';
import type { Int, Pointer, Procedure } from '../../ir/program.ts';
import { States } from './accumulators.ts';
import { type Block, type Site, Tracks } from './induction.ts';

/** One register tile: where it is, and how many of its rows and column positions are real. */
interface Tile {
  readonly site: Site;
  readonly height: Int;
  readonly width: Int;
}

/** A tile in one block of its reduction, which is `depths` long. */
interface Visit extends Tile {
  readonly slot: Pointer;
  readonly isFirst: Int;
  readonly isLast: Int;
  readonly depths: readonly Int[];
}

interface Callees {
  readonly pieces: Pieces;
  readonly edge: Procedure;
  readonly finish: Procedure;
}

/** Takes the first slot, whether the block starts its reductions and whether it ends them, then the block. */
export function sweepProcedure(context: CpuContext): Procedure {
  const { code, nest } = context;
  const tracks = new Tracks(context);
  const pieces = new Pieces(context, tracks);
  const callees = {
    pieces,
    edge: edgeProcedure(context, tracks, pieces),
    finish: finishProcedure(context, tracks),
  };
  const ints = range(2 + 2 * (nest.parallel.length + nest.reduced.length)).map(() => 'int' as const);

  return code.procedure('sweep', [{ buffer: context.scratchBuffer }, ...ints], (args) => {
    const [firstSlot, isFirst, isLast, ...rest] = args as [Pointer, ...Int[]];
    const block = blockOf(rest);
    const slot = code.variable(firstSlot);
    const depths = context.strategy.innerOrder.map((loop) => block.extents[loop]);
    eachTile(context, tracks, block, (tile) => {
      const visit = { ...tile, slot, isFirst, isLast, depths };
      const merge = (): void => {
        mergeThreads(context, slot);
        finishFromSlot(context, callees, visit);
      };
      code.when(mergeCount(context), merge, () =>
        eachSegment(context, tracks, visit, (segment) => compute(context, callees, segment)),
      );
      code.assign(slot, advance(slot, slotStep(context)));
    });
  });
}

function eachTile(context: CpuContext, tracks: Tracks, block: Block, visit: (tile: Tile) => void): void {
  const { code, strategy } = context;
  const open = (loop: number, outer: Tile, next: (tile: Tile) => void): void => {
    const step = stepOf(strategy, loop);
    code.loop(0, block.extents[loop], step, (at) => {
      const real = step === 1 ? 1 : code.int(least(step, minus(block.extents[loop], at)));
      next({
        site: tracks.moved(outer.site, [[loop, at]], true),
        height: loop === strategy.rowLoop ? real : outer.height,
        width: loop === strategy.columnLoop ? real : outer.width,
      });
    });
  };
  const site = tracks.moved(tracks.siteOf(tracks.all.map((track) => track.start(block))), []);
  code.nested(strategy.sweepOrder, { site, height: 1, width: 1 }, open, visit);
}

/** A segment is merged into the slot as a block is, so a deep block loses no accuracy. */
function eachSegment(
  context: CpuContext,
  tracks: Tracks,
  whole: Visit,
  visit: (segment: Visit) => void,
): void {
  const { code, strategy } = context;
  const open = (loop: number, outer: Visit, next: (segment: Visit) => void): void => {
    const depth = strategy.innerOrder.indexOf(loop);
    const size = context.int(`segment ${loop}`, (call) => segmentOf(strategy, call.block)[loop]);
    code.loop(0, whole.depths[depth], size, (at) => {
      const left = code.int(minus(whole.depths[depth], at));
      const moved = tracks.moved(outer.site, [[loop, at]]);
      next({
        ...outer,
        site: new Map([...outer.site, ...[...moved].filter(([track]) => track.inBody)]),
        isFirst: code.int(all(outer.isFirst, equal(at, 0))),
        isLast: code.int(all(outer.isLast, atMost(left, size))),
        depths: outer.depths.with(depth, code.int(least(size, left))),
      });
    });
  };
  code.nested(strategy.segmented ? strategy.innerOrder : [], whole, open, visit);
}

/** A tile with all its rows and columns goes straight to its kernel, even if its last vector is ragged. */
function compute(context: CpuContext, callees: Callees, visit: Visit): void {
  const { code, nest, strategy } = context;
  const { pieces, edge } = callees;
  const { site, height, width, slot, isFirst, isLast, depths } = visit;
  const unit = columnWidth(strategy);
  const lastLanes = code.int(minus(width, (strategy.columns - 1) * unit));
  const callWhole = (ragged: boolean) => (): void => {
    const kernel = pieces.get(strategy.rows, strategy.columns, ragged);
    code.call(kernel, ...site.values(), slot, isFirst, isLast, lastLanes, ...depths);
  };

  if (nest.outputs.some(isResident)) code.when(isFirst, () => clearResidents(context, slot));
  code.when(
    all(equal(height, strategy.rows), below(0, lastLanes)),
    () => {
      code.when(pieces.needCare ? below(lastLanes, unit) : 0, callWhole(true), callWhole(false));
      if (!pieces.finishInRegisters) finishFromSlot(context, callees, visit);
    },
    () => {
      code.call(edge, ...site.values(), slot, isFirst, height, width, ...depths);
      finishFromSlot(context, callees, visit);
    },
  );
}

function finishFromSlot({ code }: CpuContext, { finish }: Callees, visit: Visit): void {
  code.when(visit.isLast, () =>
    code.call(finish, ...visit.site.values(), visit.slot, visit.height, visit.width),
  );
}

export function slotStep(context: CpuContext): Int {
  return context.int('slot step', (call) => call.scratch.slotStep);
}

export function mergeCount(context: CpuContext): Int {
  return context.strategy.merges ? context.int('merge count', (call) => call.mergeCount) : 0;
}

function clearResidents(context: CpuContext, slot: Pointer): void {
  context.nest.outputs.forEach((output, index) => {
    if (!isResident(output)) return;
    const states = new States(context, index);
    states.eachInSlot((state) =>
      states.eachEntry((entry) => states.store(advance(slot, state, entry), states.identity)),
    );
  });
}

/** Threads are merged in their own order, so the bits do not depend on which finished first. */
function mergeThreads(context: CpuContext, slot: Pointer): void {
  const { code, nest } = context;
  const threadWords = context.int('thread words', (call) => call.scratch.words);
  code.loop(1, mergeCount(context), 1, (thread) => {
    const other = code.pointer(advance(slot, times(thread, threadWords)));
    nest.outputs.forEach((_, index) => {
      const states = new States(context, index);
      states.eachInSlot((state) =>
        states.eachEntry((entry) =>
          states.absorb(advance(slot, state), states.load(advance(other, state, entry))),
        ),
      );
    });
  });
}
