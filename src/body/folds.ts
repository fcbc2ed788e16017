/** How a graph's folds nest, which the graph itself leaves implicit. */
import { sum } from '../nest/lists.ts';
import { bottomUp, childrenOf, type Expr, type Fold, nodesOf } from './graph.ts';

export type CarriedNode = Extract<Expr, { kind: 'carried' | 'folded' }>;

export class FoldNesting {
  readonly #uses = new Map<Fold, CarriedNode[]>();
  readonly #open = new Map<Expr, readonly Fold[]>();

  constructor(roots: readonly Expr[]) {
    for (const node of nodesOf(roots)) {
      if (node.kind === 'carried' || node.kind === 'folded')
        this.#uses.set(node.fold, [...this.usesOf(node.fold), node]);
    }
  }

  /** The nodes that read a fold's carried values. A value that none reads is dead. */
  usesOf(fold: Fold): readonly CarriedNode[] {
    return this.#uses.get(fold) ?? [];
  }

  /** The folds that must be running for a node to have a value. */
  openIn(node: Expr): readonly Fold[] {
    bottomUp(
      node,
      (part) => this.#open.has(part),
      (part) => this.#open.set(part, this.#find(part)),
    );
    return this.#open.get(node) as readonly Fold[];
  }

  #find(node: Expr): readonly Fold[] {
    if (node.kind === 'counter' || node.kind === 'carried') return [node.fold];
    const parts = node.kind === 'folded' ? this.usesOf(node.fold).flatMap(childrenOf) : childrenOf(node);
    const folds = new Set(parts.flatMap((part) => this.openIn(part)));
    if (node.kind === 'input')
      for (const { counters } of node.row) for (const { fold } of counters) folds.add(fold);
    if (node.kind === 'folded') folds.delete(node.fold);
    return [...folds];
  }
}

/** How a fold takes in its terms, where it may take them in any order. */
export type FreeOperation = keyof typeof IDENTITIES;

export const IDENTITIES = { add: 0, min: Infinity, max: -Infinity };

/** A `sum` says that its order is free. `Math.min` and `Math.max` give the same in any. */
export function freeOperationOf(fold: Fold): FreeOperation | undefined {
  if (fold.isSum) return 'add';
  const [next, ...others] = fold.next;
  if (others.length > 0 || next.kind !== 'apply' || (next.op !== 'min' && next.op !== 'max'))
    return undefined;
  const isTotal = (node: Expr): boolean => node.kind === 'carried' && node.fold === fold;
  const terms = next.args.filter((arg) => !isTotal(arg));
  return terms.length === 1 && ![...nodesOf(terms)].some(isTotal) ? next.op : undefined;
}

/** Sums, or other folds whose order is free, of one length that can share a loop. */
export interface SumGroup {
  readonly results: readonly CarriedNode[];
  /** For each element that a trip reads, the node by which each of the sums does, if it does. */
  readonly twins: readonly (readonly (Expr | undefined)[])[];
}

/** Groups the sums that are inside no loop, and need no loop's result. Each of the others is alone. */
export function groupSums(sums: readonly CarriedNode[], nesting: FoldNesting): SumGroup[] {
  const isFree = (result: Expr): boolean =>
    nesting.openIn(result).length === 0 &&
    [...nodesOf([result])].every((node) => node === result || node.kind !== 'folded');
  const free = sums.filter(isFree);
  const groups = [...new Set(free.map(({ fold }) => fold.count))].map((count) => {
    const results = free.filter(({ fold }) => fold.count === count);
    return { results, twins: twinReads(results) };
  });
  return [
    ...groups,
    ...sums.filter((result) => !free.includes(result)).map((result) => ({ results: [result], twins: [] })),
  ];
}

function twinReads(results: readonly CarriedNode[]): (Expr | undefined)[][] {
  const byElement = new Map<string, (Expr | undefined)[]>();
  results.forEach((result, i) => {
    for (const node of nodesOf([result])) {
      if (node.kind !== 'input' || node.args) continue;
      if (node.row.every(({ counters }) => counters.length === 0)) continue;
      // Each counter here is that of the sum's own loop.
      const element = JSON.stringify(node, (key, value: unknown) => (key === 'fold' ? undefined : value));
      byElement.set(element, (byElement.get(element) ?? results.map(() => undefined)).with(i, node));
    }
  });
  return [...byElement.values()];
}

/** One more than the loop trips that one evaluation makes, at most. */
export function longestTrip(roots: readonly Expr[]): number {
  const nesting = new FoldNesting(roots);
  const results = new Map<Fold, Expr>();
  for (const node of nodesOf(roots)) if (node.kind === 'folded') results.set(node.fold, node);
  const trips = (fold: Fold): number =>
    fold.count * Math.max(1, ...nesting.openIn(results.get(fold) as Expr).map(trips));
  return 1 + sum([...results.keys()].map(trips));
}
