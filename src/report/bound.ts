/**
 * The words that every schedule of a compiled nest must bring in. The planner's argument takes arrays that are apart,
 * and of which an iteration needs one element each. This puts a nest in those terms, erring low wherever it must.
 */
import { type Fold, nodesOf } from '../body/graph.ts';
import {
  type FlatNest,
  type InputNode,
  isGuarded,
  type Operand,
  operandKey,
  spanIn,
} from '../ir/flat-nest.ts';
import { product, range, sum, volume } from '../nest/lists.ts';
import type { Nest, Term } from '../nest/nest.ts';
import { spansMeet, stridesNest } from '../nest/overlap.ts';
import { shareInside } from '../nest/region.ts';
import type { View } from '../nest/view.ts';
import { compulsoryWords, smallLoops, stretchBound } from '../plan/bound.ts';
import { imageOf } from '../plan/image.ts';
import { type ArrayModel, arrayOver, type TilingProblem } from '../plan/model.ts';
import { loopsOf } from '../plan/supports.ts';
import { widthOf } from '../schedule/tiling-problem.ts';

export class NestBound {
  readonly #nest: FlatNest;
  /** At least this much of the box of iterations is run. */
  readonly share: number;
  /** Those of which each iteration touches a known element. A pad, a key or a computed position leaves that open. */
  readonly #operands: readonly Operand[];
  /** Operands that may share elements have the same number here. */
  readonly #storage: readonly number[];
  readonly #reads: readonly InputNode[];
  /** The callback's own loops, which are numbered after the nest's. */
  readonly #folds: readonly Fold[];
  readonly #touched: TilingProblem;

