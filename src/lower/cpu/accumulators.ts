/** Reducer states in a slot: reading, writing, and merging into them where they lie. */
import { select } from '../../body/build.ts';
import type { Reducer } from '../../body/reducers.ts';
import { stateShape, type StateShape } from '../../schedule/cpu/accumulator-layout.ts';
import type { CpuContext } from './context.ts';
import { advance, minus, plus, times } from '../../ir/ints.ts';
import type { Int, Pointer, Vector } from '../../ir/program.ts';
import { groupCount, stateOffset } from './induction.ts';

export type Words = readonly Vector[];

/** The states of one output. A pointer to a state is to its first word, in its first entry. */
export class States {
  readonly shape: StateShape;
  readonly reducer: Reducer;
  readonly #context: CpuContext;
  readonly #index: number;

  constructor(context: CpuContext, index: number) {
    const output = context.nest.outputs[index];
    this.shape = stateShape(output, context.strategy);
    this.reducer = output.reducer;
    this.#context = context;
    this.#index = index;
  }

  get identity(): Words {
    return this.reducer.init.map((value) => this.#context.code.constant(value));
  }

  load(at: Pointer, count?: Int): Words {
    return this.#words(at).map((from) => this.#context.code.vector({ kind: 'load', from, count }));
  }

  /** One lane of a state, in every lane. */
  loadLane(at: Pointer, lane: Int): Words {
    return this.#words(advance(at, lane)).map((from) =>
      this.#context.code.vector({ kind: 'broadcast', from }),
    );
  }

  store(at: Pointer, state: Words, count?: Int): void {
    this.#words(at).forEach((to, word) => this.#context.code.store(to, state[word], count));
  }

  merge(a: Words, b: Words): Vector[] {
    return this.#context.compute([a, b], this.reducer.merge);
  }

  choose(mask: Vector, a: Words, b: Words): Vector[] {
    return this.#context.compute([[mask], a, b], ([where], x, y) =>
      x.map((word, i) => select(where, word, y[i])),
    );
  }

  /** Merges `state` into the one at `at`, in the lanes of `where`; by default, in all. */
  absorb(at: Pointer, state: Words, where?: Vector): void {
    const arriving = where ? this.choose(where, state, this.identity) : state;
    if (this.reducer.ranking) this.#insert(at, arriving, this.reducer.ranking);
    else this.store(at, this.merge(this.load(at), arriving));
  }

  /** Visits each entry of a ranked state, best first; any other state is its own one entry. */
  eachEntry(visit: (offset: Int, rank: Int) => void): void {
    const entries = this.reducer.ranking?.count ?? 1;
    this.#context.code.loop(0, entries, 1, (rank) => visit(times(rank, this.shape.entryStride), rank));
  }

  /** Visits the offset in a slot of every state that this output has there. */
  eachInSlot(visit: (offset: Int) => void): void {
    const context = this.#context;
    const { code } = context;
    const { groupStride, wordStride } = this.shape;
    code.loop(0, groupCount(context, this.#index), 1, (group) =>
      code.loop(0, wordStride, context.strategy.lanes, (cell) =>
        visit(code.int(plus(stateOffset(context, this.#index), times(group, groupStride), cell))),
      ),
    );
  }

  /** Insertion into each lane's sorted list, from the worst entry up, for as long as any lane's newcomer rises. */
  #insert(
    list: Pointer,
    newcomer: Words,
    { count, precedes, mayPrecede }: NonNullable<Reducer['ranking']>,
  ): void {
    const context = this.#context;
    const { code } = context;
    const entry = (rank: Int): Pointer => advance(list, times(rank, this.shape.entryStride));
    const outranks = (other: Words): Vector =>
      context.compute([newcomer, other], (a, b) => [precedes(a, b)])[0];

    const rise = (): void => {
      const end = code.variable(count - 1);
      code.loop(0, end, 1, (passed) => {
        const here = code.pointer(entry(minus(count - 1, passed)));
        const above = this.load(advance(here, -this.shape.entryStride));
        const rises = outranks(above);
        this.store(here, this.choose(rises, above, this.merge(newcomer, this.load(here))));
        code.assign(end, times(end, { kind: 'any', mask: rises }));
      });
      this.store(list, this.merge(newcomer, this.load(list)));
    };

    const worst = this.load(entry(count - 1));
    const [hasChance] = context.compute([newcomer, worst], (a, b) => [mayPrecede(a, b)]);
    code.when({ kind: 'any', mask: hasChance }, () =>
      code.when({ kind: 'any', mask: outranks(worst) }, rise),
    );
  }

  #words(at: Pointer): Pointer[] {
    return this.reducer.init.map((_, word) => advance(at, word * this.shape.wordStride));
  }
}
