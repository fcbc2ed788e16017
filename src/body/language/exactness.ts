/**
 * Decides whether f32 is enough for a formula. Rounding data is what f32 was chosen for; but positions, what is
 * counted from them, keys, the indices of lookups and bitwise operators have to come out as they do in JavaScript.
 */
import type { Nest } from '../../nest/nest.ts';
import { magnitudeOf } from '../integers/intervals.ts';
import { elementsOf, LARGEST_EXACT } from '../integers/ranges.ts';
import {
  constantOf,
  type DraftFold,
  EXPANSIONS,
  type FoldVariable,
  type Formula,
  isComputed,
  isTest,
} from './formula.ts';

type Fact =
  /** A whole number that f32 holds exactly. `positional` if a position or a counter went into it. */
  | { readonly kind: 'whole'; readonly magnitude: number; readonly positional: boolean }
  /**
   * `fixed`: from constants and scalars alone. `rounded`: from positions, with a small relative error, which a
   * sum, a comparison or `Math.floor` would magnify. `data`: from the arrays. `lost`: needs f64.
   */
  | { readonly kind: 'fixed' | 'rounded' | 'data' | 'lost' };

const FIXED: Fact = { kind: 'fixed' };
const ROUNDED: Fact = { kind: 'rounded' };
const DATA: Fact = { kind: 'data' };
const LOST: Fact = { kind: 'lost' };

/** The operations that take whole numbers to whole numbers, and how large each result can be. */
const MAGNITUDES: Record<string, (...magnitudes: number[]) => number> = {
  '+': (a, b) => a + b,
  '-': (a, b) => a + b,
  '*': (a, b) => a * b,
  '%': Math.min,
  ...Object.fromEntries(
    ['neg', 'abs', 'sign', 'min', 'max', 'floor', 'ceil', 'round', 'trunc', 'fround'].map((op) => [
      op,
      Math.max,
    ]),
  ),
};

const KEEPS_RELATIVE_ERROR = ['*', '/', 'neg', 'abs', 'sqrt'];

/** A loop-carried value that is still growing after this many passes is taken to grow without limit. */
const PASSES_BEFORE_WIDENING = 3;

export interface Extents {
  loop(loop: number): number;
  /** As `elementMagnitude`. */
  element(input: number): number;
  /** Where argument 0 is a position, as in the `finish` of an `argmin`: how many there are. */
  argument?: () => number;
}

/**
 * How large an input's elements are as parts of an index. Floats count as the largest whole numbers, so that they may
 * be compared or rounded, but take part in no arithmetic. Infinity is for a key that f32 cannot hold.
 */
export function elementMagnitude({ inputs, outputs }: Nest, input: number): number {
  const { view } = inputs[input];
  const elements = elementsOf(inputs[input]);
  const magnitude = elements ? magnitudeOf(elements) : LARGEST_EXACT.f32;
  const isKey = [...inputs, ...outputs].some(({ subscripts }) =>
    subscripts.some((axis) => axis.kind === 'lookup' && axis.input === input),
  );
  const isWide =
    magnitude > LARGEST_EXACT.f32 || ['int32', 'uint32', 'float64', 'array'].includes(view.dtype);
  return isKey && isWide ? Infinity : magnitude;
}

export function isExactInF32(root: Formula, extents: Extents): boolean {
  const indices = new Set<Formula>();
  const isExact = (roots: Iterable<Formula>, leafFact: (leaf: Formula) => Fact): boolean =>
    losesNothing([...roots], (leaf) => {
      if (leaf.kind === 'element') for (const index of leaf.row.filter(isComputed)) indices.add(index);
      return leafFact(leaf);
    });
  if (!isExact([root], (leaf) => valueFact(leaf, extents))) return false;
  // An index may itself be looked up.
  for (let checked = 0; checked < indices.size;) {
    const unchecked = [...indices].slice(checked);
    checked = indices.size;
    if (!isExact(unchecked, (leaf) => indexFact(leaf, extents))) return false;
  }
  return true;
}

