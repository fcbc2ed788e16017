/** Walks the register tiles of one block. Tiles take their slots in the order of the walk, which is the same each time. */
import { range } from '../nest/lists.ts';
import { isResident } from '../schedule/flat-nest.ts';
import { columnWidth, stepOf } from '../schedule/strategy.ts';
import type { Context } from './context.ts';
import { edgeProcedure, Pieces } from './edges.ts';
import { finishProcedure } from './finish.ts';
import { advance, all, below, equal, least, minus, times } from './ints.ts';

import { blockOf } from './pack.ts';
import type { Int, Pointer, Procedure } from './program.ts';
import { States } from './states.ts';
import { type Site, Tracks } from './tracks.ts';

/** One register tile: where it is, and how many of its rows and column positions are real. */
interface Visit {
  readonly site: Site;
  readonly height: Int;
  readonly width: Int;
}

/** Takes the first slot, whether the block starts its reductions and whether it ends them, then the block. */
export function sweepProcedure(context: Context): Procedure {
  const { code, nest, strategy } = context;
  const tracks = new Tracks(context);
  const pieces = new Pieces(context, tracks);
  const ints = range(2 + 2 * (nest.parallel.length + nest.reduced.length)).map(() => 'int' as const);
  const [edge, finish] = [edgeProcedure(context, tracks, pieces), finishProcedure(context, tracks)];

  return code.procedure(
    'sweep',
    [{ buffer: context.scratchBuffer }, ...ints],
    ([firstSlot, isFirst, isLast, ...rest]) => {
      const block = blockOf(rest);
      const slot = code.variable('pointer', firstSlot);
      const depths = strategy.innerOrder.map((loop) => block.extents[loop]);

      function finishFromSlot({ site, height, width }: Visit): void {
        code.when(isLast, () => code.call(finish, ...site.values(), slot, height, width));
      }

      function compute(visit: Visit): void {
        const { site, height, width } = visit;
        const unit = columnWidth(strategy);
        const lastLanes = code.int(minus(width, (strategy.columns - 1) * unit));

        const whole = (ragged: boolean) => (): void =>
          code.call(
            pieces.get(strategy.rows, strategy.columns, ragged),
            ...site.values(),
            slot,
            isFirst,
            isLast,
            lastLanes,

            ...depths,
          );

        if (nest.outputs.some(isResident)) code.when(isFirst, () => clearResidents(context, slot));
        code.when(
          all(equal(height, strategy.rows), below(0, lastLanes)),
          () => {
            code.when(pieces.needCare ? below(lastLanes, unit) : 0, whole(true), whole(false));
            if (!pieces.finishInRegisters) finishFromSlot(visit);
          },
          () => {
            code.call(edge, ...site.values(), slot, isFirst, height, width, ...depths);
            finishFromSlot(visit);
          },
        );
      }

      function open(loop: number, outer: Visit, next: (visit: Visit) => void): void {
        const step = stepOf(strategy, loop);
        code.loop(0, block.extents[loop], step, (at) => {
          const real = step === 1 ? 1 : code.int(least(step, minus(block.extents[loop], at)));
          next({
            site: tracks.moved(outer.site, [[loop, at]], true),
            height: loop === strategy.rowLoop ? real : outer.height,
            width: loop === strategy.columnLoop ? real : outer.width,
          });
        });
      }

      const site = tracks.moved(tracks.siteOf(tracks.all.map((track) => track.start(block))), []);
      code.nested(strategy.sweepOrder, { site, height: 1, width: 1 }, open, (visit) => {
        const merge = (): void => {
          mergeThreads(context, slot);
          finishFromSlot(visit);
        };
        code.when(mergeCount(context), merge, () => compute(visit));
        code.assign(slot, advance(slot, slotStep(context)));
      });
    },
  );
}

export function slotStep(context: Context): Int {
  return context.int('slot step', (call) => call.scratch.slotStep);
}

export function mergeCount(context: Context): Int {
  return context.strategy.merges ? context.int('merge count', (call) => call.mergeCount) : 0;
}

function clearResidents(context: Context, slot: Pointer): void {
  context.nest.outputs.forEach((output, index) => {
    if (!isResident(output)) return;
    const states = new States(context, index);
    states.eachInSlot((state) =>
      states.eachEntry((entry) => states.store(advance(slot, state, entry), states.identity)),
    );
  });
}

/** Threads are merged in their own order, so the bits do not depend on which finished first. */
function mergeThreads(context: Context, slot: Pointer): void {
  const { code, nest } = context;
  code.loop(1, mergeCount(context), 1, (thread) => {
    const other = code.pointer(
      advance(
        slot,
        times(
          thread,
          context.int('thread words', (call) => call.scratch.words),
        ),
      ),
    );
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
