/** The derivative of the loss by one node, in one iteration, and its arithmetic. */
import { type AffineIndex, affineOf } from '../body/language/affine.ts';
import { type Formula, operandsOf } from '../body/language/formula.ts';
import { addInParts, type Terms } from '../body/language/sums.ts';
import type { Apply } from '../body/math/derivatives.ts';
import { makeFold, variablesOf } from './copy.ts';
import type { Loop } from './indices.ts';
import type { Workspace } from './workspace.ts';

/** It is `value` where all the masks hold. Elsewhere the node is on no path that was taken, and `value` may be anything. */
export interface Adjoint {
  readonly when: readonly Formula[];
  readonly value: Formula;
}

export function always(value: Formula): Adjoint {
  return { when: [], value };
}

/** NaN is not zero. */
export function isNonzero($: Apply<Formula>, value: Formula): Formula {
  return $('not', $('===', value, 0));
}

export function times({ $ }: Workspace, a: Adjoint, b: Adjoint): Adjoint {
  return { when: [...new Set([...a.when, ...b.when])], value: $('*', a.value, b.value) };
}

export function plus({ $, formulas }: Workspace, a: Adjoint, b: Adjoint): Adjoint {
  const shared = a.when.filter((mask) => b.when.includes(mask));
  const [ofA, ofB] = [a, b].map(({ when }) => formulas.all(when.filter((mask) => !shared.includes(mask))));
  const either = formulas.or(ofA, ofB);
  return {
    when: either === formulas.true ? shared : [...shared, either],
    value: $('+', $('select', ofA, a.value, 0), $('select', ofB, b.value, 0)),
  };
}

/** The adjoint as one formula, which is 0 where it does not hold. */
export function masked(space: Workspace, { when, value }: Adjoint): Formula {
  const mask = space.formulas.all(when);
  const factors = factorsOf(value);
  if (when.length === 0) return productOf(space, factors);
  // A mask that has few loops need not be applied in all of them.
  const [near, far] = partition(factors, (factor) => isWithin(factor, mask));
  if (far.length === 0 || !space.presumeFinite())
    return space.$('select', mask, productOf(space, factors), 0);
  return productOf(space, [space.$('select', mask, productOf(space, near), 0), ...far]);
}

/** The sum of an adjoint over a loop, which becomes a fold around only those parts that move with it. */
export function sumOver(space: Workspace, loop: Loop, { when, value }: Adjoint): Adjoint {
  const { $, formulas } = space;
  const moves = (formula: Formula): boolean => variablesOf(formula).has(loop);
  const [movingMasks, fixedMasks] = partition(when, moves);
  const mask = formulas.all(movingMasks);

  function total(term: Formula): Formula {
    const [moving, fixed] = partition(factorsOf(term), moves);
    if (moving.length === 0) return $('*', term, addUp(space, loop, $('select', mask, 1, 0)));
    if (fixed.length > 0) return productOf(space, [...fixed, total(productOf(space, moving))]);
    const { op, args } = term.kind === 'apply' ? term : { op: '', args: [] };
    if ((op === '+' || op === '-') && !haveSameVariables(args)) return $(op, ...args.map(total));
    if (op === 'select' && !moves(args[0])) return $(op, args[0], total(args[1]), total(args[2]));
    return addUp(space, loop, $('select', mask, term, 0));
  }

  const isEverTaken = movingMasks.length > 0 ? [$('<', 0, total(formulas.number(1)))] : [];
  return { when: [...fixedMasks, ...isEverTaken], value: total(value) };
}

function addUp(space: Workspace, loop: Loop, term: Formula): Formula {
  const { $, formulas } = space;
  if (!variablesOf(term).has(loop)) return $('*', term, space.boundOf(loop));
  const fold = (count: number, termAt: Terms): Formula =>
    makeFold(formulas, { count, init: [formulas.number(0)], isSum: true }, ({ counter, carried }) => [
      $('+', carried[0], termAt(counter)),
    ])[0];
  return addInParts(formulas, fold, space.boundOf(loop), (position) =>
    space.substituting(loop, affineOf(position) as AffineIndex).copy(term),
  );
}

/** A product whose factors have the same variables stays whole, as the forward run has it. */
function factorsOf(formula: Formula): readonly Formula[] {
  const operands = operandsOf(formula, '*');
  return operands && !haveSameVariables(operands) ? operands.flatMap(factorsOf) : [formula];
}

/** Multiplies each factor into the next smallest that has all its variables, so that it is done in as few loops as can be. */
function productOf({ $, formulas }: Workspace, factors: readonly Formula[]): Formula {
  const rank = (factor: Formula): number => variablesOf(factor).size - Number(factor.kind === 'constant');
  const sorted = factors.toSorted((a, b) => rank(a) - rank(b));
  let product = formulas.number(1);
  for (let i = 0; i < sorted.length; i++) {
    const host = sorted.findIndex((other, place) => place > i && isWithin(sorted[i], other));
    if (host < 0) product = $('*', product, sorted[i]);
    else sorted[host] = $('*', sorted[i], sorted[host]);
  }
  return product;
}

function isWithin(a: Formula, b: Formula): boolean {
  return [...variablesOf(a)].every((variable) => variablesOf(b).has(variable));
}

function haveSameVariables([a, b]: readonly Formula[]): boolean {
  return isWithin(a, b) && isWithin(b, a);
}

function partition<Item>(items: readonly Item[], test: (item: Item) => boolean): [Item[], Item[]] {
  return [items.filter(test), items.filter((item) => !test(item))];
}
