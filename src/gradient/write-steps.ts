/** Gathers assignments into steps, and writes each in a nest's own terms. */
import { type AffineIndex, combination } from '../body/language/affine.ts';
import { type Formula, Formulas, isComputed } from '../body/language/formula.ts';
import { nearestPosition } from '../body/language/rows.ts';
import { gcd, product } from '../nest/lists.ts';
import { type Affine, type Lookup, type Subscript, supportOf } from '../nest/nest.ts';
import { rowMajor } from '../nest/view.ts';
import { Copier, type Element, elementsIn } from './copy.ts';
import { along, type Index, loopsOf, valueOf } from './indices.ts';
import type { Step, StepInput, StepOutput } from './step.ts';
import type { ArrayNumber, Assignment, Workspace } from './workspace.ts';

/** Outputs share their work, but each takes registers from the tile. */
const MOST_OUTPUTS = 4;

/** Only those that lead to the arrays in `wanted`. */
export function stepsFor(space: Workspace, wanted: readonly ArrayNumber[]): Step[] {
  const groups: Assignment[][] = [];
  for (const assignment of liveAssignments(space, wanted)) {
    const read = arraysReadBy(assignment);
    const ready = groups.findLastIndex((group) =>
      group.some(({ arrays }) => arrays.some((array) => read.has(array))),
    );
    const joins = (other: Assignment): boolean =>
      formOf(other) === formOf(assignment) && areApart(other, assignment);
    const group = groups
      .slice(ready + 1)
      .find((others) => others.length < MOST_OUTPUTS && others.every(joins));
    if (group) group.push(assignment);
    else groups.push([assignment]);
  }
  return groups.map((group, place) =>
    new StepWriter(space, group[0]).write(group, groups.slice(0, place).flat()),
  );
}

/** The arrays of which some steps set every element, so that they need not start as zeros. */
export function arraysFilledBy({ arrays }: Workspace, steps: readonly Step[]): Set<ArrayNumber> {
  const unset = arrays.map(({ shape }) => product(shape));
  for (const output of steps.flatMap(({ outputs }) => outputs))
    if (!output.accumulate) for (const array of output.arrays) unset[array] -= product(output.cells.shape);
  return new Set([...unset.keys()].filter((array) => unset[array] === 0));
}

function liveAssignments({ assignments }: Workspace, wanted: readonly ArrayNumber[]): Assignment[] {
  const needed = new Set(wanted);
  const live: Assignment[] = [];
  for (const assignment of assignments.toReversed()) {
    if (!assignment.arrays.some((array) => needed.has(array))) continue;
    live.unshift(assignment);
    for (const array of arraysReadBy(assignment)) needed.add(array);
  }
  return live;
}

function arraysReadBy({ terms, index }: Assignment): Set<ArrayNumber> {
  return new Set(elementsIn([...terms, ...index.filter(isComputed)]).map(({ input }) => input));
}

/** Equal for assignments that reduce the same iterations in the same way. */
function formOf({ loops, where, index, needsF64 }: Assignment): string {
  const ids = (formulas: readonly Formula[]): number[] => formulas.map(({ id }) => id);
  const conditions = where.map(({ constant, terms }) => [
    constant,
    ids([...terms.keys()]),
    ...terms.values(),
  ]);
  const keys = index.filter(isComputed);
  return JSON.stringify([ids(loops), conditions, ids(loopsOf(index)).sort(), ids(keys), Boolean(needsF64)]);
}

/** True only if they share no cell: on some axis, their positions leave different remainders. */
function areApart(a: Assignment, b: Assignment): boolean {
  const differ = (ofA: Index, ofB: Index): boolean => {
    if (isComputed(ofA) || isComputed(ofB)) return false;
    const modulus = [...ofA.terms.values(), ...ofB.terms.values()].reduce(gcd, 0);
    return (ofA.constant - ofB.constant) % (modulus || Infinity) !== 0;
  };
  return a.arrays[0] !== b.arrays[0] || a.index.some((index, axis) => differ(index, b.index[axis]));
}

