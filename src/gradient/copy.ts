/** Walks and copies formulas. A fold binds its counter and its carried values, so a copy of it has new ones. */
import type { AffineIndex } from '../body/language/affine.ts';
import {
  type DraftFold,
  type Formula,
  type Formulas,
  isComputed,
  partsOf,
} from '../body/language/formula.ts';
import { along, type Index, mapLoops, valueOf } from './indices.ts';

export type Element = Extract<Formula, { kind: 'element' }>;

/** What has a value only while a fold runs. */
export interface Trip {
  readonly counter: Formula;
  readonly carried: readonly Formula[];
}

/** A new fold's values after its last trip. */
export function makeFold(
  formulas: Formulas,
  { count, init, isSum }: Pick<DraftFold, 'count' | 'init' | 'isSum'>,
  step: (trip: Trip) => readonly Formula[],
): Formula[] {
  const fold: DraftFold = { count, isSum, init, next: [], checks: [], closed: true };
  const variables = (kind: 'carried' | 'folded'): Formula[] =>
    init.map((_, variable) => formulas.foldVariable(kind, fold, variable));
  fold.next.push(...step({ counter: formulas.counter(fold), carried: variables('carried') }));
  return variables('folded');
}

export function childrenOf(node: Formula): readonly Formula[] {
  if (node.kind === 'folded') return [...node.fold.init, ...node.fold.next];
  if (node.kind !== 'element') return partsOf(node);
  return node.row.flatMap((index) => (isComputed(index) ? index : [...index.terms.keys()]));
}

/** All that some formulas are made of, down to those at which `stops` is true. */
export function nodesOf(roots: readonly Formula[], stops?: (node: Formula) => boolean): Formula[] {
  const nodes = new Set(roots);
  for (const node of nodes) if (!stops?.(node)) for (const child of childrenOf(node)) nodes.add(child);
  return [...nodes];
}

export function elementsIn(roots: readonly Formula[]): Element[] {
  return nodesOf(roots).filter((node) => node.kind === 'element');
}

const freeVariables = new WeakMap<Formula, ReadonlySet<Formula>>();

/** The loops that a formula depends on, and the counters and carried values of the folds around it. */
export function variablesOf(node: Formula): ReadonlySet<Formula> {
  let variables = freeVariables.get(node);
  if (!variables) {
    const isLeaf = node.kind === 'position' || node.kind === 'counter' || node.kind === 'carried';
    const inside = isLeaf ? [node] : childrenOf(node).flatMap((child) => [...variablesOf(child)]);
    variables = new Set(inside.filter((leaf) => node.kind !== 'folded' || !belongsTo(leaf, node.fold)));
    freeVariables.set(node, variables);
  }
  return variables;
}

export function belongsTo(variable: Formula, fold: DraftFold): boolean {
  return 'fold' in variable && variable.fold === fold;
}

export interface CopyRules {
  /** Whether the formulas come from another `Formulas`, so that none can be kept. */
  readonly isForeign?: boolean;
  /** What stands for a loop, if not itself. */
  loop?(loop: Extract<Formula, { index: number }>): AffineIndex | undefined;
  /** What stands for any other node, if not its copy. */
  node?(node: Formula, copier: Copier): Formula | undefined;
}

export class Copier {
  readonly #formulas: Formulas;
  readonly #rules: CopyRules;
  readonly #copies = new Map<Formula, Formula>();
  readonly #trips = new Map<DraftFold, Trip>();
  readonly #results = new Map<DraftFold, readonly Formula[]>();

  constructor(formulas: Formulas, rules: CopyRules = {}) {
    this.#formulas = formulas;
    this.#rules = rules;
  }

  /** Says what stands for a fold's counter and carried values. */
  during(fold: DraftFold, trip: Trip): this {
    this.#trips.set(fold, trip);
    return this;
  }

  readonly copy = (node: Formula): Formula => {
    let copy = this.#copies.get(node);
    if (!copy) this.#copies.set(node, (copy = this.#rules.node?.(node, this) ?? this.#rebuild(node)));
    return copy;
  };

  readonly affine = (index: AffineIndex): AffineIndex => mapLoops(index, (leaf) => this.#variable(leaf));

  readonly index = (index: Index): Index => (isComputed(index) ? this.copy(index) : this.affine(index));

  /** The results of a new fold, even if nothing in it has changed. */
  fold(fold: DraftFold): readonly Formula[] {
    const step = (trip: Trip): Formula[] => fold.next.map(this.during(fold, trip).copy);
    if (!this.#results.has(fold))
      this.#results.set(fold, makeFold(this.#formulas, { ...fold, init: fold.init.map(this.copy) }, step));
    return this.#results.get(fold) as Formula[];
  }

  #variable(leaf: Formula): AffineIndex {
    if (leaf.kind === 'counter') return along(this.#trips.get(leaf.fold)?.counter ?? leaf);
    const loop = leaf as Extract<Formula, { index: number }>;
    return this.#rules.loop?.(loop) ?? along(this.#formulas.leaf('position', loop.index));
  }

  #rebuild(node: Formula): Formula {
    const formulas = this.#formulas;
    switch (node.kind) {
      case 'constant':
        return node.type === 'boolean' ? formulas.boolean(node.value === 1) : formulas.number(node.value);
      case 'position':
      case 'counter':
        return valueOf(formulas, this.#variable(node));
      case 'element':
        return formulas.element(node.input, node.row.map(this.index));
      case 'apply':
        return formulas.apply(node.op, ...node.args.map(this.copy));
      case 'carried':
        return this.#trips.get(node.fold)?.carried[node.variable] ?? node;
      case 'folded': {
        const isKept =
          !this.#rules.isForeign && [...variablesOf(node)].every((leaf) => this.copy(leaf) === leaf);
        return isKept ? node : this.fold(node.fold)[node.variable];
      }
      default:
        return formulas.leaf(node.kind, node.index);
    }
  }
}
