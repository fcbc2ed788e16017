/** What an operand costs a register tile beyond its loads: packing it, reading it where it lies, or storing it. */
import { bytesPerElement, realType } from '../../nest/dtype.ts';
import { product } from '../../nest/lists.ts';
import {
  type FlatNest,
  isGuarded,
  knownStride,
  type Operand,
  spanIn,
  strideAlong,
  usesLoop,
} from '../../ir/flat-nest.ts';
import { PAGE_BYTES, STREAMS } from './memories.ts';
import { runLoopOf } from './pack-layout.ts';
import { lanesAreCells, movesAsVectors, type RegisterTile, stepOf } from './strategy.ts';
import type { Target } from './target.ts';
import { runLength } from './block-traffic.ts';

export const LOOP_START = 4;

/** Cycles, measured on Zen 5. */
const PACKING = {
  start: 100,
  element: 1.3,
  vector: 2.5,
  /** Added to a vector for each round of a transposition, and to the masked copy of a panel's rows. */
  shuffleRound: 0.25,
  panel: 3,
  /** Added to a vector of an array too large for L2: packing has no arithmetic to hide that wait behind. */
  wait: 1.5,
};
const CACHED_ELEMENTS = 2 ** 16;
/** A packed block usually serves this many positions of the loops that it does not use, and is then packed again. */
const TYPICAL_REUSE = 1024;

/**
 * Cycles that each load in place adds. A user's vectors may straddle two lines, strided lines defeat the
 * prefetcher, and lines that are pages apart crowd into a few cache sets.
 */
const IN_PLACE = {
  sequential: 0.1,
  strided: 0.3,
  crowded: 0.45,
  crowdedRows: 0.8,
  /** Shared among the uses of a line, when a tile reads more rows than the prefetcher follows. */
  unfollowed: 2,
  /** For a line of single elements: shared among the rows if they lie along it. */
  elements: { line: 0.8, crowdedLine: 1.5, scattered: 1 },
  conversion: 1,
  /** For a ragged vector that is put together lane by lane, where there are no masked loads. */
  ragged: 4,
};

/** Each lane of a scattered result goes to a cache line of its own, and crowded lines evict one another. */
const SCATTER = { vector: 4, lane: 2, crowdedLane: 10 };

export interface Handling {
  readonly packed: boolean;
  readonly cycles: number;
  /** For one element. */
  readonly packRate: number;
}

export class OperandCostModel {
  readonly #nest: FlatNest;
  readonly #target: Target;
  readonly #tile: RegisterTile;
  readonly #innerOrder: readonly number[];
  /** How many steps the register tile takes along each loop. */
  readonly #steps: readonly number[];

  constructor(
    nest: FlatNest,
    target: Target,
    tile: RegisterTile,
    innerOrder: readonly number[],
    steps: readonly number[],
  ) {
    this.#nest = nest;
    this.#target = target;
    this.#tile = tile;
    this.#innerOrder = innerOrder;
    this.#steps = steps;
  }

