/**
 * Chooses the cache blocks. The tiling LP seeds each level's tile, and the planner's integer search refines it
 * against the traffic model, priced in cycles so that short runs and shallow reductions count for what they cost.
 */
import { bytesPerElement } from '../nest/dtype.ts';
import { cheapest, product, range, roundUp, sum } from '../nest/lists.ts';
import { blockWords, footprint, type TilingProblem } from '../plan/model.ts';
import { searchTile } from '../plan/search.ts';
import type { Blocking } from './call.ts';
import type { ChosenKernel } from './choose-kernel.ts';
import { type FlatNest, isResident, strideAlong, usesLoop } from './flat-nest.ts';
import { slotWords } from './state-layout.ts';
import { type InnerKernel, stepOf } from './strategy.ts';
import { blockTraffic, runLength, tilingProblem, wordBytes } from './tiling-model.ts';

/** The memories to plan for, in bytes, and what the user has fixed. */
export interface Memories {
  readonly l1: number;
  readonly l2: number;
  readonly l3: number;
  /** One fast memory of this many words, in place of the caches. */
  readonly M?: number | undefined;
  /** Block sizes by loop; `Infinity` leaves a loop whole. */
  readonly tile?: readonly (number | undefined)[] | undefined;
}

export interface ChosenBlocks extends Blocking {
  readonly blockOrder: readonly number[];
}

/** The share of a cache that its blocks may fill: the rest is lost to conflicts and to what streams through. */
export const USABLE = { l1: 0.5, l2: 0.6, l3: 0.5 } as const;
export const CYCLES_PER_BYTE = 1 / 12;
/** Starting a run of adjacent bytes costs as much as this many more: the prefetcher has to find it. */
const RUN_START_BYTES = 256;
/** A prefetcher follows about this many runs at once. */
const STREAMS = 24;
const BLOCK_START = 200;
/** The most terms that one accumulator adds up before its sum is set aside. */
const LONGEST_CHAIN = 1024;

/** `bounds` is one thread's share of the nest. */
export function chooseBlocks(
  nest: FlatNest,
  chosen: ChosenKernel,
  bounds: readonly number[],
  memories: Memories,
): ChosenBlocks {
  const model = new BlockModel(nest, chosen, bounds);
  const block = model.fixUp(blockFor(model, memories), memories);
  const { blockOrder, outer: ideal } = model.bestArrangement(block);
  if (model.layers(block) === 1) return { block, outer: bounds, blockOrder };

  const outer = searchTile(model.problem, (USABLE.l3 * memories.l3) / wordBytes(nest), {
    granules: model.withWholeReduction(block),
    limits: ideal,
    words: (tile) => stateWords(nest, chosen.kernel, tile),
    cost: (tile) => model.cycles({ block, outer: tile, blockOrder }),
  });
  return { block, outer, blockOrder };
}

function blockFor(model: BlockModel, { l1, l2, M, tile = [] }: Memories): number[] {
  const { nest, kernel, problem } = model;
  const given = problem.bounds.map((bound, loop) => tile[loop] && Math.min(tile[loop], bound));
  const capacity = M ?? (USABLE.l2 * l2) / wordBytes(nest);
  const nearCapacity = M ?? (USABLE.l1 * l1) / wordBytes(nest);
  const steps = problem.bounds.map((bound, loop) => Math.min(stepOf(kernel, loop), bound));
  const fitsRegisterTile = footprint(problem, steps) <= capacity;
  return searchTile(problem, capacity, {
    granules: steps.map((step, loop) => given[loop] ?? (fitsRegisterTile ? step : 1)),
    limits: problem.bounds.map((bound, loop) => given[loop] ?? bound),
    words: (block) =>
      Math.max(
        footprint(problem, block),
        capacity * Math.max(model.panelWords(block) / nearCapacity, model.chain(block) / LONGEST_CHAIN),
      ),
    cost: (block) => model.bestArrangement(block).cycles,
  });
}

/** The scratch words that keep the reductions of a box of cells. */
export function stateWords(nest: FlatNest, kernel: InnerKernel, box: readonly number[]): number {
  return (
    slotWords(nest, kernel, nest.bounds) *
    product(nest.parallel.map((loop) => Math.ceil(box[loop] / stepOf(kernel, loop))))
  );
}

/** The parallel loops in the order that walks the largest array through memory, with the columns innermost. */
export function sweepOrderOf(nest: FlatNest, kernel: InnerKernel): number[] {
  const { arrays, bounds } = tilingProblem(nest);
  const largestFirst = range(arrays.length).sort(
    (a, b) => blockWords(arrays[b], bounds) - blockWords(arrays[a], bounds),
  );
  const strideIn = (operand: number, loop: number): number =>
    Math.abs(strideAlong(nest.operands[operand], loop));
  const outermostFirst = (a: number, b: number): number =>
    largestFirst.reduce((order, operand) => order || strideIn(operand, b) - strideIn(operand, a), 0);
  return [
    ...nest.parallel.filter((loop) => loop !== kernel.columnLoop).sort(outermostFirst),
    kernel.columnLoop,
  ];
}

