/** One output's states in an accumulator: reading, writing, and merging into them where they lie. */
import type { Reducer } from '../../../body/reducers/table.ts';
import { advance, plus, times } from '../../../ir/ints.ts';
import type { Int, NumberType, Pointer, Vector } from '../../../ir/program.ts';
import { stateShape, type StateShape } from '../../../schedule/cpu/accumulator-layout.ts';
import { type AccumulatorPointer, past } from '../accumulators.ts';
import type { CpuContext } from '../context.ts';
import { stateStart } from '../induction.ts';
import { lanesBelow } from '../lanes.ts';

export type Words = readonly Vector[];

/** A pointer to a state is to a vector of them. A ranked state has several entries, and any other is its own one entry. */
export class States {
  readonly identity: Words;
  protected readonly context: CpuContext;
  protected readonly output: number;
  protected readonly reducer: Reducer;
  protected readonly shape: StateShape;
  readonly #types: readonly NumberType[];

  constructor(context: CpuContext, output: number) {
    const { code, nest, strategy } = context;
    this.context = context;
    this.output = output;
    this.reducer = nest.outputs[output].reducer;
    this.shape = stateShape(nest.outputs[output], strategy);
    this.#types = this.reducer.types.map((type) => (type === 'real' ? nest.precision : type));
    this.identity = this.reducer.init.map((value, word) => code.constant(value, this.#types[word]));
  }

  load(at: AccumulatorPointer, count?: Int): Words {
    const { code } = this.context;
    return this.#words(at).map((from, word) => code.vector({ kind: 'load', from, count }, this.#types[word]));
  }

  /** The state of one lane, in every lane. */
  broadcast(at: AccumulatorPointer): Words {
    const { code } = this.context;
    return this.#words(at).map((from, word) => code.vector({ kind: 'broadcast', from }, this.#types[word]));
  }

  store(at: AccumulatorPointer, state: Words, count?: Int): void {
    this.#words(at).forEach((to, word) => this.context.code.store(to, state[word], count));
  }

  merge(a: Words, b: Words): Vector[] {
    return this.context.compute([a, b], this.reducer.merge);
  }

  choose(mask: Vector, a: Words, b: Words): Vector[] {
    return a.map((word, i) => this.context.code.apply('select', mask, word, b[i]));
  }

  clear(at: AccumulatorPointer): void {
    this.#eachOffset((offset) => this.store(past(at, offset), this.identity));
  }

  /** Merges `state` into the one at `at`, in the lanes of `where`; by default, in all. */
  absorb(at: AccumulatorPointer, state: Words, where?: Vector): void {
    this.take(at, where ? this.choose(where, state, this.identity) : state);
  }

  /** Merges a state that is alike in all its lanes into one lane of the vector at `at`. */
  absorbInLane(at: AccumulatorPointer, lane: Int, state: Words): void {
    const own = past(at, lane);
    this.store(own, this.merge(this.broadcast(own), state), 1);
  }

  /** Merges in a state that lies in another accumulator. */
  absorbAll(at: AccumulatorPointer, other: AccumulatorPointer): void {
    this.settle?.(other);
    this.eachEntry(other, (entry) => this.take(at, entry));
  }

  /** For lanes that all belong to one cell: leaves the whole of its state in the first. */
  gatherLanes(at: AccumulatorPointer): void {
    const { code, strategy } = this.context;
    const isFirst = lanesBelow(code, 1);
    code.loop(1, strategy.lanes, 1, (lane) =>
      this.#eachOffset((offset) => this.absorb(at, this.broadcast(past(at, offset, lane)), isFirst)),
    );
  }

  /** Present if a state must be put in order, once it has had all its terms, before it is read. */
  settle?(at: AccumulatorPointer): void;

  /** Loops over a settled state's entries, best first. With `count`, only that many lanes are read. */
  eachEntry(at: AccumulatorPointer, inside: (entry: Words, rank: Int) => void, count?: Int): void {
    this.#eachOffset((offset, rank) => inside(this.load(past(at, offset), count), rank));
  }

  /** Loops over the offsets of all the states that this output has in an accumulator. */
  eachVector(inside: (offset: Int) => void): void {
    const { context, output } = this;
    const { code, nest } = context;
    const { groupStride, wordStride, vectorStride } = this.shape;
    const groups = nest.outputs[output].ownLoops.length > 0 ? context.parameter('groups', output) : 1;
    code.loop(0, groups, 1, (group) =>
      code.loop(0, wordStride, vectorStride, (cell) =>
        inside(code.int(plus(stateStart(context, output), times(group, groupStride), cell))),
      ),
    );
  }

  /** Merges in every lane of `state`. */
  protected take(at: AccumulatorPointer, state: Words): void {
    this.store(at, this.merge(this.load(at), state));
  }

  #eachOffset(inside: (offset: Int, rank: Int) => void): void {
    const { entries, entryStride } = this.shape;
    this.context.code.loop(0, entries, 1, (rank) => inside(times(rank, entryStride), rank));
  }

  #words([reals, positions]: AccumulatorPointer): Pointer[] {
    const { wordOffsets } = this.shape;
    return this.#types.map((type, word) => advance(type === 'i32' ? positions : reals, wordOffsets[word]));
  }
}