  /** The cheaper way to handle an operand that each iteration reads `reads` times. */
  cost(operand: Operand, reads: number): Handling {
    if (operand.role !== 'body') return { packed: false, cycles: this.#finishing(operand), packRate: 0 };
    const { bounds } = this.#nest;
    const packRate = this.#packRate(operand);
    const elements = product(operand.axes.map((axis) => spanIn(axis, bounds)));
    const waiting = elements > CACHED_ELEMENTS ? PACKING.wait / this.#tile.lanes : 0;
    const times = Math.max(this.#reuse(operand, bounds) / TYPICAL_REUSE, 1);
    const packing = PACKING.start + elements * (packRate + waiting) * times;
    const inPlace = this.#inPlace(operand) * reads;
    return { packed: packing < inPlace, cycles: Math.min(packing, inPlace), packRate };
  }

  #finishing(operand: Operand): number {
    const { bounds, parallel } = this.#nest;
    const { columnLoop, lanes } = this.#tile;
    const perVector = Math.min(bounds[columnLoop], lanes, stepOf(this.#tile, columnLoop));
    const isQuick = knownStride(operand, columnLoop) === 1 || !usesLoop(operand, columnLoop);
    const vectors = product(parallel.map((loop) => bounds[loop])) / perVector;
    const perLane = crowds(operand, strideAlong(operand, columnLoop)) ? SCATTER.crowdedLane : SCATTER.lane;
    return vectors * (isQuick ? 1 : SCATTER.vector + perLane * perVector);
  }

  #packRate(operand: Operand): number {
    const { bounds } = this.#nest;
    const { lanes, vectorLoop, rowLoop, rows } = this.#tile;
    const contiguous = operand.axes.find((axis) => axis.contiguous);
    const isVector = usesLoop(operand, vectorLoop);
    const runLoop = runLoopOf(operand, this.#tile, this.#innerOrder);
    const stride = runLoop === undefined ? contiguous && 1 : knownStride(operand, runLoop);
    if (contiguous && (stride === 1 || stride === 2)) {
      const length = spanIn(contiguous, bounds);
      const isPanel = !isVector && knownStride(operand, rowLoop) === stride && contiguous.terms.length === 1;
      const perVector = Math.min(lanes, length, isPanel ? rows : Infinity);
      return (stride ** 2 * PACKING.vector + (isPanel ? PACKING.panel : 0)) / perVector + LOOP_START / length;
    }
    const transposes =
      isVector && runLength(operand, bounds) >= lanes && this.#isReal(operand) && !contiguous?.guarded;
    if (!transposes) return PACKING.element;
    return (PACKING.vector + PACKING.shuffleRound * Math.log2(lanes)) / Math.min(lanes, bounds[vectorLoop]);
  }

  /** What reading an operand where it lies costs beyond reading a packed copy. */
  #inPlace(operand: Operand): number {
    const { bounds } = this.#nest;
    const { lanes, vectorLoop } = this.#tile;
    const isVector = usesLoop(operand, vectorLoop);
    if (isGuarded(operand) || (lanes > 1 && isVector && !movesAsVectors(this.#nest, operand, vectorLoop)))
      return Infinity;

    const unitsOf = (loop: number): number => Math.ceil(bounds[loop] / (loop === vectorLoop ? lanes : 1));
    const loads = product(
      this.#steps.map((count, loop) => (usesLoop(operand, loop) ? unitsOf(loop) : count)),
    );
    const reuse = this.#reuse(operand, this.#steps);
    let perLoad = this.#isReal(operand) || lanes === 1 ? 0 : IN_PLACE.conversion;
    if (!isVector) perLoad += this.#elementLoad(operand);
    else if (!lanesAreCells(this.#tile)) perLoad += this.#loadAlongRows(operand, reuse);
    else {
      const isRagged = bounds[vectorLoop] % lanes !== 0 && this.#target.vectorBytes < 32;
      perLoad += this.#loadAcrossCells(operand) + (isRagged ? IN_PLACE.ragged / unitsOf(vectorLoop) : 0);
    }
    // Packing would have paid for part of the first use in the same way.
    return (loads * perLoad * (reuse - 0.5)) / reuse;
  }

  #loadAcrossCells(operand: Operand): number {
    const jump = this.#jump(operand);
    if (jump <= stepOf(this.#tile, this.#tile.vectorLoop)) return IN_PLACE.sequential;
    return crowds(operand, jump) ? IN_PLACE.crowded : IN_PLACE.strided;
  }

  #loadAlongRows(operand: Operand, reuse: number): number {
    const sides = [this.#tile.rowLoop, this.#tile.columnLoop].filter((loop) => usesLoop(operand, loop));
    const runs = product(sides.map((loop) => stepOf(this.#tile, loop)));
    const isCrowded =
      reuse > 1 && runs >= 4 && sides.some((loop) => crowds(operand, strideAlong(operand, loop)));
    return (
      (isCrowded ? IN_PLACE.crowdedRows : IN_PLACE.strided) +
      (runs > STREAMS / 2 ? IN_PLACE.unfollowed / reuse : 0)
    );
  }

  #elementLoad(operand: Operand): number {
    const { rowLoop, rows, lanes } = this.#tile;
    const { line, crowdedLine, scattered } = IN_PLACE.elements;
    const jump = this.#jump(operand);
    if (jump <= Math.max(rows, lanes)) return 0;
    if (knownStride(operand, rowLoop) !== 1) return scattered;
    return (crowds(operand, jump) ? crowdedLine : line) / rows;
  }

  /** How far an operand moves from one read to the next. */
  #jump(operand: Operand): number {
    const row = operand.axes.findLast((axis) => axis.row);
    return Math.abs(row?.stride ?? strideAlong(operand, this.#innerOrder.at(-1) ?? -1));
  }

  /** The product of `counts` over the parallel loops that an operand does not use. */
  #reuse(operand: Operand, counts: readonly number[]): number {
    return product(this.#nest.parallel.map((loop) => (usesLoop(operand, loop) ? 1 : counts[loop])));
  }

  #isReal({ type }: Operand): boolean {
    return type === realType(this.#nest.precision);
  }
}

function crowds({ type }: Operand, stride: number): boolean {
  return (stride * bytesPerElement(type)) % (PAGE_BYTES / 2) === 0;
}