function losesNothing(roots: readonly Formula[], leafFact: (leaf: Formula) => Fact): boolean {
  /** What each variable of a fold may hold on any trip, as far as the passes so far have found. */
  const assumed = new Map<DraftFold, Fact[]>();
  for (let pass = 1; ; pass++) {
    const facts = new Map<Formula, Fact>();
    const carried: FoldVariable[] = [];
    const assumption = ({ fold, variable }: FoldVariable): Fact => {
      if (!assumed.has(fold)) assumed.set(fold, []);
      return ((assumed.get(fold) as Fact[])[variable] ??= factOf(fold.init[variable]));
    };
    const factOf = (formula: Formula): Fact => {
      let fact = facts.get(formula);
      if (fact) return fact;
      if ('variable' in formula) carried.push(formula);
      if (formula.kind === 'apply') fact = operationFact(formula.op, formula.args, formula.args.map(factOf));
      else fact = 'variable' in formula ? assumption(formula) : leafFact(formula);
      facts.set(formula, fact);
      return fact;
    };

    if (roots.map(factOf).includes(LOST)) return false;
    let settled = true;
    for (const formula of carried) {
      const { fold, variable } = formula;
      const before = assumption(formula);
      const after = join(before, join(factOf(fold.init[variable]), factOf(fold.next[variable])));
      if (after === LOST) return false;
      if (isSameFact(before, after)) continue;
      (assumed.get(fold) as Fact[])[variable] = pass > PASSES_BEFORE_WIDENING ? widen(after) : after;
      settled = false;
    }
    if (settled) return true;
  }
}

function whole(magnitude: number, positional: boolean): Fact {
  if (magnitude <= LARGEST_EXACT.f32) return { kind: 'whole', magnitude, positional };
  return positional ? LOST : FIXED;
}

function valueFact(formula: Formula, extents: Extents): Fact {
  switch (formula.kind) {
    case 'constant':
      return Number.isInteger(formula.value) ? whole(Math.abs(formula.value), false) : FIXED;
    case 'position':
      return whole(extents.loop(formula.index), true);
    case 'counter':
      return whole(formula.fold.count as number, true);
    case 'argument':
      return extents.argument ? whole(extents.argument(), true) : DATA;
    case 'element':
      return extents.element(formula.input) === Infinity ? LOST : DATA;
    default:
      return FIXED;
  }
}

/** In an index, data are held to the standard of positions. */
function indexFact(formula: Formula, extents: Extents): Fact {
  if (formula.kind === 'element') return whole(extents.element(formula.input), true);
  if (formula.kind === 'scalar' || formula.kind === 'captured') return ROUNDED;
  const fact = valueFact(formula, extents);
  return fact === DATA ? whole(LARGEST_EXACT.f32, true) : fact;
}

function operationFact(op: string, args: readonly Formula[], facts: readonly Fact[]): Fact {
  if (facts.includes(LOST) || EXPANSIONS[op]?.needsF64) return LOST;
  if (op === 'select') return join(facts[1], facts[2]);
  if (facts.includes(DATA)) return DATA;
  const positional = facts.some(isPositional);
  if (Object.hasOwn(MAGNITUDES, op) && facts.every((fact) => fact.kind === 'whole'))
    return whole(MAGNITUDES[op](...facts.map(({ magnitude }) => magnitude)), positional);
  if (!positional) return FIXED;
  const hasExactOperands = args.every((arg, i) => facts[i].kind === 'whole' || isExactConstant(arg));
  if (hasExactOperands && isTest(op)) return FIXED;
  // A power of whole numbers ought to be whole, and these are not known to fit.
  if (hasExactOperands && op !== '**' && op !== 'pow') return ROUNDED;
  return KEEPS_RELATIVE_ERROR.includes(op) ? ROUNDED : LOST;
}

/** Such as 0.5 or Infinity. Whole numbers past the exact range are left out, as their neighbours would round. */
function isExactConstant(formula: Formula): boolean {
  const value = constantOf(formula);
  return value !== undefined && !Number.isInteger(value) && Math.fround(value) === value;
}

function isPositional(fact: Fact): boolean {
  return fact.kind === 'whole' ? fact.positional : fact === ROUNDED;
}

/** What is true of a value that may be either. */
function join(a: Fact, b: Fact): Fact {
  if (a === LOST || b === LOST) return LOST;
  if (a === DATA || b === DATA) return DATA;
  const positional = isPositional(a) || isPositional(b);
  if (a.kind === 'whole' && b.kind === 'whole') return whole(Math.max(a.magnitude, b.magnitude), positional);
  return positional ? ROUNDED : FIXED;
}

function widen(fact: Fact): Fact {
  return fact.kind === 'whole' ? whole(Infinity, fact.positional) : fact;
}

function isSameFact(a: Fact, b: Fact): boolean {
  return a.kind === 'whole' && b.kind === 'whole'
    ? a.magnitude === b.magnitude && a.positional === b.positional
    : a === b;
}
