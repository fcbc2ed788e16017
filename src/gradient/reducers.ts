/** For each reduction, the adjoints of an iteration's terms, given that of the cell to which they went. */
import type { Formula } from '../body/language/formula.ts';
import type { Apply } from '../body/math/derivatives.ts';
import type { Reduction } from '../nest/nest.ts';
import type { NamedReduction } from '../nest/reductions.ts';
import { type Adjoint, always, isNonzero } from './adjoints.ts';

/** What a rule can know of the cell to which an iteration contributes. Each reduction that it asks for is one more nest. */
export interface Cell {
  /** For a ranking, that of the place which the iteration took, or 0. */
  readonly adjoint: Formula;
  /** How many iterations contribute. */
  count(): Formula;
  isChosenBy(kind: 'argmin' | 'argmax', term: Formula): Formula;
  reduce(kind: NamedReduction, ...terms: Formula[]): Formula;
}

interface Rule {
  /** One for each part of the term. */
  adjoints($: Apply<Formula>, cell: Cell, terms: readonly Formula[]): Adjoint[];
  /** The result with one more term, which comes first. Present if the reduction can `accumulate`. */
  merge?($: Apply<Formula>, old: Formula, total: Formula): Formula;
}

const RANKING: Rule = { adjoints: ($, { adjoint }) => [{ when: [isNonzero($, adjoint)], value: adjoint }] };

const RULES: Partial<Record<Reduction['kind'], Rule>> = {
  sum: { adjoints: (_, { adjoint }) => [always(adjoint)], merge: ($, old, total) => $('+', old, total) },
  mean: { adjoints: ($, { adjoint, count }) => [always($('*', adjoint, $('/', 1, count())))] },
  product: { adjoints: ofProduct, merge: ($, old, total) => $('*', old, total) },
  min: extremum('min'),
  max: extremum('max'),
  smallest: RANKING,
  largest: RANKING,
  logsumexp: {
    adjoints: ($, cell, [term]) => [weighted($, cell, term, cell.adjoint)],
    merge: logAddExp,
  },
  softmax: {
    adjoints($, cell, [score, value]) {
      const { adjoint, reduce } = cell;
      // Two products, so that each is summed over only its own loops.
      const excess = $('-', $('*', adjoint, value), $('*', adjoint, reduce('softmax', score, value)));
      return [weighted($, cell, score, excess), weighted($, cell, score, adjoint)];
    },
  },
};

export function hasRule({ kind }: Reduction): boolean {
  return kind in RULES;
}

export function ruleFor({ kind }: Reduction): Rule {
  return RULES[kind] as Rule;
}

function extremum(kind: 'min' | 'max'): Rule {
  return {
    adjoints: (_, { adjoint, isChosenBy }, [term]) => [
      { when: [isChosenBy(`arg${kind}`, term)], value: adjoint },
    ],
    merge: ($, old, total) => $(kind, old, total),
  };
}

/** The product of the other terms is that of all over this one, once the zeros have been counted apart. */
function ofProduct($: Apply<Formula>, { adjoint, reduce }: Cell, [term]: readonly Formula[]): Adjoint[] {
  const isZero = $('===', term, 0);
  const [factor, zeros] = [$('select', isZero, 1, term), $('select', isZero, 1, 0)];
  const others = $(
    'select',
    $('===', reduce('sum', zeros), zeros),
    $('/', reduce('product', factor), factor),
    0,
  );
  return [always($('*', adjoint, others))];
}

/** A score of -Infinity is a term left out. */
function weighted($: Apply<Formula>, { reduce }: Cell, score: Formula, value: Formula): Adjoint {
  const weight = $('exp', $('-', score, reduce('logsumexp', score)));
  return { when: [$('not', $('===', score, -Infinity))], value: $('*', value, weight) };
}

function logAddExp($: Apply<Formula>, a: Formula, b: Formula): Formula {
  const [high, low] = [$('select', $('<', a, b), b, a), $('select', $('<', a, b), a, b)];
  const sum = $('+', high, $('log1p', $('exp', $('-', low, high))));
  return $('select', $('===', low, -Infinity), high, sum);
}
