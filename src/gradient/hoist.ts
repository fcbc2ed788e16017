/** Stores what would otherwise be computed many times, where that takes no more room than one of the nest's own arrays. */
import type { Formula } from '../body/language/formula.ts';
import type { DType } from '../nest/dtype.ts';
import { product } from '../nest/lists.ts';
import { Copier, nodesOf, variablesOf } from './copy.ts';
import { along, type Loop } from './indices.ts';
import { SUM, type Workspace } from './workspace.ts';

const storedFolds = new WeakMap<Formula, Formula>();

export function canStore({ arrays }: Workspace, elements: number): boolean {
  return arrays.some(({ shape }) => product(shape) >= elements);
}

/** An element of a new array, with an axis for each loop that the value depends on. */
export function stored(space: Workspace, value: Formula, dtype: DType, needsF64 = false): Formula {
  const loops = [...variablesOf(value)].sort((a, b) => a.id - b.id);
  const terms = [withFoldsHoisted(space, value, loops)];
  const array = space.newArray({ shape: loops.map(space.boundOf), dtype });
  const index = loops.map(along);
  space.assignments.push({ arrays: [array], index, reduction: SUM, terms, loops, where: [], needsF64 });
  return space.formulas.element(array, index);
}

/**
 * Stores the folds that some of the loops do not move, such as a row's mean. Fusion computes a larger one a block at a time,
 * but not on every backend. They are kept in f64, so that they are exactly what any backend found.
 */
export function withFoldsHoisted(space: Workspace, root: Formula, loops: readonly Loop[]): Formula {
  const isHoisted = (node: Formula): boolean =>
    node.kind === 'folded' &&
    [...variablesOf(node)].every(({ kind }) => kind === 'position') &&
    space.volumeOf(variablesOf(node)) < space.volumeOf(loops) &&
    canStore(space, space.volumeOf(variablesOf(node)));
  const hoisted = (node: Formula, copier: Copier): Formula | undefined => {
    if (node.kind !== 'folded' || !nodesOf([node]).some(isHoisted)) return undefined;
    if (!isHoisted(node)) return copier.fold(node.fold)[node.variable];
    if (!storedFolds.has(node)) storedFolds.set(node, stored(space, node, 'float64'));
    return storedFolds.get(node);
  };
  return new Copier(space.formulas, { node: hoisted }).copy(root);
}
