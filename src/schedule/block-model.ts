/** The traffic model, priced in cycles: what a choice of blocks costs beyond the arithmetic. */
import { bytesPerElement } from '../nest/dtype.ts';
import { cheapest, product, range, sum } from '../nest/lists.ts';
import { blockWords, type TilingProblem } from '../plan/model.ts';
import type { Blocking } from './call.ts';
import type { ChosenKernel } from './choose-kernel.ts';
import { type FlatNest, strideAlong, usesLoop } from './flat-nest.ts';
import { type Memories, type Source, sourceOf, USABLE } from './memories.ts';
import { stateWords } from './state-layout.ts';
import { type InnerKernel, stepOf } from './strategy.ts';
import { blockTraffic, runLength, tilingProblem, wordBytes } from './tiling-model.ts';

/** A prefetcher follows about this many runs at once. */
export const STREAMS = 16;
const BLOCK_START = 300;
/** For each of an array's runs that is packed, and for each start of the innermost loop. */
const LOOP_START = 5;
/** The share of the wait for a long run that the arithmetic hides, when it reads the run in place. */
const HIDDEN = 0.5;
const PAGE_BYTES = 4096;

export interface Arrangement extends Blocking {
  readonly blockOrder: readonly number[];
  readonly cycles: number;
}

export class BlockModel {
  readonly nest: FlatNest;
  readonly kernel: InnerKernel;
  readonly problem: TilingProblem;
  readonly sweepOrder: readonly number[];
  readonly #chosen: ChosenKernel;
  readonly #memories: Memories;
  /** For each operand: the parallel loops that it does not use, and where its blocks come from. */
  readonly #spared: readonly (readonly number[])[];
  readonly #sources: readonly Source[];

