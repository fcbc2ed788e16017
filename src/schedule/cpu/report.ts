/** A schedule by the user's names, with each level's traffic beside the least that any schedule could have. */
import { product, range, sum } from '../../nest/lists.ts';
import type { Nest } from '../../nest/nest.ts';
import { lowerBound, smallLoops } from '../../plan/bound.ts';
import { blockWords, footprint, type TilingProblem } from '../../plan/model.ts';
import { byName, type LevelPlan, type NestPlan } from '../nest-plan.ts';
import type { Blocking } from './call.ts';
import { type FlatNest, isGuarded, usesLoop } from '../../ir/flat-nest.ts';
import { sourceOf } from './memories.ts';
import type { CpuSchedule } from './schedule.ts';
import { stepOf, type Strategy } from './strategy.ts';
import type { Target } from './target.ts';
import { blockTraffic } from './block-traffic.ts';
import { tilingProblem, wordBytes } from '../tiling-problem.ts';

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
  const namesOf = (loops: readonly number[]): string[] =>
    loops.map((loop) => nest.names[loop]).filter((name) => name !== '');
  const cellsStay = nest.parallel.every((loop) => blocking.outer[loop] <= blocking.block[loop]);
  const { blockOrder, innerOrder } = strategy;
  return {
    precision: nest.precision,
    loops: byName(nest, nest.bounds),
    tile: byName(nest, blocking.block),
    order: namesOf(cellsStay ? [...blockOrder, ...innerOrder] : [...innerOrder, ...blockOrder]),
    vectorLoop: strategy.lanes > 1 ? namesOf([strategy.vectorLoop])[0] : undefined,
    lanes: strategy.lanes,
    registerTile: byName(nest, registerTile(schedule)),
    levels: levelsOf(schedule, target),
    packed: [
      ...new Set(
        nest.operands.filter((_, i) => strategy.packs[i]).map(({ source }) => given.inputs[source].name),
      ),
    ],
    threads: product(parts),
    split: byName(nest, parts),
  };
}

export function diagnose(schedule: CpuSchedule, plan: NestPlan): Diagnosis {
  const { nest, memories, chosen } = schedule;
  const capacity = memories.M ?? memories.l2 / wordBytes(nest);
  return {
    smallLoops: smallLoops(iterated(nest), capacity)
      .map((loop) => nest.names[loop])
      .filter((name) => name !== ''),
    computeCycles: chosen.cycles,
    memoryCycles:
      plan.levels[plan.levels.length - 1].traffic *
      wordBytes(nest) *
      sourceOf(footprint(tilingProblem(nest), nest.bounds) * wordBytes(nest), memories).perByte,
  };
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
  const problem = tilingProblem(nest);
  const reductionBlocks = product(nest.reduced.map((loop) => Math.ceil(nest.bounds[loop] / block[loop])));
  const cellsStay = nest.parallel.every((loop) => outer[loop] <= block[loop]);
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
        if (!streams?.(i)) return blockTraffic(nest, problem, i, order, tiles);
        const counts = nest.bounds.map((bound, loop) =>
          usesLoop(nest.operands[i], loop) ? bound / tiles.block[loop] : Math.ceil(bound / tiles.block[loop]),
        );
        return product(counts) * blockWords(array, tiles.block);
      }),
    );
  const level = (
    name: string,
    capacity: number,
    tile: readonly number[],
    words: number,
    traffic: number,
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
  const registerWords = target.registers * strategy.lanes;
  const registers = level(
    'registers',
    registerWords,
    step,
    held,
    trafficOf(macroKernel, { block: step, outer: block }, reductionBlocks, () => true),
  );
  const blocks = trafficOf(strategy, blocking, cellsStay ? 1 : reductionBlocks);
  if (memories.M) return [registers, level('M', memories.M, block, footprint(problem, block), blocks)];

  // A row of register tiles keeps its own inputs in L1, and those of the columns stream past.
  const passesBy = (i: number): boolean =>
    nest.operands[i].role !== 'body' || usesLoop(nest.operands[i], strategy.columnLoop);
  const staying = sum(
    range(nest.operands.length).map((i) => blockWords(problem.arrays[i], passesBy(i) ? step : microTile)),
  );
  const words = (bytes: number): number => bytes / wordBytes(nest);
  const levels = [
    registers,
    level(
      'L1',
      words(memories.l1),
      microTile,
      staying,
      trafficOf(macroKernel, { block: microTile, outer: block }, reductionBlocks, passesBy),
    ),
    level('L2', words(memories.l2), block, footprint(problem, block), blocks),
  ];
  if (reductionBlocks === 1 || cellsStay) return levels;
  const l3Tile = withDepth(outer, block);
  return [
    ...levels,
    level(
      'L3',
      words(memories.l3),
      l3Tile,
      footprint(problem, l3Tile),
      trafficOf(strategy, { block: l3Tile, outer }, 1),
    ),
  ];
}
