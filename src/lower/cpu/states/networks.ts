/**
 * A long ranking whose lanes are different cells. Its entries are rows of vectors: first a sorted list, and then a batch of
 * the newcomers that any lane wanted. A full batch is sorted and merged into the list by a bitonic network, which does the
 * same for every lane and never branches on a value. A lane that did not want its part of a row loses it there.
 *
 * Every comparator puts the better entry first, so rows past the end, which stand for the worst, are simply left out.
 */
import { atMost, below, least, minus, over, overRoundingUp, plus, times } from '../../../ir/ints.ts';
import type { Int } from '../../../ir/program.ts';
import { range } from '../../../nest/lists.ts';
import { type AccumulatorPointer, held, past } from '../accumulators.ts';
import { type OnState, RankedStates } from './ranked.ts';
import type { Words } from './states.ts';

/** So many rows are ordered in registers, by these pairs: any rows, or those of a bitonic sequence. */
const QUAD = 4;
// prettier-ignore
const [SORTING, MERGING] = [
  [[0, 1], [2, 3], [0, 2], [1, 3], [1, 2]],
  [[0, 2], [1, 3], [0, 1], [2, 3]],
];

/** Merges each pair of sorted runs of `run` rows, among the first `length`. Only the first `kept` need end in order. */
interface Merge {
  readonly rows: AccumulatorPointer;
  readonly run: Int;
  readonly length: Int;
  readonly kept: Int;
}

export class Networks extends RankedStates {
  #flush: OnState | undefined;

  override clear(state: AccumulatorPointer): void {
    this.setCount(state[1], 0);
    this.#empty(this.#list(state), 0, this.capacity);
  }

  override settle(state: AccumulatorPointer): void {
    (this.#flush ??= this.procedure('flush', (given) => this.#mergeBatch(given)))(state);
  }

  override eachEntry(state: AccumulatorPointer, inside: (entry: Words, rank: Int) => void): void {
    this.context.code.loop(0, this.ranking.count, 1, (rank) =>
      inside(this.load(this.#row(this.#list(state), rank)), rank),
    );
  }

  protected override take(state: AccumulatorPointer, newcomer: Words): void {
    const { code } = this.context;
    const list = this.#list(state);
    this.whenWanted(newcomer, this.#row(list, this.ranking.count - 1), () => {
      const waiting = code.int(this.countAt(state[1]));
      this.store(this.#row(list, plus(this.capacity, waiting)), newcomer);
      this.setCount(state[1], plus(waiting, 1));
      code.when(atMost(this.capacity - 1, waiting), () => this.settle(state));
    });
  }

  #mergeBatch(state: AccumulatorPointer): void {
    const { code, scratchBuffers } = this.context;
    const types = { rows: scratchBuffers, run: 'int', length: 'int', kept: 'int' } as const;
    const merge = code.procedure<Merge>(`mergeRuns${this.output}`, types, (given) => this.#mergeRuns(given));
    const [list, capacity] = [this.#list(state), this.capacity];
    const waiting = code.int(this.countAt(state[1]));
    code.when(below(0, waiting), () => {
      const batch = held(code, this.#row(list, capacity));
      const length = code.int(times(overRoundingUp(waiting, QUAD), QUAD));
      this.#empty(batch, waiting, length);
      this.#orderQuads(batch, length, SORTING);
      const run = code.variable(QUAD);
      code.while(below(run, length), () => {
        code.call(merge, { rows: batch, run, length, kept: length });
        code.assign(run, times(run, 2));
      });
      code.call(merge, { rows: list, run: capacity, length: plus(capacity, length), kept: capacity });
      this.setCount(state[1], 0);
    });
  }

  #mergeRuns({ rows, run, length, kept }: Merge): void {
    const { code } = this.context;
    // Comparing each second run with the mirror image of the first leaves two bitonic runs, with the better rows in the first.
    this.#exchangeHalves(rows, run, length, -1);
    const half = code.variable(over(run, 2));
    code.while(atMost(QUAD, half), () => {
      this.#exchangeHalves(rows, half, kept, 1);
      code.assign(half, over(half, 2));
    });
    this.#orderQuads(rows, kept, MERGING);
  }

  /** In each group of twice `half` rows, compares the second half with the first, which is read in the given direction. */
  #exchangeHalves(rows: AccumulatorPointer, half: Int, length: Int, direction: 1 | -1): void {
    const { code, strategy } = this.context;
    const { lanes } = strategy;
    code.loop(half, length, code.int(times(half, 2)), (middle) => {
      const second = held(code, this.#row(rows, middle));
      const first = held(code, this.#row(second, direction > 0 ? minus(0, half) : -1));
      code.loop(0, code.int(times(least(half, minus(length, middle)), lanes)), lanes, (at) =>
        this.#order([past(first, times(at, direction)), past(second, at)], [[0, 1]]),
      );
    });
  }

  #orderQuads(rows: AccumulatorPointer, length: Int, pairs: readonly (readonly number[])[]): void {
    const { code, strategy } = this.context;
    code.loop(0, code.int(times(length, strategy.lanes)), QUAD * strategy.lanes, (at) =>
      this.#order(
        range(QUAD).map((row) => this.#row(past(rows, at), row)),
        pairs,
      ),
    );
  }

  /** Puts some rows through one comparator for each pair. */
  #order(rows: readonly AccumulatorPointer[], pairs: readonly (readonly number[])[]): void {
    const entries = rows.map((row) => this.load(row));
    for (const [i, j] of pairs) {
      const [a, b] = [entries[i], entries[j]];
      const swaps = this.precedes(b, a);
      [entries[i], entries[j]] = [this.choose(swaps, b, a), this.choose(swaps, a, b)];
    }
    rows.forEach((row, i) => this.store(row, entries[i]));
  }

  #empty(rows: AccumulatorPointer, from: Int, to: Int): void {
    this.context.code.loop(from, to, 1, (row) => this.store(this.#row(rows, row), this.identity));
  }

  /** It comes after one vector, which holds the length of the batch. */
  #list(state: AccumulatorPointer): AccumulatorPointer {
    return this.#row(state, 1);
  }

  #row(rows: AccumulatorPointer, row: Int): AccumulatorPointer {
    return past(rows, times(row, this.context.strategy.lanes));
  }
}
