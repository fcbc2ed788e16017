/** Each level of memory: its tile, the LP's, and the traffic of what runs beside the least that any schedule could have. */
import type { FlatLoop, Operand } from '../ir/flat-nest.ts';
import { nestOfPhase, overwrittenBy } from '../ir/fusion/phases.ts';
import { cheapest, product, range, sameList, sum, tileCounts, volume } from '../nest/lists.ts';
import type { Nest } from '../nest/nest.ts';
import { flowCost, flowsInOrder } from '../plan/flow.ts';
import { heldTraffic } from '../plan/held.ts';
import { type ArrayModel, blockWords } from '../plan/model.ts';
import { chooseTile } from '../plan/tile.ts';
import type { LaunchPlan } from '../schedule/cpu/launch-plan.ts';
import type { CpuSchedule } from '../schedule/cpu/schedule.ts';
import { tilingProblem, wordBytes } from '../schedule/tiling-problem.ts';
import type { NestBound } from './bound.ts';
import { byName, inIterations, type LevelPlan, lpPlan } from './nest-plan.ts';
import { PhaseTraffic, repeatsOf, type Tile, withDepth } from './phase-traffic.ts';

interface Level {
  readonly name: string;
  readonly capacity: number;
  readonly tile: Tile;
  readonly lp: Tile | undefined;
  readonly footprint: number;
}

/** Whether each block's cells are finished before the next block's are begun. */
function cellsStay({ nest, blocking: { block, outer } }: LaunchPlan): boolean {
  return nest.parallel.every((loop) => outer[loop] <= block[loop]);
}

export class Levels {
  /** The loops over blocks, outermost first. */
  readonly order: readonly FlatLoop[];
  readonly phases: readonly PhaseTraffic[];
  /** The phase whose register tile is reported: the last of those that run the most iterations. */
  readonly main: PhaseTraffic;
  readonly #schedule: CpuSchedule;
  readonly #launches: LaunchPlan;
  readonly #bound: NestBound;
  /** Each operand's blocks, as they take up room. */
  readonly #arrays: readonly ArrayModel[];

  constructor(given: Nest, schedule: CpuSchedule, launches: LaunchPlan, bound: NestBound) {
    const { nest, strategy, fused } = schedule;
    const { blockOrder, innerOrder } = strategy;
    this.#schedule = schedule;
    this.#launches = launches;
    this.#bound = bound;
    this.#arrays = tilingProblem(nest).arrays;
    this.order = cellsStay(launches) ? [...blockOrder, ...innerOrder] : [...innerOrder, ...blockOrder];

    const phases = fused?.fusion.phases.map((phase, i, all) => ({
      nest: nestOfPhase(nest, fused.fusion, phase),
      strategy: fused.strategies[i],
      loops: phase.loops,
      // The last phase runs in every block.
      repeats:
        i < all.length - 1
          ? repeatsOf(phase.loops, this.order, launches)
          : product(
              tileCounts(nest.bounds, launches.blocking.block).filter(
                (_, loop) => !phase.loops.includes(loop),
              ),
            ),
    })) ?? [{ nest, strategy, loops: range(nest.bounds.length), repeats: 1 }];
    this.phases = phases.map((phase) => new PhaseTraffic(given, phase, launches, bound));
    this.main = cheapest(this.phases.toReversed(), (phase) => -product(phase.nest.bounds));
  }

  /** From the smallest to the largest. */
  all(): LevelPlan[] {
    const { nest } = this.#schedule;
    const registers = this.#registers();
    const besides = this.#copiesAndFinishing();
    const planOf = ({ name, capacity, tile, lp, footprint }: Level, traffic: number): LevelPlan => ({
      name,
      capacity: Math.floor(capacity),
      tile: byName(nest, inIterations(nest, tile)),
      lp: lpPlan(nest, lp, capacity),
      footprint: Math.ceil(footprint),
      traffic: Math.ceil(traffic + besides),
      // A memory that is smaller than the register tile adds nothing to the registers.
      lowerBound: this.#lowerBound(Math.max(capacity, registers.footprint)),
    });
    const caches = this.#caches().map((cache) => planOf(cache, this.#trafficInto(cache.capacity)));
    return [planOf(registers, sum(this.phases.map(({ loads }) => loads))), ...caches];
  }

  /** One word of a computed block stands for several inputs, so a fused nest is bounded a phase at a time. */
  #lowerBound(capacity: number): number {
    return Math.max(
      Math.floor(this.#bound.compulsory),
      ...this.phases.map(({ bound }) => bound.words(capacity)),
    );
  }

