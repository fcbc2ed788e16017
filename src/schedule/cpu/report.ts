/** A schedule by the user's names, with each level's traffic beside the least that any schedule could have. */
import { product, range, sum } from '../../nest/lists.ts';
import type { Nest } from '../../nest/nest.ts';
import { lowerBound, smallLoops } from '../../plan/bound.ts';
import { blockWords, footprint, type TilingProblem } from '../../plan/model.ts';
import { byName, type LevelPlan, type NestPlan } from '../nest-plan.ts';
import type { Blocking } from './call.ts';
import { type FlatLoop, type FlatNest, isGuarded, usesLoop } from '../../ir/flat-nest.ts';
import { sourceOf } from './memories.ts';
import type { CpuSchedule } from './schedule.ts';
import { stepOf, type Strategy } from './strategy.ts';
import type { Target } from './target.ts';
import { passesOf, passWords } from './block-traffic.ts';
import { tilingProblem, totalBytes, wordBytes } from '../tiling-problem.ts';

/** What `explain()` says beyond the plan. */
export interface Diagnosis {
  /** Loops whose bounds are too small for the classical tile of the cache block's level. */
  readonly smallLoops: readonly string[];
  /** Estimates, for one thread. */
  readonly computeCycles: number;
  readonly memoryCycles: number;
}

export function reportPlan(given: Nest, schedule: CpuSchedule, target: Target): NestPlan {
  const { nest, strategy, blocking, parts } = schedule;
  const packed = nest.operands.filter((_, i) => strategy.packs[i]);
  const { blockOrder, innerOrder } = strategy;
  return {
    precision: nest.precision,
    loops: byName(nest, nest.bounds),
    tile: byName(nest, blocking.block),
    order: namesOf(
      nest,
      cellsStay(schedule) ? [...blockOrder, ...innerOrder] : [...innerOrder, ...blockOrder],
    ),
    vectorLoop: strategy.lanes > 1 ? namesOf(nest, [strategy.vectorLoop])[0] : undefined,
    lanes: strategy.lanes,
    registerTile: byName(nest, registerTile(schedule)),
    levels: levelsOf(schedule, target),
    packed: [...new Set(packed.map(({ source }) => given.inputs[source].name))],
    threads: product(parts),
    split: byName(nest, parts),
  };
}

export function diagnose(schedule: CpuSchedule, plan: NestPlan): Diagnosis {
  const { nest, memories, chosen } = schedule;
  const capacity = memories.M ?? memories.l2 / wordBytes(nest);
  const { perByte } = sourceOf(totalBytes(nest), memories);
  return {
    smallLoops: namesOf(nest, smallLoops(iterated(nest), capacity)),
    computeCycles: chosen.cycles,
    memoryCycles: plan.levels[plan.levels.length - 1].traffic * wordBytes(nest) * perByte,
  };
}

function namesOf({ names }: FlatNest, loops: readonly FlatLoop[]): string[] {
  return loops.map((loop) => names[loop]).filter((name) => name !== '');
}

function cellsStay({ nest, blocking: { block, outer } }: CpuSchedule): boolean {
  return nest.parallel.every((loop) => outer[loop] <= block[loop]);
}

function registerTile({ strategy, blocking }: CpuSchedule): number[] {
  return blocking.block.map((size, loop) => Math.min(size, stepOf(strategy, loop)));
}

/** The arrays that every iteration touches, which a padded one is not. The lower bound is about these. */
function iterated(nest: FlatNest): TilingProblem {
  return tilingProblem({
    ...nest,
    operands: nest.operands.filter((operand) => operand.role !== 'finish' && !isGuarded(operand)),
  });
}

function levelsOf(schedule: CpuSchedule, target: Target): LevelPlan[] {
  const { nest, strategy, blocking, memories } = schedule;
  const { block, outer } = blocking;
  const { bounds } = nest;
  const problem = tilingProblem(nest);
  const reductionBlocks = product(nest.reduced.map((loop) => Math.ceil(nest.bounds[loop] / block[loop])));
  const withDepth = (tile: readonly number[], depth: readonly number[]): number[] =>
    tile.map((size, loop) => (nest.reduced.includes(loop) ? depth[loop] : size));

  /** `passes` is how often each cell's state comes in. `streams` says that an input does not stay even for one tile. */
  const trafficOf = (
    order: Pick<Strategy, 'innerOrder' | 'blockOrder'>,
    tiles: Blocking,
    passes: number,
    streams?: (i: number) => boolean,
  ): number =>
    sum(
      nest.operands.map(({ role }, i) => {
        const array = problem.arrays[i];
        if (role !== 'body') return blockWords(array, nest.bounds) * (role === 'result' ? passes : 1);
        const uses = bounds.map((_, loop) => usesLoop(nest.operands[i], loop));
        if (!streams?.(i))
          return passesOf(uses, bounds, order, tiles) * passWords(array, bounds, tiles.block);
        const counts = bounds.map((bound, loop) => bound / tiles.block[loop]);
        const trips = counts.map((count, loop) => (uses[loop] ? count : Math.ceil(count)));
        return product(trips) * blockWords(array, tiles.block);
      }),
    );
  const level = (
    name: string,
    capacity: number,
    tile: readonly number[],
    traffic: number,
    words = footprint(problem, tile),
  ): LevelPlan => ({
    name,
    capacity: Math.floor(capacity),
    tile: byName(nest, tile),
    footprint: Math.ceil(words),
    traffic: Math.ceil(traffic),
    lowerBound: Math.floor(lowerBound(iterated(nest), Math.max(capacity, words))),
  });

  const step = registerTile(schedule);
  const microTile = withDepth(step, block);
  const macroKernel = { innerOrder: strategy.innerOrder, blockOrder: strategy.tileOrder };
  // Inputs pass through the registers one row of the tile at a time, and a `:` axis one element at a time.
  const held = sum(
    problem.arrays.map((array) =>
      blockWords({ ...array, words: 1 }, array.isOutput ? step : step.with(strategy.rowLoop, 1)),
    ),
  );
  const loaded = trafficOf(macroKernel, { block: step, outer: block }, reductionBlocks, () => true);
  const registers = level('registers', target.registers * strategy.lanes, step, loaded, held);
  const blocks = trafficOf(strategy, blocking, cellsStay(schedule) ? 1 : reductionBlocks);
  if (memories.M) return [registers, level('M', memories.M, block, blocks)];

  // A row of register tiles keeps its own inputs in L1, and those of the columns stream past.
  const passesBy = (i: number): boolean =>
    nest.operands[i].role !== 'body' || usesLoop(nest.operands[i], strategy.columnLoop);
  const staying = sum(
    range(nest.operands.length).map((i) => blockWords(problem.arrays[i], passesBy(i) ? step : microTile)),
  );
  const nearTraffic = trafficOf(macroKernel, { block: microTile, outer: block }, reductionBlocks, passesBy);
  const l1 = level('L1', memories.l1 / wordBytes(nest), microTile, nearTraffic, staying);
  const l2 = level('L2', memories.l2 / wordBytes(nest), block, blocks);
  if (reductionBlocks === 1 || cellsStay(schedule)) return [registers, l1, l2];
  const farTile = withDepth(outer, block);
  const farTraffic = trafficOf(strategy, { block: farTile, outer }, 1);
  return [registers, l1, l2, level('L3', memories.l3 / wordBytes(nest), farTile, farTraffic)];
}
