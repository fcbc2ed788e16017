/**
 * Writes a nest's gradient as more nests. Each output's seed goes back through its `finish` and its reduction, then all go back
 * through the callback (reverse.ts), and each term goes to the element that was read (scatter.ts).
 */
import { type AffineIndex, combination } from '../body/language/affine.ts';
import { type Formula, isComputed } from '../body/language/formula.ts';
import type { OutputFormulas } from '../body/language/write-body.ts';
import { type DType, realType } from '../nest/dtype.ts';
import { LIMITS } from '../nest/limits.ts';
import {
  type Affine,
  inputsSeenByFinish,
  isRanked,
  iterationsOf,
  type Nest,
  type Subscript,
} from '../nest/nest.ts';
import { always, isNonzero, masked } from './adjoints.ts';
import { type CellArray, Cells } from './cells.ts';
import { Copier, type Element, elementsIn, variablesOf } from './copy.ts';
import { withFoldsHoisted } from './hoist.ts';
import { along, type Index, type Loop } from './indices.ts';
import type { Dependence } from './operations.ts';
import { type Cell, ruleFor } from './reducers.ts';
import { pullBack } from './reverse.ts';
import { addToGradient } from './scatter.ts';
import type { Step } from './step.ts';
import { type ArrayForm, type ArrayNumber, type Domain, SUM, Workspace } from './workspace.ts';
import { arraysFilledBy, stepsFor } from './write-steps.ts';

export interface Problem {
  readonly nest: Nest;
  readonly traced: readonly OutputFormulas[];
  /** For each scalar after the nest's own, the read that gives its number. */
  readonly capturedReads: readonly number[];
  /** For each output, its seed's type, or nothing if it has none. */
  readonly seeds: readonly (DType | undefined)[];
  /** The names of the inputs and scalars whose gradients are wanted. */
  readonly wrt: readonly string[];
}

export interface GradientPlan {
  /** The inputs come first. Then each output has two places, for its seed and for the `into` that it accumulates to. */
  readonly arrays: readonly ArrayForm[];
  /** For each name in `wrt`. */
  readonly gradients: readonly ArrayNumber[];
  readonly steps: readonly Step[];
  /** The other arrays start as zeros. */
  readonly filled: ReadonlySet<ArrayNumber>;
  /** The scalars that follow the nest's own and the captured ones. */
  readonly sizes: readonly number[];
  /** If so, gradients that are not all finite may be wrong, and need a plan that presumes nothing. */
  readonly presumesFinite: boolean;
}

export function differentiate(problem: Problem, mayPresumeFinite: boolean): GradientPlan {
  return new Differentiator(problem, new Workspace(mayPresumeFinite)).plan();
}

class Differentiator {
  readonly #problem: Problem;
  readonly #space: Workspace;
  readonly #real: DType;
  readonly #iterations: Domain;
  /** By the array, or by the formula of the scalar. */
  readonly #gradients = new Map<ArrayNumber | Formula, ArrayNumber>();
  readonly #sizes: number[] = [];

  constructor(problem: Problem, space: Workspace) {
    const { nest, seeds } = problem;
    this.#problem = problem;
    this.#space = space;
    this.#real = realType(nest.precision);
    const loops = nest.loops.map(({ name, bound }) => space.newLoop(bound, name));
    this.#iterations = { loops, where: nest.where.map((condition) => this.#affine(condition)) };

    // In a cell with no iterations, `finish` reads through keys that nobody checked.
    const finishes = nest.where.length > 0 ? nest.outputs.filter(({ finish }) => finish) : [];
    const unchecked = finishes.flatMap((output) => inputsSeenByFinish(nest, output));
    nest.inputs.forEach(({ view: { shape, dtype }, subscripts, pad }, input) => {
      const rows = [...subscripts.keys()].filter((axis) => subscripts[axis].kind === 'row');
      space.newArray({ shape, dtype, rows, pad: pad ?? (unchecked.includes(input) ? 0 : undefined) });
    });
    nest.outputs.forEach(({ results: [{ shape, dtype }] }, output) => {
      space.newArray({ shape, dtype: seeds[output] ?? dtype });
      space.newArray({ shape, dtype });
    });
  }

