/** Reducer states in an accumulator: reading, writing, and merging into them where they lie. */
import type { Reducer } from '../../body/reducers/table.ts';
import type { Builder } from '../../ir/builder.ts';
import { isResident } from '../../ir/flat-nest.ts';
import { advance, minus, plus, times } from '../../ir/ints.ts';
import type { Int, NumberType, Pointer, Vector } from '../../ir/program.ts';
import { stateShape, type StateShape } from '../../schedule/cpu/accumulator-layout.ts';
import type { CpuContext } from './context.ts';
import { stateStart } from './induction.ts';

export type Words = readonly Vector[];

/** One place in an accumulator, as a pointer into each scratch buffer: the reals, and then any positions. */
export type AccumulatorPointer = readonly Pointer[];

export function past(at: AccumulatorPointer, ...steps: readonly Int[]): AccumulatorPointer {
  return at.map((part) => advance(part, ...steps));
}

/** The same place, computed once. */
export function held(code: Builder, at: AccumulatorPointer): AccumulatorPointer {
  return at.map((part) => code.pointer(part));
}

/** A resident state is merged into from the first iteration on, so it must start at the identity. */
export function clearResidents(context: CpuContext, accumulator: AccumulatorPointer): void {
  context.nest.outputs.forEach((output, index) => {
    if (!isResident(output)) return;
    const states = new States(context, index);
    states.everyEntry((state, entry) => states.store(past(accumulator, state, entry), states.identity));
  });
}

/** Merges in the accumulators of the next threads. That is in their own order, whichever finished first. */
export function mergeThreads(context: CpuContext, own: AccumulatorPointer, threads: Int): void {
  const { code, nest } = context;
  code.loop(1, threads, 1, (thread) => {
    const other = own.map((part, buffer) =>
      code.pointer(advance(part, times(thread, context.parameter('threadStride', buffer)))),
    );
    nest.outputs.forEach((_, output) => {
      const states = new States(context, output);
      states.everyEntry((at, entry) => states.absorb(past(own, at), states.load(past(other, at, entry))));
    });
  });
}

/** The states of one output. A pointer to a state is to its first entry. */
export class States {
  readonly identity: Words;
  readonly #context: CpuContext;
  readonly #output: number;
  readonly #reducer: Reducer;
  readonly #shape: StateShape;
  readonly #types: readonly NumberType[];

  constructor(context: CpuContext, output: number) {
    const { code, nest, strategy } = context;
    this.#context = context;
    this.#output = output;
    this.#reducer = nest.outputs[output].reducer;
    this.#shape = stateShape(nest.outputs[output], strategy);
    this.#types = this.#reducer.types.map((type) => (type === 'real' ? nest.precision : type));
    this.identity = this.#reducer.init.map((value, word) => code.constant(value, this.#types[word]));
  }

  load(at: AccumulatorPointer, count?: Int): Words {
    const { code } = this.#context;
    return this.#words(at).map((from, word) => code.vector({ kind: 'load', from, count }, this.#types[word]));
  }

  /** The state of one lane, in every lane. */
  broadcast(at: AccumulatorPointer): Words {
    const { code } = this.#context;
    return this.#words(at).map((from, word) => code.vector({ kind: 'broadcast', from }, this.#types[word]));
  }

  store(at: AccumulatorPointer, state: Words, count?: Int): void {
    this.#words(at).forEach((to, word) => this.#context.code.store(to, state[word], count));
  }

  merge(a: Words, b: Words): Vector[] {
    return this.#context.compute([a, b], this.#reducer.merge);
  }

  choose(mask: Vector, a: Words, b: Words): Vector[] {
    return a.map((word, i) => this.#context.code.apply('select', mask, word, b[i]));
  }

  /** Merges `state` into the one at `at`, in the lanes of `where`; by default, in all. */
  absorb(at: AccumulatorPointer, state: Words, where?: Vector): void {
    const arriving = where ? this.choose(where, state, this.identity) : state;
    if (this.#reducer.ranking) this.#insert(at, arriving, this.#reducer.ranking);
    else this.store(at, this.merge(this.load(at), arriving));
  }

  /** Loops over the entries of a ranked state, best first; any other state is its own one entry. */
  eachEntry(inside: (offset: Int, rank: Int) => void): void {
    const { entries, entryStride } = this.#shape;
    this.#context.code.loop(0, entries, 1, (rank) => inside(times(rank, entryStride), rank));
  }

  /** Loops over each entry of all the states that this output has in an accumulator. */
  everyEntry(inside: (state: Int, entry: Int) => void): void {
    const [context, output] = [this.#context, this.#output];
    const { code, nest, strategy } = context;
    const { groupStride, wordStride } = this.#shape;
    const groups = nest.outputs[output].ownLoops.length > 0 ? context.parameter('groups', output) : 1;
    code.loop(0, groups, 1, (group) =>
      code.loop(0, wordStride, strategy.lanes, (cell) => {
        const state = code.int(plus(stateStart(context, output), times(group, groupStride), cell));
        this.eachEntry((entry) => inside(state, entry));
      }),
    );
  }

  /** Insertion into each lane's sorted list, from the worst entry up, for as long as any lane's newcomer rises. */
  #insert(list: AccumulatorPointer, newcomer: Words, ranking: NonNullable<Reducer['ranking']>): void {
    const context = this.#context;
    const { code } = context;
    const { count, precedes, mayPrecede } = ranking;
    const { entryStride } = this.#shape;
    const entry = (rank: Int): AccumulatorPointer => past(list, times(rank, entryStride));
    const outranks = (other: Words, test = precedes): Vector =>
      context.compute([newcomer, other], (a, b) => [test(a, b)])[0];

    const rise = (worst: Words, beatsWorst: Vector): void => {
      // What an entry gets if the newcomer rises no further.
      const settled = this.choose(beatsWorst, newcomer, worst).map((word) => code.variable(word));
      const end = code.variable(count - 1);
      code.loop(0, end, 1, (passed) => {
        const here = held(code, entry(minus(count - 1, passed)));
        const above = this.load(past(here, -entryStride));
        const rises = outranks(above);
        this.store(here, this.choose(rises, above, settled));
        this.choose(rises, newcomer, above).forEach((word, i) => code.assign(settled[i], word));
        code.assign(end, times(end, { kind: 'any', mask: rises }));
      });
      this.store(list, this.merge(newcomer, this.load(list)));
    };

    // Most newcomers fail on the worst entry's value alone.
    const worstValue = code.vector({ kind: 'load', from: this.#words(entry(count - 1))[0] });
    code.when({ kind: 'any', mask: outranks([worstValue], mayPrecede) }, () => {
      const worst = this.load(entry(count - 1));
      const beatsWorst = outranks(worst);
      code.when({ kind: 'any', mask: beatsWorst }, () => rise(worst, beatsWorst));
    });
  }

  #words([reals, positions]: AccumulatorPointer): Pointer[] {
    const { wordOffsets } = this.#shape;
    return this.#types.map((type, word) => advance(type === 'i32' ? positions : reals, wordOffsets[word]));
  }
}
