/** The cells of one output, and arrays with an element for each. */
import { LARGEST_EXACT } from '../body/integers/ranges.ts';
import { type AffineIndex, combination } from '../body/language/affine.ts';
import { type Formula, isComputed } from '../body/language/formula.ts';
import type { DType } from '../nest/dtype.ts';
import { product } from '../nest/lists.ts';
import { holdsValues, isPositional, isRanked, type Reduction } from '../nest/nest.ts';
import { rowMajor } from '../nest/view.ts';
import { always, sumOver } from './adjoints.ts';
import { type Element, variablesOf } from './copy.ts';
import { canStore } from './hoist.ts';
import { along, type Index, type Loop, loopsOf, valueOf } from './indices.ts';
import { addToGradient } from './scatter.ts';
import type { ArrayNumber, Domain, Workspace } from './workspace.ts';

/** An array over the cells, which leaves out any axes along which it would not change. */
export interface CellArray {
  readonly array: ArrayNumber;
  readonly axes: readonly number[];
}

export class Cells {
  /** The cell to which an iteration contributes. A ranking has one more axis, for the rank. */
  readonly ofIteration: readonly Index[];
  /** The same axes, for a nest that visits each cell once. */
  readonly own: readonly AffineIndex[];
  readonly #rank: Loop | undefined;
  readonly #space: Workspace;
  readonly #domain: Domain;
  readonly #index: readonly Index[];
  readonly #shape: readonly number[];
  readonly #real: DType;
  readonly #reduced: readonly Loop[];
  readonly #known = new Map<string, CellArray[]>();

  /** `index` is the output's, over the iterations in `domain`. `shape` is its results'. */
  constructor(
    space: Workspace,
    domain: Domain,
    index: readonly Index[],
    shape: readonly number[],
    real: DType,
  ) {
    this.#space = space;
    this.#domain = domain;
    this.#index = index;
    this.#shape = shape;
    this.#real = real;
    this.#reduced = domain.loops.filter((loop) => !loopsOf(index).includes(loop));
    this.#rank = shape.length > index.length ? space.newLoop(shape[index.length]) : undefined;
    this.ofIteration = this.#rank ? [...index, along(this.#rank)] : index;
    this.own = this.ofIteration.map((axis, i) => (isComputed(axis) ? along(space.newLoop(shape[i])) : axis));
  }

  get loops(): Loop[] {
    return loopsOf(this.own);
  }

  /** How many iterations a cell has, if all have as many. */
  get count(): number | undefined {
    const isSparse = this.#domain.where.length > 0 || this.#index.some(isComputed);
    return isSparse ? undefined : this.#space.volumeOf(this.#reduced);
  }

  /** Whether an iteration is at the position that an arg or ranked reduction found. */
  isAt(positions: CellArray): Formula {
    return this.#space.$(
      '===',
      this.read(positions, this.ofIteration),
      valueOf(this.#space.formulas, this.#position),
    );
  }

  /** The adjoint of the place that an iteration took in a ranking, or 0. */
  ofPlace(adjoints: CellArray, positions: CellArray): Formula {
    const space = this.#space;
    const shape = this.#shape.with(-1, space.volumeOf(this.#reduced));
    if (!canStore(space, product(shape))) {
      const ofRank = { when: [this.isAt(positions)], value: this.read(adjoints, this.ofIteration) };
      return sumOver(space, this.#rank as Loop, ofRank).value;
    }
    // Where there is room, the places are sent to their iterations, which then need not search. An empty place is at -1.
    const array = space.newArray({ shape, dtype: this.#real, pad: 0 });
    const place = space.formulas.element(array, [...this.own.slice(0, -1), this.read(positions, this.own)]);
    addToGradient(space, array, place as Element, always(this.read(adjoints, this.own)), {
      loops: this.loops,
      where: [],
    });
    return space.formulas.element(array, [...this.#index, this.#position]);
  }

  get #position(): AffineIndex {
    const weights = rowMajor(this.#reduced.map(this.#space.boundOf));
    return combination(0, ...this.#reduced.map((loop, i) => [weights[i], along(loop)] as const));
  }

  whole(array: ArrayNumber): CellArray {
    return { array, axes: [...this.own.keys()] };
  }

  read({ array, axes }: CellArray, cell: readonly Index[]): Formula {
    return this.#space.formulas.element(
      array,
      axes.map((axis) => cell[axis]),
    );
  }

  /** The results of a reduction of some terms. Unless `inEveryCell`, it runs only the loops that make a difference. */
  reduce(reduction: Reduction, terms: readonly Formula[], inEveryCell = false): CellArray[] {
    const { where } = this.#domain;
    const varies = (loop: Loop): boolean =>
      [...terms, ...this.#index.filter(isComputed)].some((formula) => variablesOf(formula).has(loop)) ||
      where.some((condition) => condition.terms.has(loop));
    const loops = this.#domain.loops.filter(
      (loop) => inEveryCell || this.#reduced.includes(loop) || varies(loop),
    );
    const key = [reduction.kind, terms.map(({ id }) => id), loops.map(({ id }) => id)].join(' ');
    if (!this.#known.has(key)) this.#known.set(key, this.#assign(reduction, terms, { loops, where }));
    return this.#known.get(key) as CellArray[];
  }

  #assign(reduction: Reduction, terms: readonly Formula[], domain: Domain): CellArray[] {
    const space = this.#space;
    const runs = (axis: Index): boolean =>
      isComputed(axis) || domain.loops.some((loop) => axis.terms.has(loop));
    const written = [...this.#index.keys()].filter((axis) => runs(this.#index[axis]));
    const axes = isRanked(reduction) ? [...written, this.#index.length] : written;
    const shape = axes.map((axis) => this.#shape[axis]);
    const dtypes: DType[] = [holdsValues(reduction) ? this.#real : 'int32'];
    if (isRanked(reduction)) dtypes.push('int32');
    const arrays = dtypes.map((dtype) => space.newArray({ shape, dtype }));
    const needsF64 = isPositional(reduction) && space.volumeOf(this.#reduced) > LARGEST_EXACT.f32;
    const index = written.map((axis) => this.#index[axis]);
    space.assignments.push({ ...domain, arrays, index, reduction, terms, needsF64 });
    return arrays.map((array) => ({ array, axes }));
  }
}
