/** What runs on a CPU, by the user's names. */
import type { FlatLoop, FlatNest } from '../ir/flat-nest.ts';
import { product } from '../nest/lists.ts';
import type { Nest } from '../nest/nest.ts';
import type { LaunchPlan } from '../schedule/cpu/launch-plan.ts';
import { fetchCostOf } from '../schedule/cpu/memories.ts';
import type { CpuSchedule } from '../schedule/cpu/schedule.ts';
import { totalBytes, wordBytes } from '../schedule/tiling-problem.ts';
import { NestBound } from './bound.ts';
import { cellsStay, Levels } from './cpu-levels.ts';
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
  const { nest, strategy, memories, chosen } = schedule;
  const { blockOrder, innerOrder } = strategy;
  const bound = new NestBound(given, nest);
  const levels = new Levels(schedule, launches, bound).all();
  const packed = nest.operands.filter((_, i) => strategy.packs[i]);
  const plan: NestPlan = {
    precision: nest.precision,
    loops: byName(nest, inIterations(nest, nest.bounds)),
    tile: byName(nest, inIterations(nest, launches.blocking.block)),
    order: namesOf(
      nest,
      cellsStay(launches) ? [...blockOrder, ...innerOrder] : [...innerOrder, ...blockOrder],
    ),
    vectorLoop: strategy.lanes > 1 ? namesOf(nest, [strategy.vectorLoop])[0] : undefined,
    lanes: strategy.lanes,
    registerTile: levels[0].tile,
    levels,
    packed: [...new Set(packed.map(({ source }) => given.inputs[source].name))],
    threads: launches.threads,
    split: byName(nest, launches.parts),
  };
  return {
    plan,
    smallLoops: namesOf(nest, bound.smallLoops(memories.M ?? memories.l2 / wordBytes(nest))),
    computeCycles: chosen.cycles * product(nest.bounds),
    memoryCycles:
      levels[levels.length - 1].traffic * wordBytes(nest) * fetchCostOf(totalBytes(nest), memories).perByte,
  };
}

function namesOf({ names }: FlatNest, loops: readonly FlatLoop[]): string[] {
  return loops.map((loop) => names[loop]).filter((name) => name !== '');
}
