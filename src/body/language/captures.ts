/**
 * What a function takes from outside itself. Every look outside is logged as a read, and a body stays valid for
 * as long as repeating the reads finds the same things: the same sources, the same pinned values, and any numbers.
 */
import { LIMITS } from '../../nest/limits.ts';
import { type Formula, type Formulas, SOURCES } from './formula.ts';
import { checkSize, refuse } from './refusal.ts';
import { type Captured, type Definite, literal } from './values.ts';

/** What a look outside found. `detail` is all that a compilation may depend on, and never holds a user's object. */
export type Sighting =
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
  root(fn: object): Sighting;
  /** A free name of a function. */
  variable(fn: object, name: string): Sighting;
  property(object: object, name: string): Sighting;
}

export interface Read {
  readonly via: keyof Observer;
  /** The earlier read that found the function or object; for a root, its place among the nest's functions. */
  readonly from: number;
  readonly name: string;
  readonly kind: Sighting['kind'];
  readonly detail: Sighting['detail'];
  /** Whether the detail must stay as it is. Only a number's is free to change. */
  pinned: boolean;
}

/** What a read gave. A getter is never run: its source is compiled like any helper's. */
export interface Found {
  readonly value: Definite;
  readonly isGetter: boolean;
}

/** Makes a read, given what the earlier ones found. */
export function look(
  observer: Observer,
  roots: readonly object[],
  earlier: readonly Sighting[],
  { via, from, name }: Pick<Read, 'via' | 'from' | 'name'>,
): Sighting {
  if (via === 'root') return observer.root(roots[from]);
  return observer[via]((earlier[from] as Extract<Sighting, { object: object }>).object, name);
}

export class Captures {
  readonly reads: Read[] = [];
  readonly sightings: Sighting[] = [];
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

  read(via: Read['via'], from: number, name = ''): Found {
    const key = `${via} ${from} ${name}`;
    let found = this.#found.get(key);
    if (found) return found;
    checkSize(this.reads.length + 1, LIMITS.capturedValues, 'captured values');
    const sighting = look(this.#observer, this.#roots, this.sightings, { via, from, name });
    const { kind, detail } = sighting;
    this.sightings.push(sighting);
    this.reads.push({ via, from, name, kind, detail, pinned: kind !== 'number' });
    found = { value: this.#valueOf(sighting, this.reads.length - 1), isGetter: kind === 'getter' };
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
      const read = this.reads[(formula as Extract<Formula, { index: number }>).index];
      read.pinned = true;
      pinned = this.#formulas.number(read.detail as number);
    }
    this.#pinned.set(formula, pinned);
    return pinned;
  }

  /** What `pin` made of `formula`, if it has had the occasion. */
  ifPinned(formula: Formula): Formula {
    return this.#pinned.get(formula) ?? formula;
  }

  #valueOf(sighting: Sighting, read: number): Definite {
    switch (sighting.kind) {
      case 'number':
        return this.#formulas.leaf('captured', read);
      case 'constant':
        return this.#formulas.number(sighting.detail);
      case 'primitive':
        return typeof sighting.detail === 'boolean'
          ? this.#formulas.boolean(sighting.detail)
          : literal(sighting.detail);
      case 'unreadable':
        return refuse(
          `reads a value that ${sighting.detail}`,
          'Pass the number as a scalar in inputs instead.',
        );
      default:
        return {
          type: 'captured',
          read,
          kind: sighting.kind === 'getter' ? 'function' : sighting.kind,
          detail: sighting.detail,
        };
    }
  }
}
