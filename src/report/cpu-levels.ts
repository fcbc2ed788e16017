/** Each level of memory: its tile, the LP's, and the traffic of what runs beside the least that any schedule could have. */
import { isResident, type Operand, usesLoop } from '../ir/flat-nest.ts';
import { range, sameList, sum } from '../nest/lists.ts';
import { flowCost, flowsInOrder } from '../plan/flow.ts';
import { heldTraffic } from '../plan/held.ts';
import { type ArrayModel, blockWords } from '../plan/model.ts';
import { chooseTile } from '../plan/tile.ts';
import type { LaunchPlan } from '../schedule/cpu/launch-plan.ts';
import type { CpuSchedule } from '../schedule/cpu/schedule.ts';
import { stepOf } from '../schedule/cpu/strategy.ts';
import { tilingProblem, widthOf, wordBytes } from '../schedule/tiling-problem.ts';
import type { NestBound } from './bound.ts';
import { byName, inIterations, type LevelPlan, lpPlan } from './nest-plan.ts';

type Tile = readonly number[];

interface Level {
  readonly name: string;
  readonly capacity: number;
  readonly tile: Tile;
  readonly lp: Tile | undefined;
  readonly footprint: number;
}

/** Whether each block's cells are finished before the next block's are begun. */
export function cellsStay({ nest, blocking: { block, outer } }: LaunchPlan): boolean {
  return nest.parallel.every((loop) => outer[loop] <= block[loop]);
}

export class Levels {
  readonly #schedule: CpuSchedule;
  readonly #launches: LaunchPlan;
  readonly #bound: NestBound;
  /** The register tile, and the same with the depth of a block. */
  readonly #step: Tile;
  readonly #microTile: Tile;
  /** Each operand's blocks, as they take up room. */
  readonly #arrays: readonly ArrayModel[];
  /** The body's inputs and the partial results, as they move. */
  readonly #inputs: readonly ArrayModel[];
  readonly #states: readonly ArrayModel[];

  constructor(schedule: CpuSchedule, launches: LaunchPlan, bound: NestBound) {
    const { nest, strategy } = schedule;
    const { block } = launches.blocking;
    this.#schedule = schedule;
    this.#launches = launches;
    this.#bound = bound;
    this.#step = block.map((size, loop) => Math.min(size, stepOf(strategy, loop)));
    this.#microTile = this.#withDepth(this.#step, block);
    const arrays = (this.#arrays = tilingProblem(nest).arrays);
    this.#inputs = nest.operands.flatMap((operand, i) => {
      // Of a row that is read in place, only what is read comes in.
      const read = strategy.packs[i] ? Infinity : widthOf(nest, operand) * bound.rowReads(operand);
      return operand.role === 'body' ? [{ ...arrays[i], words: Math.min(arrays[i].words, read) }] : [];
    });
    // A partial result is no narrower than the nest's precision.
    this.#states = nest.operands.flatMap((operand, i) =>
      operand.role === 'result'
        ? [{ ...arrays[i], words: arrays[i].words / Math.min(widthOf(nest, operand), 1) }]
        : [],
    );
  }

  /** From the smallest to the largest. */
  all(): LevelPlan[] {
    const { nest, strategy } = this.#schedule;
    const { bounds } = nest;
    const { chunk, share, blocking } = this.#launches;
    const { block, outer } = blocking;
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
      lowerBound: this.#bound.words(Math.max(capacity, registers.footprint)),
    });

    const loadedFor = (tile: Tile, arrays: readonly ArrayModel[]): number =>
      heldTraffic({ bounds, arrays }, [chunk, share, block, tile], [], 0);
    const stateTile = nest.outputs.some(isResident) ? this.#step : this.#microTile;
    const loads = loadedFor(this.#step, this.#inputs) + loadedFor(stateTile, this.#states);

    const problem = { bounds, arrays: [...this.#inputs, ...this.#states] };
    const loops = [
      { tile: outer, order: strategy.blockOrder },
      { tile: block, order: [...strategy.innerOrder, ...strategy.blockOrder] },
      { tile: this.#step, order: [...strategy.tileOrder, ...strategy.innerOrder] },
    ];
    const caches = this.#caches().map((cache) =>
      planOf(cache, heldTraffic(problem, [chunk, share], loops, cache.capacity)),
    );
    return [planOf(registers, loads), ...caches];
  }

  /** The cost table chooses the register tile, so this LP's answer is only for comparison. */
  #registers(): Level {
    const { nest, strategy, target } = this.#schedule;
    const { bounds } = nest;
    const tile = this.#step;
    const capacity = target.registers * strategy.lanes;
    // Inputs pass through the registers one row of the tile at a time, and a `:` axis one element at a time.
    const arrays = [...this.#inputs, ...this.#states].map((array) => ({ ...array, words: 1 }));
    const footprint = sum(
      arrays.map((array) => blockWords(array, array.isOutput ? tile : tile.with(strategy.rowLoop, 1))),
    );
    const { lp } = chooseTile({
      bounds,
      granules: tile.map((size, loop) => (loop === strategy.vectorLoop ? Math.min(size, strategy.lanes) : 1)),
      largest: this.#withDepth(this.#launches.share, tile),
      limits: [{ arrays, capacity }],
      flows: this.#inputs.map((array) => ({ array, along: range(bounds.length), perWord: 1 })),
    });
    return { name: 'registers', capacity, tile, lp, footprint };
  }

  #caches(): Level[] {
    const { nest, strategy, memories, blocking } = this.#schedule;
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
    // A row of register tiles keeps its own inputs in L1, and those of the columns stream past.
    const isPanel = (operand: Operand): boolean =>
      operand.role === 'body' && !usesLoop(operand, strategy.columnLoop);
    const l1 = {
      name: 'L1',
      capacity: memories.l1 / word,
      tile: this.#microTile,
      lp: lp && this.#withDepth(this.#step, lp),
      footprint: this.#footprint((operand) => (isPanel(operand) ? this.#microTile : this.#step)),
    };
    // L3 has a tile only where partial results wait in it.
    if (cellsStay(this.#launches) || nest.reduced.every((loop) => block[loop] === share[loop]))
      return [l1, l2];
    const l3 = {
      name: 'L3',
      capacity: memories.l3 / word,
      tile: this.#withDepth(outer, block),
      lp: lp && outerLp && this.#withDepth(outerLp, lp),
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
    return sum(
      this.#schedule.nest.operands.map((operand, i) => blockWords(this.#arrays[i], tileOf(operand))),
    );
  }

  /** The parallel sides of one tile, with the reduced sides of another. */
  #withDepth(cells: Tile, depth: Tile): Tile {
    return cells.map((size, loop) => (this.#schedule.nest.reduced.includes(loop) ? depth[loop] : size));
  }
}
