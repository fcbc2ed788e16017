/**
 * The tracer runs a function on formulas instead of numbers: symbolic execution, with merging.
 *
 * It follows every path. At a test that depends on data the state splits in two, and where paths meet again
 * each variable that differs becomes a select. `return`, `break`, `continue` and the end of a branch are all
 * one thing: a jump that parks the state at a target, until the block that owns the target merges them.
 */
import { LIMITS } from '../../nest/limits.ts';
import { sum } from '../../nest/lists.ts';
import type { Captures } from './captures.ts';
import type { Formula, Formulas } from './formula.ts';
import { checkSize } from './refusal.ts';
import { ABSENT, type Captured, choose, type Definite, type JsValue, narrow, UNDEFINED } from './values.ts';

/** Whatever has named parts that can change: a scope, an object or an array. */
export type Frame = object;
export type Fields = ReadonlyMap<string, JsValue>;

export interface PathState {
  /** The conditions that all hold exactly when execution comes this way. */
  readonly path: readonly Formula[];
  readonly store: Map<Frame, Fields>;
}

export interface Exit extends PathState {
  readonly result: JsValue;
}

export interface JumpTarget {
  exits: Exit[];
}

export interface Checkpoint {
  readonly state: PathState;
  readonly exits: ReadonlyMap<JumpTarget, readonly Exit[]>;
}

/** What the tracer may ask about the nest. Asking makes the body depend on the answer. */
interface NestFacts {
  readonly boundOf: (loop: number) => number;
  /** Whether a condition holds whatever the arrays hold. */
  readonly proves: (condition: Formula) => boolean;
}

/** Copying this many entries of a map costs about as much as one step of the tracer. */
const ENTRIES_PER_STEP = 16;

export class Tracer {
  readonly formulas: Formulas;
  readonly captures: Captures;
  readonly boundOf: NestFacts['boundOf'];
  readonly proves: NestFacts['proves'];
  /** Whether an index made of loop counters may be a lookup. `wanted` means that one was refused. */
  counterLookups: 'refused' | 'wanted' | 'allowed' = 'refused';
  /** Undefined after a jump, while no path reaches the code at hand. */
  state: PathState | undefined = { path: [], store: new Map() };
  /** For each call in progress, the function whose source it is part of. A built-in's is its caller, but a row's method has none. */
  readonly owners: (Captured | undefined)[] = [];
  /** The latest call of an input to have returned. */
  lastReturn: { readonly from: Captured; readonly value: JsValue } | undefined;
  readonly #targets: JumpTarget[] = [];
  readonly #depths = { nesting: 0, calls: 0 };
  #steps = 0;

  constructor(formulas: Formulas, captures: Captures, { boundOf, proves }: NestFacts) {
    this.formulas = formulas;
    this.captures = captures;
    this.boundOf = boundOf;
    this.proves = proves;
  }

  /** The state, in code that some path reaches. */
  get live(): PathState {
    return this.state as PathState;
  }

