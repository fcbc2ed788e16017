/**
 * What a function takes from outside itself. Every read of the outside leaves a guard, and a body stays valid for
 * as long as repeating the reads finds the same things: the same sources, the same pinned values, and any numbers.
 */
import { LIMITS } from '../../nest/limits.ts';
import { type Formula, type Formulas, SOURCES } from './formula.ts';
import { checkSize, refuse } from './refusal.ts';
import { type Captured, type Definite, literal } from './values.ts';

/** What a read found. `detail` is all that a compilation may depend on, and never holds a user's object. */
export type Observation =
  /** A `constant` is one of the language's own, such as `Math.PI`. */
  | { readonly kind: 'number' | 'constant'; readonly detail: number }
  | { readonly kind: 'primitive'; readonly detail: boolean | string | null | undefined }
  /** `detail` is as in `Captured`. For a `getter`, `object` is the getter itself. */
  | { readonly kind: Captured['kind'] | 'getter'; readonly detail: string; readonly object: object }
  /** `detail` says why, and completes "reads a value that ...". */
  | { readonly kind: 'unreadable'; readonly detail: string };

/** Looks at the user's values without running any of the user's code. */
export interface Observer {
  /** One of the nest's functions. */
  root(fn: object): Observation;
  /** A free name of a function. */
  variable(fn: object, name: string): Observation;
  property(object: object, name: string): Observation;
}

/** A read, and what it must find again. Reads are known by their place in the list of guards. */
export interface Guard {
  readonly via: keyof Observer;
  /** The earlier read that found the function or object; for a root, its place among the nest's functions. */
  readonly from: number;
  readonly name: string;
  readonly kind: Observation['kind'];
  readonly detail: Observation['detail'];
  /** Whether the detail must stay as it is. Only a number's is free to change. */
  pinned: boolean;
  /** For a variable, the fewest of its function's own calls that were in progress at a mention: 1 in its body. */
  depth: number;
}

/** What a read gave. A getter is never run: its source is compiled like any helper's. */
interface Found {
  readonly value: Definite;
  readonly isGetter: boolean;
  readonly guard: Guard;
}

/** Makes a read, given what the earlier ones found. */
export function observe(
  observer: Observer,
  roots: readonly object[],
  earlier: readonly Observation[],
  { via, from, name }: Pick<Guard, 'via' | 'from' | 'name'>,
): Observation {
  if (via === 'root') return observer.root(roots[from]);
  return observer[via]((earlier[from] as Extract<Observation, { object: object }>).object, name);
}

export class Captures {
  readonly guards: Guard[] = [];
  readonly observations: Observation[] = [];
  readonly #found = new Map<string, Found>();
  readonly #pinned = new Map<Formula, Formula>();
  readonly #formulas: Formulas;
  readonly #observer: Observer;
  readonly #roots: readonly object[];

  constructor(formulas: Formulas, observer: Observer, roots: readonly object[]) {
    this.#formulas = formulas;
    this.#observer = observer;
    this.#roots = roots;
  }

  read(via: Guard['via'], from: number, name = '', depth = 0): Found {
    const key = `${via} ${from} ${name}`;
    let found = this.#found.get(key);
    if (found) {
      found.guard.depth = Math.min(found.guard.depth, depth);
      return found;
    }
    checkSize(this.guards.length + 1, LIMITS.capturedValues, 'captured values');
    const observation = observe(this.#observer, this.#roots, this.observations, { via, from, name });
    const { kind, detail } = observation;
    this.observations.push(observation);
    const guard = { via, from, name, kind, detail, pinned: kind !== 'number', depth };
    found = {
      value: this.#valueOf(observation, this.guards.push(guard) - 1),
      isGetter: kind === 'getter',
      guard,
    };
    this.#found.set(key, found);
    return found;
  }

  /** `formula` with its captured numbers as constants, for a bound or an index. Changing one then recompiles. */
  pin(formula: Formula): Formula {
    if (!(formula.sources & SOURCES.captured) || formula.sources & SOURCES.data) return formula;
    let pinned = this.#pinned.get(formula);
    if (pinned) return pinned;
    if (formula.kind === 'apply') {
      pinned = this.#formulas.apply(formula.op, ...formula.args.map((arg) => this.pin(arg)));
    } else {
      const guard = this.guards[(formula as Extract<Formula, { index: number }>).index];
      guard.pinned = true;
      pinned = this.#formulas.number(guard.detail as number);
    }
    this.#pinned.set(formula, pinned);
    return pinned;
  }

  /** What `pin` made of `formula`, if it has had the occasion. */
  ifPinned(formula: Formula): Formula {
    return this.#pinned.get(formula) ?? formula;
  }

  #valueOf(observation: Observation, read: number): Definite {
    switch (observation.kind) {
      case 'number':
        return this.#formulas.leaf('captured', read);
      case 'constant':
        return this.#formulas.number(observation.detail);
      case 'primitive':
        return typeof observation.detail === 'boolean'
          ? this.#formulas.boolean(observation.detail)
          : literal(observation.detail);
      case 'unreadable':
        return refuse(
          `reads a value that ${observation.detail}`,
          'Pass it in inputs instead: a number as a scalar, or a helper as a function.',
        );
      default:
        return {
          type: 'captured',
          read,
          kind: observation.kind === 'getter' ? 'function' : observation.kind,
          detail: observation.detail,
        };
    }
  }
}
