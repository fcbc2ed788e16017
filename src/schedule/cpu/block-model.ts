/**
 * The traffic model, in cycles: what a choice of blocks costs beyond the arithmetic. A search asks for
 * hundreds of costs, so whatever does not depend on the block is worked out once.
 */
import { bytesPerElement } from '../../nest/dtype.ts';
import { product, range } from '../../nest/lists.ts';
import { type ArrayModel, blockWords, type TilingProblem } from '../../plan/model.ts';
import type { Blocking } from './call.ts';
import type { ChosenKernel } from './choose-kernel.ts';
import { type FlatNest, type Operand, strideAlong, usesLoop } from '../../ir/flat-nest.ts';
import { type Memories, PAGE_BYTES, type Source, sourceOf, STREAMS, USABLE } from './memories.ts';
import { accumulatorWords } from './accumulator-layout.ts';
import { type MicroKernel, stepOf } from './strategy.ts';
import { passesOf, passWords, runLength } from './block-traffic.ts';
import { tilingProblem, wordBytes } from '../tiling-problem.ts';

const BLOCK_START = 300;
/** For each run that is packed, and for each start of the innermost loop. */
const RUN_START = 5;
/** The share of the wait for a long run that the arithmetic hides, when it reads the run in place. */
const HIDDEN = 0.5;

export interface Arrangement extends Blocking {
  readonly blockOrder: readonly number[];
  readonly cycles: number;
}

interface OperandModel {
  readonly operand: Operand;
  readonly array: ArrayModel;
  readonly uses: readonly boolean[];
  readonly source: Source;
  /** Cycles to pack a word, or undefined for an operand that is used in place. */
  readonly packRate: number | undefined;
}

/** An operand's figures for one block. */
interface OperandCost {
  readonly words: number;
  readonly passWords: number;
  readonly cyclesPerWord: number;
  readonly crowding: number;
}

export class BlockModel {
  readonly nest: FlatNest;
  readonly kernel: MicroKernel;
  readonly problem: TilingProblem;
  readonly tileOrder: readonly number[];
  readonly #memories: Memories;
  readonly #operands: readonly OperandModel[];
  /** Each is the parallel loops that some input does not use, with the order that puts them innermost. */
  readonly #options: readonly { readonly inner: readonly number[]; readonly order: readonly number[] }[];
  readonly #steps: readonly number[];
  readonly #isReduced: readonly boolean[];
  readonly #wordBytes: number;
  readonly #accumulatorBytes: number;
  readonly #cyclesPerReductionBlock: number;