class BlockModel {
  readonly nest: FlatNest;
  readonly kernel: InnerKernel;
  readonly problem: TilingProblem;
  readonly #cyclesPerLayer: number;
  readonly #sweepOrder: readonly number[];

  constructor(nest: FlatNest, { kernel, cyclesPerLayer }: ChosenKernel, bounds: readonly number[]) {
    this.nest = nest;
    this.kernel = kernel;
    this.problem = tilingProblem(nest, bounds);
    this.#cyclesPerLayer = (cyclesPerLayer * product(bounds)) / product(nest.bounds);
    this.#sweepOrder = sweepOrderOf(nest, kernel);
  }

  /** How many blocks each reduction takes. */
  layers(block: readonly number[]): number {
    return product(this.nest.reduced.map((loop) => Math.ceil(this.problem.bounds[loop] / block[loop])));
  }

  chain(block: readonly number[]): number {
    return product(this.nest.reduced.map((loop) => block[loop] / stepOf(this.kernel, loop)));
  }

  /** What a row of register tiles reads again and again, and so keeps in L1. */
  panelWords(block: readonly number[]): number {
    const { nest, kernel, problem } = this;
    if (block[kernel.columnLoop] <= stepOf(kernel, kernel.columnLoop)) return 0;
    const visit = this.#visit(block);
    const stays = (i: number): boolean =>
      nest.operands[i].role === 'body' && !usesLoop(nest.operands[i], kernel.columnLoop);
    return sum(problem.arrays.map((array, i) => (stays(i) ? blockWords(array, visit) : 0)));
  }

  withWholeReduction(tile: readonly number[]): number[] {
    return tile.map((size, loop) => (this.nest.reduced.includes(loop) ? this.problem.bounds[loop] : size));
  }

  /** Applies what must hold whatever was asked for. */
  fixUp(block: readonly number[], { tile = [] }: Memories): number[] {
    const { nest, kernel, problem } = this;
    const fixed = [...block];
    // Turning cache blocking off does not make long sums less accurate.
    for (const loop of kernel.innerOrder.filter((loop) => tile[loop] === Infinity)) {
      fixed[loop] = Math.max(
        Math.floor(fixed[loop] * Math.min((16 * LONGEST_CHAIN) / this.chain(fixed), 1)),
        1,
      );
    }
    // A resident state is addressed by whole vectors.
    const { vectorLoop, lanes } = kernel;
    if (nest.outputs.some((output) => isResident(output) && output.ownLoops.includes(vectorLoop))) {
      fixed[vectorLoop] = Math.min(roundUp(fixed[vectorLoop], lanes), problem.bounds[vectorLoop]);
    }
    return fixed;
  }

  /** Either the cells stay while their reductions run, or some input stays while the cells go by. */
  bestArrangement(block: readonly number[]): ChosenBlocks & { cycles: number } {
    const { bounds } = this.problem;
    const cut = this.#sweepOrder.filter((loop) => block[loop] < bounds[loop]);
    const orders = [
      this.#sweepOrder,
      ...cut.slice(0, -1).map((inner) => [...this.#sweepOrder.filter((loop) => loop !== inner), inner]),
    ];
    const arrangements = orders.map((blockOrder) => ({ block, outer: bounds, blockOrder }));
    if (this.layers(block) > 1)
      arrangements.unshift({ block, outer: this.withWholeReduction(block), blockOrder: orders[0] });
    const priced = arrangements.map((arrangement) => ({ ...arrangement, cycles: this.cycles(arrangement) }));
    return cheapest(priced, ({ cycles }) => cycles);
  }

  cycles(blocks: ChosenBlocks): number {
    const { nest, kernel, problem } = this;
    const { block, outer, blockOrder } = blocks;
    const layers = this.layers(block);
    const visit = this.#visit(block);
    let words = 0;
    nest.operands.forEach((operand, i) => {
      const array = problem.arrays[i];
      const moved =
        operand.role === 'body'
          ? blockTraffic(nest, problem, i, { innerOrder: kernel.innerOrder, blockOrder }, blocks)
          : blockWords(array, problem.bounds);
      const width = bytesPerElement(operand.type);
      const runsInVisit = (blockWords(array, visit) * wordBytes(nest)) / width / runLength(operand, visit);
      const run = runLength(operand, kernel.packs[i] || runsInVisit <= STREAMS ? block : visit);
      // The arithmetic hides some of the wait for what it reads in place, and none of the wait for packing.
      words += moved * (1 + RUN_START_BYTES / (run * width)) * (kernel.packs[i] ? 1 : 0.5);
    });
    if (nest.parallel.some((loop) => outer[loop] > block[loop]))
      words += (layers - 1) * stateWords(nest, kernel, problem.bounds);
    const blockCount = product(problem.bounds.map((bound, loop) => Math.ceil(bound / block[loop])));
    return (
      words * wordBytes(nest) * CYCLES_PER_BYTE + layers * this.#cyclesPerLayer + blockCount * BLOCK_START
    );
  }

  /** The iterations of one call of the inner kernel. */
  #visit(block: readonly number[]): number[] {
    return block.map((size, loop) =>
      this.nest.reduced.includes(loop) ? size : Math.min(size, stepOf(this.kernel, loop)),
    );
  }
}
