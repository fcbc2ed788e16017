/**
 * Differentiates a fold whose trips build on each other, such as Horner's rule or Newton's method. To run it backwards, its
 * trips would have to be stored. So it runs forwards again, carrying the derivative by one operand beside each value.
 */
import { type FoldVariable, type Formula, isComputed } from '../body/language/formula.ts';
import { type Adjoint, isNonzero } from './adjoints.ts';
import { Copier, type Element, nodesOf, variablesOf } from './copy.ts';
import { along, type Index, type Loop, valueOf } from './indices.ts';
import { type Dependence, partialsOf } from './operations.ts';
import type { FoldDerivative, Term } from './reverse.ts';
import type { Workspace } from './workspace.ts';

/** The derivative of a node by the operand at hand, if that is known without looking inside the node. */
type Seed = (node: Formula) => Formula | undefined;

type LoopFor = (length: number, place: number) => Loop;

/** `loopFor` gives a loop along each of a row's axes. */
export function differentiateRecurrence(
  space: Workspace,
  result: FoldVariable,
  isActive: (node: Formula) => boolean,
  loopFor: LoopFor,
): FoldDerivative {
  const { formulas } = space;
  const { init, next } = result.fold;
  const isOperand = (node: Formula): boolean => node.kind === 'element' || !isInFold(node);
  const operands = nodesOf([...init, ...next], (node) => isOperand(node) || node.type === 'boolean').filter(
    (node) => isOperand(node) && isActive(node),
  );
  const slopeBy = (seed: Seed): Adjoint => {
    const value = tangentOf(space, result, seed);
    return { when: [isNonzero(space.$, value)], value };
  };

  const outside = operands
    .filter((operand) => !isInFold(operand))
    .map((operand): Dependence => [
      operand,
      slopeBy((node) => (node === operand ? formulas.number(1) : undefined)),
    ]);
  const reads = operands.filter(isInFold) as Element[];
  const terms = [...new Set(reads.map(({ input }) => input))].map((input): Term => {
    const { read, opened, seed } = anyElementOf(
      space,
      reads.find((other) => other.input === input) as Element,
      loopFor,
    );
    return { read, opened, closed: [], adjoint: slopeBy(seed) };
  });
  return { outside, terms };
}

/** The folds around this one have been opened, so a counter or a carried value is this one's, or an inner one's. */
function isInFold(node: Formula): boolean {
  return [...variablesOf(node)].some(({ kind }) => kind !== 'position');
}

/** An element of the row that `sample` reads, with a new loop for each `:` axis. Any trip may read it. */
function anyElementOf(
  space: Workspace,
  sample: Element,
  loopFor: LoopFor,
): Pick<Term, 'read' | 'opened'> & { seed: Seed } {
  const { $, formulas } = space;
  const { shape, rows = [] } = space.arrays[sample.input];
  const opened = rows.map((axis, place) => loopFor(shape[axis], place));
  const index = sample.row.map((given, axis) =>
    rows.includes(axis) ? along(opened[rows.indexOf(axis)]) : given,
  );
  const positionOf = (given: Index): Formula => (isComputed(given) ? given : valueOf(formulas, given));
  const seed: Seed = (node) => {
    if (node.kind !== 'element' || node.input !== sample.input || !isInFold(node)) return undefined;
    return $(
      'select',
      formulas.all(rows.map((axis, i) => $('===', positionOf(node.row[axis]), opened[i]))),
      1,
      0,
    );
  };
  return { read: formulas.element(sample.input, index), opened, seed };
}

/** Forward mode. It copies the fold, and adds a derivative for each variable to that copy and to the folds inside it. */
function tangentOf(space: Workspace, result: FoldVariable, seed: Seed): Formula {
  const { $, formulas } = space;
  const zero = formulas.number(0);
  const copy = new Copier(formulas).fold(result.fold)[result.variable];
  const tangents = new Map<Formula, Formula>();
  const added = new Map<FoldVariable['fold'], Record<'carried' | 'folded', Formula[]>>();

  function extend(fold: FoldVariable['fold']): void {
    const variables = (kind: 'carried' | 'folded', count: number): Formula[] =>
      fold.init.slice(count).map((_, i) => formulas.foldVariable(kind, fold, count + i));
    const count = fold.init.length;
    fold.isSum = false;
    fold.init.push(...fold.init.map(tangent));
    const derivatives = { carried: variables('carried', count), folded: [] as Formula[] };
    added.set(fold, derivatives);
    fold.next.push(...fold.next.map(tangent));
    derivatives.folded = variables('folded', count);
  }

  function derive(node: Formula): Formula {
    if (node !== copy && !isInFold(node)) return zero;
    if ('variable' in node) {
      if (!added.has(node.fold)) extend(node.fold);
      return added.get(node.fold)?.[node.kind][node.variable] as Formula;
    }
    const shares = partialsOf(space, node).flatMap(([operand, { when, value }]) => {
      const moved = tangent(operand);
      // What has not moved adds nothing, even where the slope is infinite.
      const counts = formulas.all([...when, isNonzero($, moved)]);
      return moved === zero ? [] : $('select', counts, $('*', moved, value), 0);
    });
    return shares.length === 0 ? zero : shares.reduce((total, share) => $('+', total, share));
  }

  function tangent(node: Formula): Formula {
    if (!tangents.has(node)) tangents.set(node, seed(node) ?? derive(node));
    return tangents.get(node) as Formula;
  }

  return derive(copy);
}
