/** What runs on a CPU, by the user's names. */
import type { FlatLoop, FlatNest } from '../ir/flat-nest.ts';
import type { Nest } from '../nest/nest.ts';
import type { LaunchPlan } from '../schedule/cpu/launch-plan.ts';
import { fetchCostOf } from '../schedule/cpu/memories.ts';
import { cyclesIn } from '../schedule/cpu/pipeline.ts';
import type { CpuSchedule } from '../schedule/cpu/schedule.ts';
import { totalBytes, wordBytes } from '../schedule/tiling-problem.ts';
import { NestBound } from './bound.ts';
import { Levels } from './cpu-levels.ts';
import { byName, inIterations, type NestPlan } from './nest-plan.ts';

export interface Report {
  readonly plan: NestPlan;
  /** Loops whose bounds are too small for the classical tile of the cache block's level. */
  readonly smallLoops: readonly string[];
  /** Estimates, summed over the threads. */
  readonly computeCycles: number;
  readonly memoryCycles: number;
}

export function report(given: Nest, schedule: CpuSchedule, launches: LaunchPlan): Report {
  const { nest, memories, pipeline } = schedule;
  const bound = new NestBound(given, nest);
  const running = new Levels(given, schedule, launches, bound);
  const levels = running.all();
  const { strategy } = running.main;
  const packed = running.phases.flatMap((phase) =>
    phase.nest.operands.filter(({ computed }, i) => phase.strategy.packs[i] && computed === undefined),
  );
  const sidesOf = (loops: readonly FlatLoop[]): Record<string, number> =>
    Object.fromEntries(
      loops.map((loop) => [nest.names[loop], launches.blocking.block[loop]]).filter(([name]) => name),
    );
  const plan: NestPlan = {
    precision: nest.precision,
    loops: byName(nest, inIterations(nest, nest.bounds)),
    tile: byName(nest, inIterations(nest, launches.blocking.block)),
    order: namesOf(nest, running.order),
    vectorLoop: strategy.lanes > 1 ? namesOf(nest, [strategy.vectorLoop])[0] : undefined,
    lanes: strategy.lanes,
    registerTile: levels[0].tile,
    levels,
    packed: [...new Set(packed.map(({ source }) => given.inputs[source].name))],
    computed: pipeline.fusion?.blocks.map(({ loops }) => sidesOf(loops)) ?? [],
    threads: launches.threads,
    split: byName(nest, launches.parts),
  };
  return {
    plan,
    smallLoops: namesOf(nest, bound.smallLoops(memories.M ?? memories.l2 / wordBytes(nest))),
    computeCycles: cyclesIn(pipeline, nest.bounds),
    memoryCycles:
      levels[levels.length - 1].traffic * wordBytes(nest) * fetchCostOf(totalBytes(nest), memories).perByte,
  };
}

function namesOf({ names }: FlatNest, loops: readonly FlatLoop[]): string[] {
  return loops.map((loop) => names[loop]).filter((name) => name !== '');
}
