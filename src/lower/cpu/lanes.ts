/** Moves one vector to or from a user's array, whatever its type, stride and padding. */
import { lt } from '../../body/build.ts';
import { isGuarded, knownStride, usesLoop } from '../../ir/flat-nest.ts';
import { movesAsVectors } from '../../schedule/cpu/strategy.ts';
import type { CpuContext } from './context.ts';
import { advance, all, atMost, below, equal, plus, times } from '../../ir/ints.ts';
import type { Int, Pointer, Vector } from '../../ir/program.ts';
import { guardLimit, shifted, type Site, type Track, type Tracks } from './induction.ts';

/** The elements of an operand along `loop`, starting `steps` from a site and then `offset` elements further. */
export interface LaneRun {
  readonly operand: number;
  readonly site: Site;
  readonly steps: readonly (readonly [loop: number, by: number])[];
  readonly offset: Int;
  readonly loop: number;
  /** Absent when every lane is real. */
  readonly count: Int | undefined;
}

export function readLanes(context: CpuContext, tracks: Tracks, run: LaneRun): Vector {
  const { code, nest, strategy } = context;
  const operand = nest.operands[run.operand];
  const from = pointerTo(tracks, run, 0);
  if (!isGuarded(operand) && (strategy.lanes === 1 || !usesLoop(operand, run.loop)))
    return code.vector({ kind: 'broadcast', from });
  if (movesAsVectors(nest, operand, run.loop)) return code.vector({ kind: 'load', from, count: run.count });

  const value = code.variable(code.constant(0));
  code.when(
    convertsWhole(context, run),
    () => code.assign(value, code.vector({ kind: 'load', from })),
    () => code.assign(value, gather(context, tracks, run)),
  );
  return value;
}

export function writeLanes(context: CpuContext, tracks: Tracks, run: LaneRun, value: Vector): void {
  const { code, nest, strategy } = context;
  const to = pointerTo(tracks, run, 0);
  if (strategy.lanes === 1 || movesAsVectors(nest, nest.operands[run.operand], run.loop))
    return code.store(to, value, run.count);
  code.when(
    convertsWhole(context, run),
    () => code.store(to, value),
    () => scatter(context, tracks, run, value),
  );
}

/** The mask of the first `count` lanes. */
export function lanesBelow(context: CpuContext, count: Int): Vector {
  const { code } = context;
  const operands = [code.vector({ kind: 'laneNumbers' }), code.vector({ kind: 'fromInt', value: count })];
  return context.compute([operands], ([lane, limit]) => [lt(lane, limit)])[0];
}

/** Whether the run is a whole vector of adjacent elements, which can be converted together. */
function convertsWhole(
  { nest, strategy }: CpuContext,
  { operand, loop, count = strategy.lanes }: LaneRun,
): Int {
  const isAdjacent = knownStride(nest.operands[operand], loop) === 1 && !isGuarded(nest.operands[operand]);
  return isAdjacent ? equal(count, strategy.lanes) : 0;
}

function gather(context: CpuContext, tracks: Tracks, run: LaneRun): Vector {
  const { code, strategy } = context;
  const staging = stagingVector(context);
  code.store(
    staging,
    context.real(`pad ${run.operand}`, (call) => call.nest.operands[run.operand].pad),
  );
  code.loop(0, run.count ?? strategy.lanes, 1, (lane) => {
    const inside = tracks.guards[run.operand].flatMap((guard, axis) => {
      if (!guard) return [];
      const position = code.int(trackAt(guard, run, lane) as Int);
      return [atMost(0, position), below(position, guardLimit(context, run.operand, axis))];
    });
    code.when(all(...inside), () =>
      code.add({ kind: 'copy', to: advance(staging, lane), from: pointerTo(tracks, run, lane) }),
    );
  });
  return code.vector({ kind: 'load', from: staging });
}

function scatter(context: CpuContext, tracks: Tracks, run: LaneRun, value: Vector): void {
  const { code, strategy } = context;
  const staging = stagingVector(context);
  code.store(staging, value);
  code.loop(0, run.count ?? strategy.lanes, 1, (lane) =>
    code.add({ kind: 'copy', to: pointerTo(tracks, run, lane), from: advance(staging, lane) }),
  );
}

function stagingVector(context: CpuContext): Pointer {
  return context.scratch('staging', () => 0);
}

export function trackAt(track: Track, { site, steps, loop }: LaneRun, lane: Int): Int | Pointer {
  const moves = [...steps, [loop, lane] as const].map(([along, by]) =>
    by === 0 ? 0 : times(by, track.stride(along)),
  );
  return shifted(track, site, plus(...moves));
}

function pointerTo(tracks: Tracks, run: LaneRun, lane: Int): Pointer {
  return advance(trackAt(tracks.operands[run.operand], run, lane) as Pointer, run.offset);
}
