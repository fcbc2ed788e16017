/** Recognises whole-number combinations of loop positions and fold counters: the indices that can be proved. */
import { type Formula, SOURCES } from './formula.ts';

/** `constant + Σ coefficient × leaf`, where each leaf is a position or a counter and no coefficient is 0. */
export interface AffineIndex {
  readonly constant: number;
  readonly terms: ReadonlyMap<Formula, number>;
}

/** Far above any row's length, and low enough that the arithmetic of an index is exact in a double. */
const LARGEST_COEFFICIENT = 2 ** 26;

const known = new WeakMap<Formula, AffineIndex | undefined>();

export function affineOf(formula: Formula): AffineIndex | undefined {
  if (formula.type !== 'number' || formula.sources & (SOURCES.data | SOURCES.captured)) return undefined;
  if (!known.has(formula)) known.set(formula, derive(formula));
  return known.get(formula);
}

export function affineConstant(constant: number): AffineIndex {
  return { constant, terms: new Map() };
}

function derive(formula: Formula): AffineIndex | undefined {
  if (formula.kind === 'constant')
    return isModest(formula.value) ? affineConstant(formula.value + 0) : undefined;
  if (formula.kind !== 'apply') return { constant: 0, terms: new Map([[formula, 1]]) };
  const [a, b] = formula.args.map(affineOf);
  const zero = affineConstant(0);
  if (a && formula.op === 'neg') return addScaled(zero, a, -1);
  if (!a || !b) return undefined;
  if (formula.op === '+') return addScaled(a, b, 1);
  if (formula.op === '-') return addScaled(a, b, -1);
  if (formula.op !== '*') return undefined;
  if (a.terms.size === 0) return addScaled(zero, b, a.constant);
  return b.terms.size === 0 ? addScaled(zero, a, b.constant) : undefined;
}

/** `constant + Σ factor × index` */
export function combination(
  constant: number,
  ...parts: readonly (readonly [factor: number, index: AffineIndex])[]
): AffineIndex {
  const terms = new Map<Formula, number>();
  for (const [factor, index] of parts) {
    constant += factor * index.constant;
    for (const [leaf, coefficient] of index.terms) {
      const total = (terms.get(leaf) ?? 0) + factor * coefficient;
      if (total === 0) terms.delete(leaf);
      else terms.set(leaf, total);
    }
  }
  return { constant, terms };
}

/** `a + factor × b`, unless that is too large to be an index. */
export function addScaled(a: AffineIndex, b: AffineIndex, factor: number): AffineIndex | undefined {
  const total = combination(0, [1, a], [factor, b]);
  return [total.constant, ...total.terms.values()].every(isModest) ? total : undefined;
}

function isModest(value: number): boolean {
  return Number.isInteger(value) && Math.abs(value) <= LARGEST_COEFFICIENT;
}
