/**
 * A long ranking: each cell has a bound, and an unsorted list of the candidates that beat it. When the list has twice
 * the entries that are wanted, quickselect keeps the better half, whose worst becomes the bound. So a term costs one
 * comparison of vectors, a candidate costs a few more whatever the length, and only the last survivors are sorted.
 *
 * The loop program has no scalar reals. An entry is read into every lane, and written from the first.
 */
import type { Callee } from '../../../ir/builder.ts';
import { advance, atMost, below, minus, over, plus, times } from '../../../ir/ints.ts';
import type { Int, Pointer } from '../../../ir/program.ts';
import { range } from '../../../nest/lists.ts';
import { POOL_HEADER, type PoolShape } from '../../../schedule/cpu/accumulator-layout.ts';
import { type AccumulatorPointer, held, past } from '../accumulators.ts';
import { lanesBelow } from '../lanes.ts';
import { RankedStates } from './ranked.ts';
import type { Words } from './states.ts';

/** Where a range's pivot lies, in sixteenths. They are taken in turn, so that no simple order always gives a poor one. */
const PIVOTS = { first: 4, count: 8, step: 3, of: 16 };

interface Pool {
  readonly pool: AccumulatorPointer;
}

interface List {
  readonly list: AccumulatorPointer;
  readonly length: Int;
}

export class Pools extends RankedStates {
  #admit: Callee<Pool> | undefined;
  #sort: Callee<Pool> | undefined;
  #prune: Callee<List> | undefined;

  override clear(pool: AccumulatorPointer): void {
    const { code } = this.context;
    this.store(this.#field(pool, 'bound'), this.identity);
    code.store(this.#ints(pool, 'length'), code.constant(0, 'i32'));
  }

  /** Such lanes have shared one list all along. */
  override gatherLanes(): void {}

  override settle(pool: AccumulatorPointer): void {
    this.context.code.call((this.#sort ??= this.#onPool('sort', (given) => this.#sortLists(given))), {
      pool,
    });
  }

  override eachEntry(pool: AccumulatorPointer, inside: (entry: Words, rank: Int) => void): void {
    const { code, strategy } = this.context;
    const { lists } = this.#shape;
    code.loop(0, this.ranking.count, 1, (rank) => {
      const entryOf = (cell: Int): Words => this.broadcast(past(this.#list(pool, cell), rank));
      if (strategy.lanes === 1) return inside(entryOf(0), rank);
      if (lists === 1) return inside(this.choose(lanesBelow(code, 1), entryOf(0), this.identity), rank);
      const gathered = this.#field(pool, 'newcomer');
      code.loop(0, lists, 1, (cell) => this.store(past(gathered, cell), entryOf(cell), 1));
      inside(this.load(gathered), rank);
    });
  }

  protected override take(pool: AccumulatorPointer, newcomer: Words): void {
    const { code } = this.context;
    this.whenWanted(newcomer, this.#field(pool, 'bound'), (isWanted) => {
      const [one, zero] = [1, 0].map((value) => code.constant(value, 'i32'));
      code.store(this.#ints(pool, 'wanted'), code.apply('select', isWanted, one, zero));
      this.store(this.#field(pool, 'newcomer'), newcomer);
      code.call((this.#admit ??= this.#onPool('admit', (given) => this.#admitNewcomers(given))), { pool });
    });
  }

  /** Every lane is written to the end of its list, which grows only if the lane is wanted. That needs no branch. */
  #admitNewcomers(pool: AccumulatorPointer): void {
    const { code, strategy } = this.context;
    const { lists, limit } = this.#shape;
    const [newcomer, bound] = [this.#field(pool, 'newcomer'), this.#field(pool, 'bound')];
    this.#eachList(pool, (list, length, cell) => {
      const lanes = range(strategy.lanes / lists).map((lane) => plus(cell, lane));
      const end = code.variable(length);
      for (const lane of lanes) {
        this.store(past(list, end), this.broadcast(past(newcomer, lane)), 1);
        code.assign(end, plus(end, countAt(this.#ints(pool, 'wanted', lane))));
      }
      code.when(atMost(limit, end), () => {
        this.#keepBest(list, end);
        code.assign(end, this.ranking.count);
        this.store(past(bound, cell), this.broadcast(past(list, this.ranking.count - 1)), lanes.length);
      });
      this.#setInt(this.#ints(pool, 'length', cell), end);
    });
  }

  /** Leaves exactly the ranking's entries in each list, in order. */
  #sortLists(pool: AccumulatorPointer): void {
    const { code } = this.context;
    const { count } = this.ranking;
    this.#eachList(pool, (list, length) => {
      const end = code.variable(length);
      code.when(below(count, end), () => {
        this.#keepBest(list, end);
        code.assign(end, count);
      });
      this.#quicksort(list, end, advance(list[1], count));
      code.loop(end, count, 1, (rank) => this.store(past(list, rank), this.identity, 1));
    });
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
      this.#setInt(advance(stack, depth), end);
      code.assign(depth, plus(depth, 1));
      code.assign(end, partition(start, end));
    };
    const ascend = (): void => {
      code.assign(start, plus(end, 1));
      code.assign(depth, minus(depth, 1));
      code.assign(end, countAt(advance(stack, depth)));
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

  #eachList(
    pool: AccumulatorPointer,
    inside: (list: AccumulatorPointer, length: Int, cell: Int) => void,
  ): void {
    const { code } = this.context;
    code.loop(0, this.#shape.lists, 1, (cell) =>
      inside(held(code, this.#list(pool, cell)), countAt(this.#ints(pool, 'length', cell)), cell),
    );
  }

  #onPool(name: string, write: (pool: AccumulatorPointer) => void): Callee<Pool> {
    const { code, scratchBuffers } = this.context;
    return code.procedure<Pool>(`${name}${this.output}`, { pool: scratchBuffers }, ({ pool }) => write(pool));
  }

  get #shape(): PoolShape {
    return this.shape.pool as PoolShape;
  }

  #list(pool: AccumulatorPointer, cell: Int): AccumulatorPointer {
    return past(pool, this.#shape.firstList, times(cell, this.#shape.listStride));
  }

  #field(pool: AccumulatorPointer, name: keyof typeof POOL_HEADER): AccumulatorPointer {
    return past(pool, POOL_HEADER[name] * this.context.strategy.lanes);
  }

  /** Counts lie among the positions. */
  #ints(pool: AccumulatorPointer, name: keyof typeof POOL_HEADER, lane: Int = 0): Pointer {
    return advance(this.#field(pool, name)[1], lane);
  }

  #setInt(to: Pointer, value: Int): void {
    const { code } = this.context;
    code.store(to, code.vector({ kind: 'fromInt', value }, 'i32'), 1);
  }
}

function countAt(from: Pointer): Int {
  return { kind: 'element', from };
}
