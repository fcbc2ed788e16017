/**
 * A long ranking whose lanes belong to one cell: a bound, and an unsorted list of the candidates that beat it. When the list has
 * twice the entries that are wanted, quickselect keeps the better half, whose worst becomes the bound. So a term costs one
 * comparison of vectors, a candidate costs a few more whatever the length, and only the last survivors are sorted.
 *
 * The loop program has no scalar reals. An entry is read into every lane, and written from the first.
 */
import type { Callee } from '../../../ir/builder.ts';
import { advance, atMost, below, minus, over, plus, times } from '../../../ir/ints.ts';
import type { Int, Pointer } from '../../../ir/program.ts';
import { range } from '../../../nest/lists.ts';
import { POOL_HEADER } from '../../../schedule/cpu/ranking-layout.ts';
import { type AccumulatorPointer, held, past } from '../accumulators.ts';
import { lanesBelow } from '../lanes.ts';
import { type OnState, RankedStates } from './ranked.ts';
import type { Words } from './states.ts';

/** Where a range's pivot lies, in sixteenths. They are taken in turn, so that no simple order always gives a poor one. */
const PIVOTS = { first: 4, count: 8, step: 3, of: 16 };

interface List {
  readonly list: AccumulatorPointer;
  readonly length: Int;
}

export class Pools extends RankedStates {
  #admit: OnState | undefined;
  #sort: OnState | undefined;
  #prune: Callee<List> | undefined;

  override clear(pool: AccumulatorPointer): void {
    this.store(this.#field(pool, 'bound'), this.identity);
    this.setCount(this.#ints(pool, 'length'), 0);
  }

  /** The lanes have shared one list all along. */
  override gatherLanes(): void {}

  override settle(pool: AccumulatorPointer): void {
    (this.#sort ??= this.procedure('sort', (given) => this.#sortList(given)))(pool);
  }

  override eachEntry(pool: AccumulatorPointer, inside: (entry: Words, rank: Int) => void): void {
    const { code, strategy } = this.context;
    code.loop(0, this.ranking.count, 1, (rank) => {
      const entry = this.broadcast(past(this.#field(pool, 'candidates'), rank));
      inside(strategy.lanes === 1 ? entry : this.choose(lanesBelow(code, 1), entry, this.identity), rank);
    });
  }

  protected override take(pool: AccumulatorPointer, newcomer: Words): void {
    const { code } = this.context;
    this.whenWanted(newcomer, this.#field(pool, 'bound'), (isWanted) => {
      const [one, zero] = [1, 0].map((value) => code.constant(value, 'i32'));
      code.store(this.#ints(pool, 'wanted'), code.apply('select', isWanted, one, zero));
      this.store(this.#field(pool, 'newcomer'), newcomer);
      (this.#admit ??= this.procedure('admit', (given) => this.#admitNewcomers(given)))(pool);
    });
  }

  /** Every lane is written to the end of the list, which grows only if the lane is wanted. That needs no branch. */
  #admitNewcomers(pool: AccumulatorPointer): void {
    const { code, strategy } = this.context;
    const list = held(code, this.#field(pool, 'candidates'));
    const end = code.variable(this.countAt(this.#ints(pool, 'length')));
    for (const lane of range(strategy.lanes)) {
      this.store(past(list, end), this.broadcast(past(this.#field(pool, 'newcomer'), lane)), 1);
      code.assign(end, plus(end, this.countAt(this.#ints(pool, 'wanted', lane))));
    }
    code.when(atMost(this.capacity, end), () => {
      this.#keepBest(list, end);
      code.assign(end, this.ranking.count);
      this.store(this.#field(pool, 'bound'), this.broadcast(past(list, this.ranking.count - 1)));
    });
    this.setCount(this.#ints(pool, 'length'), end);
  }

  /** Leaves exactly the ranking's entries in the list, in order. */
  #sortList(pool: AccumulatorPointer): void {
    const { code } = this.context;
    const { count } = this.ranking;
    const list = held(code, this.#field(pool, 'candidates'));
    const end = code.variable(this.countAt(this.#ints(pool, 'length')));
    code.when(below(count, end), () => {
      this.#keepBest(list, end);
      code.assign(end, count);
    });
    this.#quicksort(list, end, advance(list[1], count));
    code.loop(end, count, 1, (rank) => this.store(past(list, rank), this.identity, 1));
  }

  /** Quickselect: brings the ranking's entries to the front of a list, with the worst of them last. */
  #keepBest(list: AccumulatorPointer, length: Int): void {
    const { code, scratchBuffers } = this.context;
    const last = this.ranking.count - 1;
    this.#prune ??= code.procedure<List>(
      `prune${this.output}`,
      { list: scratchBuffers, length: 'int' },
      (given) => {
        const [start, end] = [code.variable(0), code.variable(given.length)];
        const partition = this.#partitioner(given.list);
        code.while(below(plus(start, 1), end), () => {
          const pivot = partition(start, end);
          code.when(atMost(pivot, last), () => code.assign(start, plus(pivot, 1)));
          code.when(atMost(last, pivot), () => code.assign(end, pivot));
        });
      },
    );
    code.call(this.#prune, { list, length });
  }

  /** `stack` has room for an int for each entry. It holds the ends of the ranges that wait. */
  #quicksort(list: AccumulatorPointer, length: Int, stack: Pointer): void {
    const { code } = this.context;
    const [start, end, depth] = [code.variable(0), code.variable(length), code.variable(0)];
    const partition = this.#partitioner(list);
    const descend = (): void => {
      this.setCount(advance(stack, depth), end);
      code.assign(depth, plus(depth, 1));
      code.assign(end, partition(start, end));
    };
    const ascend = (): void => {
      code.assign(start, plus(end, 1));
      code.assign(depth, minus(depth, 1));
      code.assign(end, this.countAt(advance(stack, depth)));
    };
    code.while(below(plus(start, 1), length), () => code.when(below(plus(start, 1), end), descend, ascend));
  }

  /** Lomuto's partition, without a branch: each entry is swapped to the boundary, which moves only if it belongs before. */
  #partitioner(list: AccumulatorPointer): (start: Int, end: Int) => Int {
    const { code } = this.context;
    const turn = code.variable(0);
    const entryAt = (place: Int): Words => this.broadcast(past(list, place));
    const put = (place: Int, entry: Words): void => this.store(past(list, place), entry, 1);
    return (start, end) => {
      const next = code.int(plus(turn, PIVOTS.step));
      code.assign(turn, minus(next, times(over(next, PIVOTS.count), PIVOTS.count)));
      const chosen = code.int(
        plus(start, over(times(minus(end, start), plus(PIVOTS.first, turn)), PIVOTS.of)),
      );
      const last = code.int(minus(end, 1));
      const pivot = entryAt(chosen);
      put(chosen, entryAt(last));

      const boundary = code.variable(start);
      code.loop(start, last, 1, (place) => {
        const entry = entryAt(place);
        put(place, entryAt(boundary));
        put(boundary, entry);
        code.assign(boundary, plus(boundary, { kind: 'any', mask: this.precedes(entry, pivot) }));
      });
      put(last, entryAt(boundary));
      put(boundary, pivot);
      return boundary;
    };
  }

  #field(pool: AccumulatorPointer, name: keyof typeof POOL_HEADER): AccumulatorPointer {
    return past(pool, POOL_HEADER[name] * this.context.strategy.lanes);
  }

  #ints(pool: AccumulatorPointer, name: keyof typeof POOL_HEADER, lane: Int = 0): Pointer {
    return advance(this.#field(pool, name)[1], lane);
  }
}