  plan(): GradientPlan {
    const { nest, seeds, wrt } = this.#problem;
    const space = this.#space;
    const gradients = wrt.map((name) => {
      const input = nest.inputs.findIndex((given) => given.name === name);
      const scalar = nest.scalars.findIndex((given) => given.name === name);
      return this.#want(input >= 0 ? input : space.formulas.leaf('scalar', scalar));
    });
    const { copy } = this.#importer();
    const adjoints = seeds.flatMap((seed, output) => (seed ? this.#throughOutput(output, copy) : []));
    if (iterationsOf(nest) > 0) this.#pullBack(adjoints, this.#iterations);
    const steps = stepsFor(space, gradients);
    return {
      arrays: space.arrays,
      gradients,
      steps,
      filled: arraysFilledBy(space, steps),
      sizes: this.#sizes,
      presumesFinite: space.hasPresumedFinite,
    };
  }

  #want(source: ArrayNumber | Formula): ArrayNumber {
    const shape = typeof source === 'number' ? this.#space.arrays[source].shape : [];
    const gradient = this.#space.newArray({ shape, dtype: this.#real });
    this.#gradients.set(source, gradient);
    return gradient;
  }

  /** The adjoints of what an iteration gives an output. */
  #throughOutput(place: number, copy: Copier['copy']): Dependence[] {
    const space = this.#space;
    const { nest, traced } = this.#problem;
    const { subscripts, results, reduction } = nest.outputs[place];
    const cells = new Cells(space, this.#iterations, this.#indexOf(subscripts), results[0].shape, this.#real);
    const terms = [traced[place].contribution].flat().map(copy);
    const seed = cells.whole(nest.inputs.length + 2 * place);
    const ofTotal = this.#throughFinish(place, cells, terms, seed);

    const adjoint = isRanked(reduction)
      ? cells.ofPlace(ofTotal, cells.reduce(reduction, terms)[1])
      : cells.read(ofTotal, cells.ofIteration);
    // A branch of `finish` that is not taken leaves a 0 in the cell.
    const isTaken = ofTotal === seed || space.presumeFinite() ? [] : [isNonzero(space.$, adjoint)];
    return ruleFor(reduction)
      .adjoints(space.$, this.#cellOf(cells, adjoint), terms)
      .map(({ when, value }, part) => [terms[part], { when: [...isTaken, ...when], value }]);
  }

  /** The adjoint of each cell's reduction. What follows a reduction is a nest of its own, with the cells for iterations. */
  #throughFinish(place: number, cells: Cells, terms: readonly Formula[], seed: CellArray): CellArray {
    const space = this.#space;
    const { reduction, accumulate } = this.#problem.nest.outputs[place];
    const { finish } = this.#problem.traced[place];
    if (!(finish || accumulate) || space.volumeOf(cells.loops) === 0) return seed;
    const own = (array: CellArray): Formula => cells.read(array, cells.own);
    const [total] = cells.reduce(reduction, terms, true);
    const adjoint = this.#want(total.array);
    const old = own(cells.whole(seed.array + 1));
    const merged = (accumulate && ruleFor(reduction).merge?.(space.$, old, own(total))) || own(total);
    const result = finish ? this.#importer(merged).copy(finish) : merged;
    this.#pullBack([[result, always(own(seed))]], { loops: cells.loops, where: [] });

    // To add a bias changes no adjoint, and then the copy is never made.
    const writes = space.assignments.filter(({ arrays }) => arrays[0] === adjoint);
    return writes.length === 1 && writes[0].terms[0] === own(seed) ? seed : { ...total, array: adjoint };
  }

  #cellOf(cells: Cells, adjoint: Formula): Cell {
    const { formulas } = this.#space;
    const { nest, capturedReads } = this.#problem;
    const read = (array: CellArray): Formula => cells.read(array, cells.ofIteration);
    // As a scalar, a size leaves the code the same for other sizes.
    const size = (value: number): Formula =>
      formulas.leaf('scalar', nest.scalars.length + capturedReads.length + this.#sizes.push(value) - 1);
    return {
      adjoint,
      count: () =>
        cells.count === undefined ? read(cells.reduce(SUM, [formulas.number(1)])[0]) : size(cells.count),
      isChosenBy: (kind, term) => cells.isAt(cells.reduce({ kind }, [term])[0]),
      reduce: (kind, ...terms) => read(cells.reduce({ kind }, terms)[0]),
    };
  }

  #pullBack(seeds: readonly Dependence[], domain: Domain): void {
    const space = this.#space;
    const gradientOf = (read: Formula): ArrayNumber | undefined =>
      this.#gradients.get(read.kind === 'element' ? read.input : read);
    const scope = {
      isWanted: (read: Formula) => gradientOf(read) !== undefined,
      foldableIn: (formulas: readonly Formula[]) =>
        domain.loops.filter((loop) => canFold(space, loop, domain, formulas)),
    };
    for (const { read, adjoint, opened, closed } of pullBack(space, scope, seeds)) {
      const gradient = gradientOf(read) as ArrayNumber;
      const over = {
        ...domain,
        loops: [...domain.loops.filter((loop) => !closed.includes(loop)), ...opened],
      };
      if (read.kind === 'element') addToGradient(space, gradient, read, adjoint, over);
      else
        space.assignments.push({
          ...over,
          arrays: [gradient],
          index: [],
          reduction: SUM,
          terms: [withFoldsHoisted(space, masked(space, adjoint), over.loops)],
        });
    }
  }