  /** `bounds` is one thread's share of the nest. */
  constructor(nest: FlatNest, chosen: ChosenKernel, bounds: readonly number[], memories: Memories) {
    const { kernel } = chosen;
    this.nest = nest;
    this.kernel = kernel;
    this.problem = tilingProblem(nest, bounds);
    this.tileOrder = tileOrderOf(nest, kernel);
    this.#memories = memories;
    this.#steps = bounds.map((_, loop) => stepOf(kernel, loop));
    this.#isReduced = bounds.map((_, loop) => nest.reduced.includes(loop));
    this.#wordBytes = wordBytes(nest);
    this.#accumulatorBytes = accumulatorWords(nest, kernel) * this.#wordBytes;
    this.#cyclesPerReductionBlock = (chosen.cyclesPerReductionBlock * product(bounds)) / product(nest.bounds);
    this.#operands = nest.operands.map((operand, i) => ({
      operand,
      array: this.problem.arrays[i],
      uses: bounds.map((_, loop) => usesLoop(operand, loop)),
      source: sourceOf(blockWords(this.problem.arrays[i], bounds) * this.#wordBytes, memories),
      packRate: kernel.packs[i] && chosen.packRates[i],
    }));
    const spared = this.#operands.flatMap(({ operand, uses }) =>
      operand.role === 'body' ? [this.tileOrder.filter((loop) => !uses[loop])] : [],
    );
    this.#options = [...new Map([[], ...spared].map((inner) => [inner.join(), inner])).values()].map(
      (inner) => ({
        inner,
        order: [...this.tileOrder.filter((loop) => !inner.includes(loop)), ...inner],
      }),
    );
  }

  /** The terms that one accumulator takes in one block. */
  chain(block: readonly number[]): number {
    let terms = 1;
    for (const loop of this.nest.reduced) terms *= block[loop] / this.#steps[loop];
    return terms;
  }

  /** What a row of register tiles reads again and again, and so keeps in L1. */
  panelWords(block: readonly number[]): number {
    const { columnLoop } = this.kernel;
    // A single row is a small part of what a tile loads, and may as well come from L2.
    if (this.kernel.rows === 1 || this.problem.bounds[columnLoop] <= this.#steps[columnLoop]) return 0;
    const microTile = this.#microTile(block);
    let words = 0;
    for (const { operand, array, uses } of this.#operands)
      if (operand.role === 'body' && !uses[columnLoop]) words += blockWords(array, microTile);
    return words;
  }

  /** Whether a register tile reads vectors in place from more rows than the prefetcher can follow. */
  crossesManyRows(block: readonly number[]): boolean {
    return this.#operands.some(
      (model) =>
        model.operand.role === 'body' &&
        model.packRate === undefined &&
        model.uses[this.kernel.vectorLoop] &&
        this.#runs(model, this.#microTile(block)) > STREAMS,
    );
  }

  /** Either the cells stay while their reductions run, or one input's block stays while the cells go by. */
  arrange(block: readonly number[]): Arrangement {
    const { bounds } = this.problem;
    const microTile = this.#microTile(block);
    const costs = this.#operands.map((model) => this.#cost(model, block, microTile));
    const innermost = this.kernel.innerOrder.at(-1);
    let [blocks, reductionBlocks, loopStarts] = [1, 1, innermost === undefined ? 0 : 1];
    for (let loop = 0; loop < bounds.length; loop++) {
      const count = Math.ceil(bounds[loop] / block[loop]);
      blocks *= count;
      if (this.#isReduced[loop]) reductionBlocks *= count;
      loopStarts *= loop === innermost ? count : bounds[loop] / this.#steps[loop];
    }
    const overhead =
      blocks * BLOCK_START + reductionBlocks * this.#cyclesPerReductionBlock + loopStarts * RUN_START;

    let best: Arrangement | undefined;
    for (const { inner, order } of this.#options) {
      if (best && inner.every((loop) => block[loop] >= bounds[loop])) continue;
      const blocking = { block, outer: reductionBlocks > 1 ? this.#outerTile(block, inner) : bounds };
      const cycles =
        overhead +
        this.#trafficCycles(blocking, order, costs, blocks) +
        this.#stateCycles(blocking, reductionBlocks);
      if (!best || cycles < best.cycles) best = { block, outer: blocking.outer, blockOrder: order, cycles };
    }
    return best as Arrangement;
  }

  /** Completes as many cells at once along `inner` as L3 can keep the states of. */
  #outerTile(block: readonly number[], inner: readonly number[]): number[] {
    const { bounds } = this.problem;
    const outer = block.map((size, loop) => (this.#isReduced[loop] ? bounds[loop] : size));
    for (let i = inner.length - 1; i >= 0; i--) {
      const loop = inner[i];
      const room = Math.max(Math.floor((USABLE.l3 * this.#memories.l3) / this.#stateBytes(outer)), 1);
      const blocks = Math.ceil(bounds[loop] / block[loop]);
      outer[loop] = Math.min(Math.ceil(blocks / Math.ceil(blocks / room)) * block[loop], bounds[loop]);
    }
    return outer;
  }

  #trafficCycles(
    blocking: Blocking,
    blockOrder: readonly number[],
    costs: readonly OperandCost[],
    blocks: number,
  ): number {
    const { l2, l3 } = this.#memories;
    const order = { innerOrder: this.kernel.innerOrder, blockOrder };
    let [cycles, moved, occupied] = [0, 0, 0];
    for (let i = 0; i < costs.length; i++) {
      const { operand, uses, packRate } = this.#operands[i];
      const { words, passWords, cyclesPerWord, crowding } = costs[i];
      const traffic =
        passWords * (operand.role === 'body' ? passesOf(uses, this.problem.bounds, order, blocking) : 1);
      cycles += traffic * cyclesPerWord;
      moved += traffic;
      // A block that changes each time shares the cache with the one before it, and a packed one with its source.
      occupied +=
        words * crowding * (1 + Math.min(traffic / words / blocks, 1) * (packRate === undefined ? 0.5 : 1));
    }
    const excess = Math.max((occupied * this.#wordBytes) / (USABLE.l2Streaming * l2) - 1, 0);
    return cycles + Math.min(excess, 2) * moved * this.#wordBytes * sourceOf(l3, this.#memories).perByte;
  }

  /** States that do not fit in L1 go out and come back between the blocks of a reduction. */
  #stateCycles({ outer }: Blocking, reductionBlocks: number): number {
    const bytes = reductionBlocks > 1 ? this.#stateBytes(outer) : 0;
    if (bytes <= USABLE.l1 * this.#memories.l1) return 0;
    const { perByte } = sourceOf(bytes, this.#memories);
    return (reductionBlocks - 1) * this.#stateBytes(this.problem.bounds) * 2 * perByte;
  }

  #stateBytes(box: readonly number[]): number {
    let bytes = this.#accumulatorBytes;
    for (const loop of this.nest.parallel) bytes *= Math.ceil(box[loop] / this.#steps[loop]);
    return bytes;
  }

  #cost(model: OperandModel, block: readonly number[], microTile: readonly number[]): OperandCost {
    const { operand, array, source, packRate } = model;
    const runWords = (tile: readonly number[]): number =>
      (runLength(operand, tile) * bytesPerElement(operand.type)) / this.#wordBytes;
    const perWord = source.perByte * this.#wordBytes;
    const run = runWords(block);
    let cyclesPerWord = perWord + (source.perRun + RUN_START) / run + (packRate ?? 0);
    if (packRate === undefined) {
      // The prefetcher loses a run if too many others are touched before the kernel comes back to it.
      const followed = this.#runs(model, microTile) > STREAMS ? runWords(microTile) : run;
      cyclesPerWord = HIDDEN * perWord + (source.perRun / 2) * (1 / run + 1 / followed);
    }
    const crowding = operand.role === 'body' && packRate === undefined ? crowdingOf(operand, block) : 1;
    return {
      words: blockWords(array, block),
      passWords: passWords(array, this.problem.bounds, block),
      cyclesPerWord,
      crowding,
    };
  }

  /** How many separate runs of an operand a tile touches. */
  #runs({ operand, array }: OperandModel, tile: readonly number[]): number {
    return (
      (blockWords(array, tile) * this.#wordBytes) / bytesPerElement(operand.type) / runLength(operand, tile)
    );
  }

  /** The iterations of one call of the micro-kernel. */
  #microTile(block: readonly number[]): number[] {
    const microTile = block.slice();
    for (const loop of this.nest.parallel) microTile[loop] = Math.min(block[loop], this.#steps[loop]);
    return microTile;
  }
}

/** Runs that are whole pages apart can use only the cache sets that their place in the page gives them. */
function crowdingOf(operand: Operand, block: readonly number[]): number {
  const run = runLength(operand, block);
  let period = PAGE_BYTES / bytesPerElement(operand.type);
  let isSpread = false;
  for (const { stride } of operand.axes) {
    if (Math.abs(stride) <= run) continue;
    period = Math.min(period, stride & -stride || period);
    isSpread = true;
  }
  return isSpread ? Math.max(period / run, 1) : 1;
}

/** The parallel loops in the order that walks the largest array through memory, with the columns innermost. */
function tileOrderOf(nest: FlatNest, kernel: MicroKernel): number[] {
  const { arrays, bounds } = tilingProblem(nest);
  const largestFirst = range(arrays.length).sort(
    (a, b) => blockWords(arrays[b], bounds) - blockWords(arrays[a], bounds),
  );
  // A packed operand is walked by the packer, whatever the order here.
  const deciding = [...largestFirst.filter((operand) => !kernel.packs[operand]), ...largestFirst];
  const strideIn = (operand: number, loop: number): number =>
    Math.abs(strideAlong(nest.operands[operand], loop));
  const outermostFirst = (a: number, b: number): number =>
    deciding.reduce((order, operand) => order || strideIn(operand, b) - strideIn(operand, a), 0);
  return [
    ...nest.parallel.filter((loop) => loop !== kernel.columnLoop).sort(outermostFirst),
    kernel.columnLoop,
  ];
}