  spend(steps: number): void {
    checkSize((this.#steps += steps), LIMITS.compileSteps, 'steps of compilation');
  }

  /** Runs `step` one level deeper. `check` refuses a depth that is too great. */
  descend<T>(kind: 'nesting' | 'calls', check: (depth: number) => void, step: () => T): T {
    this.spend(1);
    check(this.#depths[kind] + 1);
    this.#depths[kind]++;
    try {
      return step();
    } finally {
      this.#depths[kind]--;
    }
  }

  allocate<T extends Frame>(frame: T, fields: Iterable<readonly [string, JsValue]>): T {
    this.live.store.set(frame, new Map(fields));
    return frame;
  }

  fieldsOf(frame: Frame): Fields {
    return this.live.store.get(frame) as Fields;
  }

  read(frame: Frame, name: string): JsValue {
    return narrow(this.fieldsOf(frame).get(name) ?? ABSENT, ({ when }) => this.#decide(when) !== false);
  }

  write(frame: Frame, name: string, value: JsValue): void {
    const fields = this.fieldsOf(frame);
    this.spend(fields.size / ENTRIES_PER_STEP);
    this.live.store.set(frame, new Map(fields).set(name, value));
  }

  /** Keeps the paths on which `mask` holds, and returns the state of the others. Either may be none. */
  split(mask: Formula): PathState | undefined {
    const state = this.live;
    const decided = this.#decide(mask);
    if (decided === true) return undefined;
    this.state =
      decided === false ? undefined : { path: [...state.path, mask], store: this.#copy(state.store) };
    return decided === false ? state : { path: [...state.path, this.formulas.not(mask)], store: state.store };
  }

  jump(target: JumpTarget, result: JsValue = UNDEFINED): void {
    if (this.state) target.exits.push({ path: this.state.path, store: this.state.store, result });
    this.state = undefined;
  }

  jumpUnless(mask: Formula, target: JumpTarget, result: JsValue = UNDEFINED): void {
    const others = this.split(mask);
    if (others) target.exits.push({ ...others, result });
  }

  /** Runs `body`, and resumes with all the paths that jumped to its target or reached its end. */
  block(body: (target: JumpTarget) => void): JsValue {
    const { path } = this.live;
    const waiting = this.#waiting();
    const target: JumpTarget = { exits: [] };
    this.#targets.push(target);
    try {
      body(target);
    } finally {
      this.#targets.pop();
    }
    this.jump(target);
    const merged = this.merge(target.exits);
    // If no path left for an outer target, all that entered are here: that is simpler than their disjunction.
    this.state = merged && { path: this.#waiting() === waiting ? path : merged.path, store: merged.store };
    return merged?.result ?? UNDEFINED;
  }

  /** `mask ? then() : otherwise()` */
  branch(mask: Formula, then: () => JsValue | void, otherwise: () => JsValue | void): JsValue {
    const decided = this.#decide(mask);
    if (decided !== undefined) return (decided ? then() : otherwise()) ?? UNDEFINED;
    return this.block((end) => {
      const others = this.split(mask);
      this.jump(end, then() ?? UNDEFINED);
      this.state = others;
      this.jump(end, otherwise() ?? UNDEFINED);
    });
  }

  /** Runs `use` on each thing that `value` may be, on the paths where it is that thing. */
  forEachCase(value: JsValue, use: (value: Definite) => JsValue | void): JsValue {
    if (value.type !== 'choice') return use(value) ?? UNDEFINED;
    return this.block((end) => {
      value.options.forEach((option, i) => {
        if (!this.state) return;
        const others = i < value.options.length - 1 ? this.split(option.when) : undefined;
        if (this.state) this.jump(end, use(option.value) ?? UNDEFINED);
        this.state = others;
      });
    });
  }

  /** One state for several that exclude each other. Merging from the last undoes the splits in order. */
  merge(exits: readonly Exit[]): Exit | undefined {
    return exits.length === 0
      ? undefined
      : exits.reduceRight((later, earlier) => this.#mergeTwo(earlier, later));
  }

  checkpoint(): Checkpoint {
    const { path, store } = this.live;
    const exits = new Map(this.#targets.map((target) => [target, [...target.exits]]));
    return { state: { path, store: this.#copy(store) }, exits };
  }

  rewind({ state, exits }: Checkpoint): void {
    this.state = { path: state.path, store: this.#copy(state.store) };
    for (const [target, parked] of exits) target.exits = [...parked];
  }

  #mergeTwo(a: Exit, b: Exit): Exit {
    const { formulas } = this;
    let shared = 0;
    while (shared < a.path.length && a.path[shared] === b.path[shared]) shared++;
    const [onlyA, onlyB] = [a, b].map(({ path }) => formulas.all(path.slice(shared)));
    const parted = shared < a.path.length && formulas.not(a.path[shared]) === b.path[shared];
    const mask = parted ? a.path[shared] : onlyA;
    const either = formulas.or(onlyA, onlyB);

    const store = this.#copy(b.store);
    for (const [frame, fields] of a.store)
      store.set(frame, this.#mergeFields(mask, fields, store.get(frame) ?? fields));
    return {
      path: [...a.path.slice(0, shared), ...(either === formulas.true ? [] : [either])],
      store,
      result: choose(formulas, mask, a.result, b.result),
    };
  }

  #mergeFields(mask: Formula, a: Fields, b: Fields): Fields {
    if (a === b) return a;
    this.spend((a.size + b.size) / ENTRIES_PER_STEP);
    const merged = new Map<string, JsValue>();
    for (const name of new Set([...a.keys(), ...b.keys()]))
      merged.set(name, choose(this.formulas, mask, a.get(name) ?? ABSENT, b.get(name) ?? ABSENT));
    return merged;
  }

  /** The value of `mask`, where it is a constant or has been tested on the way here. */
  #decide(mask: Formula): boolean | undefined {
    if (mask.kind === 'constant') return mask === this.formulas.true;
    const { path } = this.live;
    if (path.includes(mask)) return true;
    return path.includes(this.formulas.not(mask)) ? false : undefined;
  }

  #waiting(): number {
    return sum(this.#targets.map(({ exits }) => exits.length));
  }

  #copy(store: PathState['store']): PathState['store'] {
    this.spend(store.size / ENTRIES_PER_STEP);
    return new Map(store);
  }
}