/** Numbers the loops from 0, and makes an input of each way in which an array is read. */
class StepWriter {
  readonly #space: Workspace;
  readonly #formulas = new Formulas();
  readonly #inputs: StepInput[] = [];
  readonly #copier: Copier;

  constructor(space: Workspace, { loops }: Assignment) {
    this.#space = space;
    this.#copier = new Copier(this.#formulas, {
      isForeign: true,
      loop: (loop) => along(this.#formulas.leaf('position', loops.indexOf(loop))),
      node: (node) => (node.kind === 'element' ? this.#read(node) : undefined),
    });
  }

  write(group: readonly Assignment[], earlier: readonly Assignment[]): Step {
    const [{ loops, where, needsF64 = false }] = group;
    return {
      loops: loops.map(this.#space.describe),
      where: where.map((condition) => this.#affine(condition)),
      inputs: this.#inputs,
      outputs: group.map((assignment) => ({
        ...this.#target(assignment),
        accumulate: earlier.some((other) => !areApart(other, assignment)),
      })),
      formulas: group.map(({ terms }) => {
        const parts = terms.map(this.#copier.copy);
        return { contribution: parts.length > 1 ? parts : parts[0] };
      }),
      needsF64,
    };
  }

  /** A view with an axis for each loop and each key. */
  #target({ arrays, index, reduction }: Assignment): Omit<StepOutput, 'accumulate'> {
    const { shape } = this.#space.arrays[arrays[0]];
    const stride = rowMajor(shape);
    const address = combination(
      0,
      ...index.flatMap((axis, i) => (isComputed(axis) ? [] : [[stride[i], axis] as const])),
    );
    const axes = [
      ...index.flatMap((key, i) =>
        isComputed(key) ? { subscript: this.#lookup(key), length: shape[i], step: stride[i] } : [],
      ),
      ...loopsOf(index).map((loop) => ({
        subscript: this.#affine(along(loop)),
        length: this.#space.boundOf(loop),
        step: address.terms.get(loop) ?? 0,
      })),
    ];
    const cells = {
      shape: [...axes.map(({ length }) => length), ...shape.slice(index.length)],
      stride: [...axes.map(({ step }) => step), ...stride.slice(index.length)],
      offset: address.constant,
    };
    return { arrays, reduction, subscripts: axes.map(({ subscript }) => subscript), cells };
  }

  #read({ input: array, row: given }: Element): Formula {
    const { shape, rows, pad } = this.#space.arrays[array];
    const row: Index[] = [];
    const subscripts = given.map((index, axis): Subscript => {
      const kinds = new Set(isComputed(index) ? [] : [...index.terms.keys()].map(({ kind }) => kind));
      if (!rows?.includes(axis) && !kinds.has('counter'))
        return isComputed(index) ? this.#lookup(index) : this.#affine(index);
      const position = this.#copier.index(index);
      // An affine position in a row follows loops or counters, but not both.
      const isMixed = !isComputed(position) && kinds.size > 1;
      row.push(
        isMixed ? nearestPosition(this.#formulas, valueOf(this.#formulas, position), shape[axis]) : position,
      );
      return { kind: 'row' };
    });
    const input = { array, subscripts, pad };
    const known = this.#inputs.findIndex((other) => JSON.stringify(other) === JSON.stringify(input));
    return this.#formulas.element(known >= 0 ? known : this.#inputs.push(input) - 1, row);
  }

  #lookup(key: Formula): Lookup {
    const { input } = this.#copier.copy(key) as Element;
    return { kind: 'lookup', input, loops: supportOf(this.#inputs[input]) };
  }

  #affine(index: AffineIndex): Affine {
    const { constant, terms } = this.#copier.affine(index);
    const loopOf = (position: Formula): number => (position as Extract<Formula, { index: number }>).index;
    return {
      kind: 'affine',
      constant,
      terms: Array.from(terms, ([position, coefficient]) => ({ loop: loopOf(position), coefficient })),
    };
  }
}
