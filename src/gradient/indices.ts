/** Whole-number combinations of loops, which are how a gradient's formulas read arrays and limit their iterations. */
import { type AffineIndex, combination } from '../body/language/affine.ts';
import { type Formula, type Formulas, isComputed } from '../body/language/formula.ts';

/** A loop is known by the formula of its position. */
export type Loop = Formula;

/** A position on one axis. A formula is the element of a key, or on a `:` axis any position inside it. */
export type Index = AffineIndex | Formula;

export function along(loop: Loop): AffineIndex {
  return { constant: 0, terms: new Map([[loop, 1]]) };
}

/** The loops that an index moves along, leaving out those of its keys. */
export function loopsOf(index: readonly Index[]): Loop[] {
  return [...new Set(index.flatMap((axis) => (isComputed(axis) ? [] : [...axis.terms.keys()])))];
}

export function mapLoops({ constant, terms }: AffineIndex, map: (loop: Loop) => AffineIndex): AffineIndex {
  return combination(constant, ...[...terms].map(([loop, coefficient]) => [coefficient, map(loop)] as const));
}

/** The two forms that are 0 or more where an index is inside an axis. */
export function insideOf(index: AffineIndex, length: number): AffineIndex[] {
  return [index, combination(length - 1, [-1, index])];
}

export function valueOf(formulas: Formulas, { constant, terms }: AffineIndex): Formula {
  const parts = [...terms].map(([loop, by]) => formulas.apply('*', formulas.number(by), loop));
  if (constant !== 0 || parts.length === 0) parts.push(formulas.number(constant));
  return parts.reduce((total, part) => formulas.apply('+', total, part));
}
