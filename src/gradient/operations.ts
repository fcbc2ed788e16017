/** The derivative of one operation by each of its operands. Those of the math functions are in their own table. */
import { constantOf, EXPANSIONS, type Formula } from '../body/language/formula.ts';
import type { Derivatives } from '../body/math/derivatives.ts';
import type { Adjoint } from './adjoints.ts';
import type { Workspace } from './workspace.ts';

const BASIC: Partial<Record<string, Derivatives>> = {
  '+': () => [1, 1],
  '-': () => [1, -1],
  // A square has one derivative and not two halves, so that its adjoint stays a product.
  '*': ($, [a, b]) => (a === b ? [$('*', 2, a), 0] : [b, a]),
  '/': ($, [, b], quotient) => [$('/', 1, b), $('*', quotient, $('/', -1, b))],
  neg: () => [-1],
  select: ($, [mask]) => [0, { chosenIf: mask }, { chosenIf: $('not', mask) }],
};

/** An operand, and how the result moves with it. */
export type Dependence = readonly [operand: Formula, slope: Adjoint];

/** Operands by which the derivative is always 0 are left out. */
export function partialsOf({ $, formulas }: Workspace, node: Formula): Dependence[] {
  if (node.kind !== 'apply' || node.type === 'boolean') return [];
  const derivatives = BASIC[node.op] ?? (EXPANSIONS[node.op]?.derivatives as Derivatives);
  return derivatives($, node.args, node).flatMap((partial, place): Dependence[] => {
    const value = typeof partial === 'number' ? formulas.number(partial) : partial;
    if ('chosenIf' in value)
      return [[node.args[place], { when: [value.chosenIf], value: formulas.number(1) }]];
    return constantOf(value) === 0 ? [] : [[node.args[place], { when: [], value }]];
  });
}
