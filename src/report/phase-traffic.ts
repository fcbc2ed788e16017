/** What one micro-kernel moves as it goes through a nest, or through its phase of a fused nest. */
import { type FlatLoop, type FlatNest, isResident, type Operand, usesLoop } from '../ir/flat-nest.ts';
import { sidesIn } from '../ir/fusion/phases.ts';
import { product, range, sum } from '../nest/lists.ts';
import type { Nest } from '../nest/nest.ts';
import { heldTraffic, type TileLoops } from '../plan/held.ts';
import { type ArrayModel, blockWords } from '../plan/model.ts';
import type { LaunchPlan } from '../schedule/cpu/launch-plan.ts';
import { stepOf, type Strategy } from '../schedule/cpu/strategy.ts';
import { tilingProblem, widthOf } from '../schedule/tiling-problem.ts';
import { NestBound } from './bound.ts';

export type Tile = readonly number[];

export interface RunningPhase {
  readonly nest: FlatNest;
  readonly strategy: Strategy;
  readonly loops: readonly FlatLoop[];
  /** How many times each of its iterations is run. */
  readonly repeats: number;
}

export class PhaseTraffic {
  readonly nest: FlatNest;
  readonly strategy: Strategy;
  /** For the user's arrays. A computed block need not come from anywhere. */
  readonly bound: NestBound;
  /** The register tile, and the same with the depth of a block. */
  readonly step: Tile;
  readonly microTile: Tile;
  /** Each operand's blocks, as they move: the body's inputs and the partial results. What `finish` reads is left out. */
  readonly moving: readonly (ArrayModel | undefined)[];
  /** The same as they take up room. */
  readonly #arrays: readonly ArrayModel[];
  /** The chunk, a thread's share and the block. */
  readonly #boxes: readonly Tile[];
  readonly #repeats: number;

  /** `whole` is the nest's bound. A phase may lack some of its conditions, but no schedule need run what they leave out. */
  constructor(given: Nest, phase: RunningPhase, { chunk, share, blocking }: LaunchPlan, whole: NestBound) {
    const { nest, strategy } = phase;
    this.nest = nest;
    this.strategy = strategy;
    const operands = nest.operands.filter(({ computed }) => computed === undefined);
    this.bound = new NestBound(given, { ...nest, operands }, whole.share);
    this.#boxes = [chunk, share, blocking.block].map((box) => sidesIn(phase, box));
    this.#repeats = phase.repeats;
    this.step = this.#boxes[2].map((size, loop) => Math.min(size, stepOf(strategy, loop)));
    this.microTile = withDepth(nest, this.step, this.#boxes[2]);
    this.#arrays = tilingProblem(nest).arrays;
    this.moving = nest.operands.map((operand, i) => {
      const array = this.#arrays[i];
      // A partial result is no narrower than the nest's precision.
      if (operand.role === 'result')
        return { ...array, words: array.words / Math.min(widthOf(nest, operand), 1) };
      if (operand.role === 'finish') return undefined;
      // Of a row that is read in place, only what is read comes in.
      const isWhole = strategy.packs[i] || operand.computed !== undefined;
      const read = isWhole ? Infinity : widthOf(nest, operand) * this.bound.rowReads(operand);
      return { ...array, words: Math.min(array.words, read) };
    });
  }

  get inputs(): ArrayModel[] {
    return this.moving.flatMap((array) => (array && !array.isOutput ? array : []));
  }

  get states(): ArrayModel[] {
    return this.moving.flatMap((array) => (array?.isOutput ? array : []));
  }

  /** The loops over the register tiles of a block. */
  get tileLoops(): TileLoops {
    return { tile: this.step, order: [...this.strategy.tileOrder, ...this.strategy.innerOrder] };
  }

  /** The words that come into the registers. */
  get loads(): number {
    const { bounds, outputs } = this.nest;
    const loadedFor = (tile: Tile, arrays: readonly ArrayModel[]): number =>
      heldTraffic({ bounds, arrays }, [...this.#boxes, tile], [], 0);
    const stateTile = outputs.some(isResident) ? this.step : this.microTile;
    return this.#repeats * (loadedFor(this.step, this.inputs) + loadedFor(stateTile, this.states));
  }

  /** The words that come into a cache which keeps nothing from one block to the next. */
  withinBlocks(capacity: number): number {
    const problem = { bounds: this.nest.bounds, arrays: [...this.inputs, ...this.states] };
    return this.#repeats * heldTraffic(problem, this.#boxes, [this.tileLoops], capacity);
  }

  /** A row of register tiles keeps its own inputs in L1, and those of the columns stream past. */
  get inL1(): number {
    const isPanel = (operand: Operand): boolean =>
      operand.role === 'body' && !usesLoop(operand, this.strategy.columnLoop);
    return sum(
      this.nest.operands.map((operand, i) =>
        blockWords(this.#arrays[i], isPanel(operand) ? this.microTile : this.step),
      ),
    );
  }
}

/** The parallel sides of one tile, with the reduced sides of another. */
export function withDepth({ reduced }: FlatNest, cells: Tile, depth: Tile): Tile {
  return cells.map((size, loop) => (reduced.includes(loop) ? depth[loop] : size));
}

/** How often a phase that runs some loops meets each of its blocks, when blocks go in this order, outermost first. */
export function repeatsOf(
  loops: readonly FlatLoop[],
  order: readonly FlatLoop[],
  { nest: { bounds }, share, blocking: { block } }: LaunchPlan,
): number {
  const innermost = order.findLastIndex((loop) => loops.includes(loop) && block[loop] < share[loop]);
  const others = range(bounds.length).filter((loop) => !loops.includes(loop));
  return product(
    others.map((loop) => Math.ceil(bounds[loop] / (order.indexOf(loop) < innermost ? block : share)[loop])),
  );
}