  /** Brings traced formulas into the workspace. `total` is what a `finish` is given. */
  #importer(total?: Formula): Copier {
    const { formulas } = this.#space;
    const { nest, capturedReads } = this.#problem;
    const node = (given: Formula, copier: Copier): Formula | undefined => {
      if (given.kind === 'element') return this.#element(given.input, given.row.map(copier.index));
      if (given.kind === 'captured')
        return formulas.leaf('scalar', nest.scalars.length + capturedReads.indexOf(given.index));
      return given.kind === 'argument' ? total : undefined;
    };
    return new Copier(formulas, { isForeign: true, node });
  }

  #element(input: number, row: readonly Index[] = []): Formula {
    return this.#space.formulas.element(
      input,
      this.#indexOf(this.#problem.nest.inputs[input].subscripts, row),
    );
  }

  #indexOf(subscripts: readonly Subscript[], row: readonly Index[] = []): Index[] {
    const waiting = [...row];
    return subscripts.map((axis) => {
      if (axis.kind === 'row') return waiting.shift() as Index;
      return axis.kind === 'lookup' ? this.#element(axis.input) : this.#affine(axis);
    });
  }

  #affine({ constant, terms }: Affine): AffineIndex {
    const loopAt = (loop: number): AffineIndex => along(this.#space.formulas.leaf('position', loop));
    return combination(
      constant,
      ...terms.map(({ loop, coefficient }) => [coefficient, loopAt(loop)] as const),
    );
  }
}

/** Whether each axis along which some formulas move with a loop can be read as a `:` row. */
function canFold(space: Workspace, loop: Loop, { where }: Domain, formulas: readonly Formula[]): boolean {
  const isRow = ({ input }: Element, index: Index, axis: number): boolean => {
    const { shape, rows } = space.arrays[input];
    if (isComputed(index)) return rows?.includes(axis) || !variablesOf(index).has(loop);
    return !index.terms.has(loop) || (index.terms.size === 1 && space.isInside(index, shape[axis]));
  };
  return (
    space.boundOf(loop) > 1 &&
    space.boundOf(loop) <= LIMITS.foldTrips &&
    !where.some(({ terms }) => terms.has(loop)) &&
    elementsIn(formulas).every((read) => read.row.every((index, axis) => isRow(read, index, axis)))
  );
}