  /** `bounds` is one thread's share of the nest. */
  constructor(nest: FlatNest, chosen: ChosenKernel, bounds: readonly number[], memories: Memories) {
    this.nest = nest;
    this.kernel = chosen.kernel;
    this.problem = tilingProblem(nest, bounds);
    this.sweepOrder = sweepOrderOf(nest, chosen.kernel);
    this.#chosen = chosen;
    this.#memories = memories;
    this.#spared = nest.operands.map((operand) => this.sweepOrder.filter((loop) => !usesLoop(operand, loop)));
    this.#sources = this.problem.arrays.map((array) =>
      sourceOf(blockWords(array, bounds) * wordBytes(nest), memories),
    );
  }

  /** How many blocks each reduction takes. */
  layers(block: readonly number[]): number {
    return product(this.nest.reduced.map((loop) => Math.ceil(this.problem.bounds[loop] / block[loop])));
  }

  /** The terms that one accumulator takes in one block. */
  chain(block: readonly number[]): number {
    return product(this.nest.reduced.map((loop) => block[loop] / stepOf(this.kernel, loop)));
  }

  /** What a row of register tiles reads again and again, and so keeps in L1. */
  panelWords(block: readonly number[]): number {
    const { nest, kernel, problem } = this;
    if (block[kernel.columnLoop] <= stepOf(kernel, kernel.columnLoop)) return 0;
    const visit = this.visit(block);
    const stays = (i: number): boolean =>
      nest.operands[i].role === 'body' && !usesLoop(nest.operands[i], kernel.columnLoop);
    return sum(problem.arrays.map((array, i) => (stays(i) ? blockWords(array, visit) : 0)));
  }

  /** The iterations of one call of the inner kernel. */
  visit(block: readonly number[]): number[] {
    return block.map((size, loop) =>
      this.nest.reduced.includes(loop) ? size : Math.min(size, stepOf(this.kernel, loop)),
    );
  }

  /** How many separate runs of an operand a tile touches. */
  runsIn(operand: number, tile: readonly number[]): number {
    const { nest, problem } = this;
    const elements =
      (blockWords(problem.arrays[operand], tile) * wordBytes(nest)) /
      bytesPerElement(nest.operands[operand].type);
    return elements / runLength(nest.operands[operand], tile);
  }

  /** Either the cells stay while their reductions run, or one input's block stays while the cells go by. */
  arrange(block: readonly number[]): Arrangement {
    const { nest, problem } = this;
    const options = [this.#keeping([], block)];
    this.#spared.forEach((spared, operand) => {
      const gains =
        nest.operands[operand].role === 'body' && spared.some((loop) => block[loop] < problem.bounds[loop]);
      if (gains) options.push(this.#keeping(spared, block));
    });
    return cheapest(options, ({ cycles }) => cycles);
  }

  /** Puts `inner` innermost, and completes as many cells along them at once as L3 can keep the states of. */
  #keeping(inner: readonly number[], block: readonly number[]): Arrangement {
    const { nest, kernel } = this;
    const { bounds } = this.problem;
    const isCut = (loop: number): boolean => block[loop] < bounds[loop];
    const reordered = [...this.sweepOrder.filter((loop) => !inner.includes(loop)), ...inner];
    // Where the order makes no difference, the usual one lets more nests share a kernel.
    const blockOrder =
      reordered.filter(isCut).join() === this.sweepOrder.filter(isCut).join() ? this.sweepOrder : reordered;

    const outer = bounds.slice();
    if (this.layers(block) > 1) {
      for (const loop of nest.parallel) outer[loop] = block[loop];
      for (const loop of inner.toReversed()) {
        const room = Math.max(
          Math.floor((USABLE.l3 * this.#memories.l3) / wordBytes(nest) / stateWords(nest, kernel, outer)),
          1,
        );
        const blocks = Math.ceil(bounds[loop] / block[loop]);
        outer[loop] = Math.min(Math.ceil(blocks / Math.ceil(blocks / room)) * block[loop], bounds[loop]);
      }
    }
    return { block, outer, blockOrder, cycles: this.#cycles({ block, outer }, blockOrder) };
  }

  #cycles(blocking: Blocking, blockOrder: readonly number[]): number {
    const { nest, kernel, problem } = this;
    const { block, outer } = blocking;
    const { bounds } = problem;
    const layers = this.layers(block);
    const blocks = product(bounds.map((bound, loop) => Math.ceil(bound / block[loop])));
    const share = product(bounds) / product(nest.bounds);
    const innermost = kernel.innerOrder.at(-1);
    let cycles = blocks * BLOCK_START + layers * share * this.#chosen.cyclesPerLayer;
    if (innermost !== undefined)
      cycles +=
        (LOOP_START * product(bounds)) /
        product(
          this.visit(block).map((size, loop) =>
            loop === innermost || !nest.reduced.includes(loop) ? size : 1,
          ),
        );

    let occupied = 0;
    let moved = 0;
    nest.operands.forEach(({ role }, i) => {
      const size = blockWords(problem.arrays[i], block);
      const words =
        role === 'body'
          ? blockTraffic(nest, problem, i, { innerOrder: kernel.innerOrder, blockOrder }, blocking)
          : blockWords(problem.arrays[i], bounds);
      cycles += this.#moving(i, words, block);
      moved += words;
      // A block that changes each time shares the cache with its successor, and a packed one with its source.
      occupied +=
        size *
        this.#crowding(i, block) *
        (1 + Math.min(words / size / blocks, 1) * (kernel.packs[i] ? 2 : 1));
    });
    if (layers > 1 && nest.parallel.some((loop) => outer[loop] > block[loop])) {
      const { perByte } = sourceOf(2 * stateWords(nest, kernel, outer) * wordBytes(nest), this.#memories);
      cycles += 2 * HIDDEN * (layers - 1) * stateWords(nest, kernel, bounds) * wordBytes(nest) * perByte;
    }
    const excess = Math.max((occupied * wordBytes(nest)) / (USABLE.l2Streaming * this.#memories.l2) - 1, 0);
    return (
      cycles +
      Math.min(excess, 2) * moved * wordBytes(nest) * sourceOf(this.#memories.l3, this.#memories).perByte
    );
  }

  /** Bringing in `words` of an operand, a block at a time. */
  #moving(operand: number, words: number, block: readonly number[]): number {
    const { nest, kernel, problem } = this;
    const { perByte, perRun } = this.#sources[operand];
    const bytes = words * wordBytes(nest);
    const runsBy = (tile: readonly number[]): number =>
      (words / blockWords(problem.arrays[operand], tile)) * this.runsIn(operand, tile);
    const runs = runsBy(block);
    if (kernel.packs[operand])
      return bytes * perByte + runs * (perRun + LOOP_START) + words * this.#chosen.packRates[operand];
    // The prefetcher loses a run if too many others are touched before the kernel comes back to it.
    const visit = this.visit(block);
    const restarts = this.runsIn(operand, visit) > STREAMS ? runsBy(visit) : runs;
    return bytes * perByte * HIDDEN + ((runs + restarts) / 2) * perRun;
  }

  /** Runs that are whole pages apart can use only the cache sets that their place in the page gives them. */
  #crowding(operand: number, block: readonly number[]): number {
    const { axes, type, role } = this.nest.operands[operand];
    if (role !== 'body' || this.kernel.packs[operand]) return 1;
    const run = runLength(this.nest.operands[operand], block);
    const gaps = axes
      .filter(({ stride }) => Math.abs(stride) > run)
      .map(({ stride }) => (stride & -stride) * bytesPerElement(type));
    return Math.max(
      (Math.min(PAGE_BYTES, ...gaps) / (run * bytesPerElement(type))) * Number(gaps.length > 0),
      1,
    );
  }
}

/** The parallel loops in the order that walks the largest array through memory, with the columns innermost. */
function sweepOrderOf(nest: FlatNest, kernel: InnerKernel): number[] {
  const { arrays, bounds } = tilingProblem(nest);
  const largestFirst = range(arrays.length).sort(
    (a, b) => blockWords(arrays[b], bounds) - blockWords(arrays[a], bounds),
  );
  // A packed operand is walked by the packer, whatever the order here.
  const inPlace = [...largestFirst.filter((operand) => !kernel.packs[operand]), ...largestFirst];
  const strideIn = (operand: number, loop: number): number =>
    Math.abs(strideAlong(nest.operands[operand], loop));
  const outermostFirst = (a: number, b: number): number =>
    inPlace.reduce((order, operand) => order || strideIn(operand, b) - strideIn(operand, a), 0);
  return [
    ...nest.parallel.filter((loop) => loop !== kernel.columnLoop).sort(outermostFirst),
    kernel.columnLoop,
  ];
}
