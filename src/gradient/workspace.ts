/**
 * The loops, arrays and formulas of one gradient. Here an element has an index for every axis of its array, and not only for
 * the `:` axes. So a formula says all that it depends on, and to change a nest's loops is to substitute in its formulas.
 */
import type { AffineIndex } from '../body/language/affine.ts';
import { type Formula, Formulas } from '../body/language/formula.ts';
import type { Apply } from '../body/math/derivatives.ts';
import type { DType } from '../nest/dtype.ts';
import { product } from '../nest/lists.ts';
import type { Input, Loop as NamedLoop, Reduction } from '../nest/nest.ts';
import { Copier } from './copy.ts';
import type { Index, Loop } from './indices.ts';

/** A place in `Workspace.arrays`. */
export type ArrayNumber = number;

export interface ArrayForm {
  readonly shape: readonly number[];
  readonly dtype: DType;
  readonly pad?: Input['pad'];
  /** The axes that the user's index gives as `:`. */
  readonly rows?: readonly number[];
}

/** The iterations of some loops at which each of some forms is 0 or more. */
export interface Domain {
  readonly loops: readonly Loop[];
  readonly where: readonly AffineIndex[];
}

/** `array[index] = the reduction of the terms`, over a domain. No two positions of the loops in `index` share a cell. */
export interface Assignment extends Domain {
  /** A ranking has two, each with one more axis than `index`. */
  readonly arrays: readonly ArrayNumber[];
  readonly index: readonly Index[];
  readonly reduction: Reduction;
  /** One, or the parts of a tuple. */
  readonly terms: readonly Formula[];
  /** Whether it finds positions that f32 might not hold. */
  readonly needsF64?: boolean;
}

export const SUM: Reduction = { kind: 'sum' };

export class Workspace {
  readonly formulas = new Formulas();
  readonly arrays: ArrayForm[] = [];
  /** In an order in which they can run. Those into one array add up. */
  readonly assignments: Assignment[] = [];
  /**
   * Whether a term that is left out may be multiplied by 0 instead, which keeps a product a plain product. That is exact
   * unless another factor is infinite or NaN, and then the result shows it.
   */
  readonly #mayPresumeFinite: boolean;
  #hasPresumedFinite = false;
  readonly #loops = new Map<Loop, NamedLoop>();

  constructor(mayPresumeFinite: boolean) {
    this.#mayPresumeFinite = mayPresumeFinite;
  }

  readonly $: Apply<Formula> = (op, ...args) =>
    this.formulas.apply(
      op,
      ...args.map((arg) => (typeof arg === 'number' ? this.formulas.number(arg) : arg)),
    );

  get hasPresumedFinite(): boolean {
    return this.#hasPresumedFinite;
  }

  /** Asks leave to multiply by 0 in place of a test, and notes it if that is given. */
  presumeFinite(): boolean {
    return (this.#hasPresumedFinite = this.#mayPresumeFinite);
  }

  /** The default name is no identifier, so it is none of the user's. */
  newLoop(bound: number, name = `#${this.#loops.size}`): Loop {
    const loop = this.formulas.leaf('position', this.#loops.size);
    this.#loops.set(loop, { name, bound });
    return loop;
  }

  newArray(form: ArrayForm): ArrayNumber {
    return this.arrays.push(form) - 1;
  }

  readonly describe = (loop: Loop): NamedLoop => this.#loops.get(loop) as NamedLoop;

  readonly boundOf = (loop: Loop): number =>
    loop.kind === 'counter' ? (loop.fold.count as number) : this.describe(loop).bound;

  volumeOf(loops: Iterable<Loop>): number {
    return product([...loops].map(this.boundOf));
  }

  reachOf({ constant, terms }: AffineIndex): [least: number, greatest: number] {
    let [least, greatest] = [constant, constant];
    for (const [loop, coefficient] of terms) {
      const reach = coefficient * (this.boundOf(loop) - 1);
      if (reach < 0) least += reach;
      else greatest += reach;
    }
    return [least, greatest];
  }

  isInside(index: AffineIndex, length: number): boolean {
    const [least, greatest] = this.reachOf(index);
    return least >= 0 && greatest < length;
  }

  substituting(loop: Loop, index: AffineIndex): Copier {
    return new Copier(this.formulas, { loop: (other) => (other === loop ? index : undefined) });
  }
}