  constructor(given: Nest, nest: FlatNest, share = shareInside(nest.conditions, nest.bounds)) {
    this.#nest = nest;
    this.share = share;
    const roots = [...nest.effects, ...nest.outputs.flatMap(({ contribution }) => contribution ?? [])];
    this.#reads = [...nodesOf(roots)].filter((node) => node.kind === 'input');
    this.#operands = nest.operands.filter(
      (operand) =>
        operand.role !== 'finish' && !isGuarded(operand) && !this.#readsOf(operand).some(isComputed),
    );
    this.#storage = storageOf(this.#operands.map((operand) => viewOf(given, operand)));
    this.#folds = [...new Set(this.#reads.flatMap(foldsOf))];
    this.#touched = this.#allReads();
  }

  /** Every element comes in at least once. */
  get compulsory(): number {
    return compulsoryWords(this.#touched);
  }

  words(capacity: number): number {
    const byFolds = this.#folds.flatMap((fold) =>
      fold.next.map((next) => this.#foldBound(fold, nodesOf([next]), capacity)),
    );
    const byIterations = this.#stretchWords(this.#iterated(), capacity);
    return Math.floor(Math.max(this.compulsory, byIterations, ...byFolds));
  }

  /** The loops whose bounds are too small for the classical tile. */
  smallLoops(capacity: number): number[] {
    return smallLoops(this.#iterated(), capacity);
  }

  /** How many elements of its `:` rows the iterations that share a row read of an operand, at most. */
  rowReads(operand: Operand): number {
    const reads = this.#readsOf(operand);
    if (operand.isKey || reads.some(isComputed))
      return product(operand.axes.map(({ row }) => row?.length ?? 1));
    return sum(reads.map((read) => product(foldsOf(read).map(({ count }) => count))));
  }

  /** A stretch runs no more iterations for being in a part of the box, so only their total changes. */
  #stretchWords(problem: TilingProblem, capacity: number): number {
    const found = stretchBound(problem, capacity);
    return found ? this.share * found.words - (1 - this.share) * found.stretch : 0;
  }

  /** An iteration needs a word of each operand, however long its row: the rest could be reduced beforehand. */
  #iterated(): TilingProblem {
    const { bounds } = this.#nest;
    // The arrays of one output hold one state.
    const arrays = this.#operands.flatMap((operand) =>
      operand.part === 0 ? [narrowed(this.#model(operand))] : [],
    );
    return { bounds, arrays };
  }

  /** Each operand as each of its reads sees it. Reads at different fixed places in a row add up. */
  #allReads(): TilingProblem {
    const arrays = this.#operands.flatMap((operand) => {
      const model = this.#model(operand);
      const reads = this.#readsOf(operand);
      const fixed = reads.filter((read) => foldsOf(read).length === 0);
      const places = new Set(fixed.map(({ row }) => row.map(({ constant }) => constant).join())).size;
      const ranks = operand.role === 'result' ? product(operand.axes.map(({ row }) => row?.length ?? 1)) : 1;
      const words = model.words * (overlapsItself(operand, this.#nest.bounds) ? 1 : Math.max(places, ranks));
      return [{ ...model, words }, ...reads.map((read) => this.#model(operand, read))];
    });
    const bounds = [...this.#nest.bounds, ...this.#folds.map(({ count }) => count)];
    return { bounds, arrays: arrays.map((array) => this.#thinned(array, bounds)) };
  }

  /** Every cell is written, but of an input's points only a share is sure to be read, and perhaps those that share most. */
  #thinned(array: ArrayModel, bounds: readonly number[]): ArrayModel {
    if (array.isOutput || this.share === 1) return array;
    const { elements, sharing } = imageOf(array, bounds);
    const read = (this.share * volume(bounds, loopsOf(array))) / sharing;
    return { ...array, words: array.words * Math.min(read / elements, 1) };
  }

  /**
   * A loop over `:` rows is one more loop of the nest, and a value that it carries is an output over the loops of the
   * rows that feed it. Unlike an output it starts in a register, which spares one word for each of its cells.
   */
  #foldBound(fold: Fold, feeding: ReadonlySet<unknown>, capacity: number): number {
    const touched = this.#touched;
    const rows = this.#operands.flatMap((operand) => {
      const read = this.#readsOf(operand).find((read) => feeding.has(read) && foldsOf(read).includes(fold));
      return read ? [narrowed(this.#model(operand, read))] : [];
    });
    const used = rows.flatMap(loopsOf);
    const trips = this.#nest.bounds.length + this.#folds.indexOf(fold);
    const cells = range(this.#nest.bounds.length).filter((loop) => used.includes(loop));
    const bounds = touched.bounds.map((bound, loop) => (cells.includes(loop) || loop === trips ? bound : 1));
    const stretches = this.#stretchWords({ bounds, arrays: [...rows, arrayOver(cells)] }, capacity);
    const others = touched.arrays.filter(({ storage }) => rows.every((row) => row.storage !== storage));
    return stretches - volume(bounds, cells) + compulsoryWords({ ...touched, arrays: others });
  }

  #readsOf({ key }: Operand): InputNode[] {
    return this.#reads.filter((read) => operandKey('body', read) === key);
  }

  /** Without a read, each row is one element. */
  #model(operand: Operand, read?: InputNode): ArrayModel {
    const { bounds } = this.#nest;
    const axes = operand.axes.map(({ terms, row }): readonly Term[] =>
      row && read
        ? read.row[row.index].counters.map(({ fold, coefficient }) => ({
            loop: bounds.length + this.#folds.indexOf(fold),
            coefficient,
          }))
        : terms,
    );
    return {
      axes: (overlapsItself(operand, bounds) ? [addressOf(operand, axes)] : axes).filter(
        ({ length }) => length > 0,
      ),
      words: widthOf(this.#nest, operand),
      isOutput: operand.role === 'result',
      storage: this.#storage[this.#operands.indexOf(operand)],
    };
  }
}

function isComputed({ args }: InputNode): boolean {
  return args !== undefined;
}

function foldsOf({ row }: InputNode): Fold[] {
  return [...new Set(row.flatMap(({ counters }) => counters.map(({ fold }) => fold)))];
}

/** A wide element is held in the nest's precision, once it has been read. */
function narrowed(array: ArrayModel): ArrayModel {
  return { ...array, words: Math.min(array.words, 1) };
}

/** A result that is not given is a new array. */
export function viewOf({ inputs, outputs }: Nest, { role, source, part }: Operand): View | undefined {
  return role === 'result' ? outputs[source].results[part].into?.view : inputs[source].view;
}

function storageOf(views: readonly (View | undefined)[]): number[] {
  let storage = range(views.length);
  views.forEach((a, i) =>
    views.slice(0, i).forEach((b, j) => {
      if (a && b && spansMeet(a, b)) storage = storage.map((own) => (own === storage[i] ? storage[j] : own));
    }),
  );
  return storage;
}

/** Whether two positions may have one address, as in a view of sliding windows. */
function overlapsItself({ axes }: Operand, bounds: readonly number[]): boolean {
  const shape = axes.map((axis) => spanIn(axis, bounds));
  return !stridesNest({ shape, stride: axes.map(({ stride }) => stride) });
}

/** All the axes as one, which counts elements from the first. */
function addressOf(operand: Operand, axes: readonly (readonly Term[])[]): Term[] {
  const strides = new Map<number, number>();
  axes.forEach((terms, axis) => {
    for (const { loop, coefficient } of terms)
      strides.set(loop, (strides.get(loop) ?? 0) + coefficient * operand.axes[axis].stride);
  });
  return [...strides].flatMap(([loop, coefficient]) => (coefficient === 0 ? [] : [{ loop, coefficient }]));
}