  #trafficInto(capacity: number): number {
    const { nest, strategy, fused } = this.#schedule;
    const { chunk, share, blocking } = this.#launches;
    if (fused && this.#footprint(() => blocking.block) > capacity)
      return sum(this.phases.map((phase) => phase.withinBlocks(capacity)));

    // Of the phases that use an array, the one that reads most of it.
    const arrays = nest.operands.flatMap((operand) => {
      const uses = this.phases.flatMap((phase) => phase.moving[phase.nest.operands.indexOf(operand)] ?? []);
      return uses.length > 0 ? cheapest(uses, ({ words }) => -words) : [];
    });
    const loops = [
      { tile: blocking.outer, order: strategy.blockOrder },
      { tile: blocking.block, order: [...strategy.innerOrder, ...strategy.blockOrder] },
      ...(fused ? [] : [this.main.tileLoops]),
    ];
    return heldTraffic(
      { bounds: nest.bounds, arrays },
      [chunk, share],
      loops,
      capacity - this.#computedWords(),
    );
  }

  /** The cost table chooses the register tile, so this LP's answer is only for comparison. */
  #registers(): Level {
    const { nest, strategy, step: tile, inputs, states } = this.main;
    const { bounds } = nest;
    const capacity = this.#schedule.target.registers * strategy.lanes;
    // Inputs pass through the registers one row of the tile at a time, and a `:` axis one element at a time.
    const arrays = [...inputs, ...states].map((array) => ({ ...array, words: 1 }));
    const footprint = sum(
      arrays.map((array) => blockWords(array, array.isOutput ? tile : tile.with(strategy.rowLoop, 1))),
    );
    const { lp } = chooseTile({
      bounds,
      granules: tile.map((size, loop) => (loop === strategy.vectorLoop ? Math.min(size, strategy.lanes) : 1)),
      largest: withDepth(nest, this.#launches.share, tile),
      limits: [{ arrays, capacity }],
      flows: inputs.map((array) => ({ array, along: range(bounds.length), perWord: 1 })),
    });
    return { name: 'registers', capacity, tile, lp, footprint };
  }

  #caches(): Level[] {
    const { nest, memories, blocking } = this.#schedule;
    const { share } = this.#launches;
    const { block, outer } = this.#launches.blocking;
    const word = wordBytes(nest);
    // The launch plan may have cut the nest finer than the LP was told, and may keep the states of a whole share.
    const withinShare = (sides?: Tile): Tile | undefined =>
      sides?.map((side, loop) => Math.min(side, share[loop]));
    const lp = withinShare(blocking.lp.block);
    const outerLp = sameList(outer, share) ? share : withinShare(blocking.lp.outer);

    const l2 = {
      name: 'L2',
      capacity: memories.l2 / word,
      tile: block,
      lp,
      footprint: this.#footprint(() => block),
    };
    if (memories.M) return [{ ...l2, name: 'M', capacity: memories.M }];
    const l1 = {
      name: 'L1',
      capacity: memories.l1 / word,
      tile: this.main.microTile,
      lp: lp && withDepth(this.main.nest, this.main.step, lp),
      footprint: this.main.inL1,
    };
    // L3 has a tile only where partial results wait in it.
    if (cellsStay(this.#launches) || nest.reduced.every((loop) => block[loop] === share[loop]))
      return [l1, l2];
    const l3 = {
      name: 'L3',
      capacity: memories.l3 / word,
      tile: withDepth(nest, outer, block),
      lp: lp && outerLp && withDepth(nest, outerLp, lp),
      footprint: this.#footprint(({ role }) => (role === 'result' ? outer : block)),
    };
    return [l1, l2, l3];
  }

  /** What passes through every level alike. A staged word does so twice: where it is read, and where it is written. */
  #copiesAndFinishing(): number {
    const { bounds, operands } = this.#schedule.nest;
    const { chunk, order, limits } = this.#launches;
    const copies = flowsInOrder(this.#arrays, order).filter((_, i) => limits.staged[i]);
    const finishing = this.#arrays.filter((_, i) => operands[i].role === 'finish');
    return 2 * flowCost(copies, bounds, chunk) + sum(finishing.map((array) => blockWords(array, bounds)));
  }

  #footprint(tileOf: (operand: Operand) => Tile): number {
    const words = this.#schedule.nest.operands.map((operand, i) =>
      blockWords(this.#arrays[i], tileOf(operand)),
    );
    return sum(words) + this.#computedWords();
  }

  #computedWords(): number {
    const { fusion } = this.#schedule.pipeline;
    const apart = fusion?.blocks.filter((_, block) => overwrittenBy(fusion, block) === undefined) ?? [];
    return sum(apart.map(({ loops }) => volume(this.#launches.blocking.block, loops)));
  }
}
