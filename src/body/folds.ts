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
    if (node.kind === 'input') return node.row.flatMap(({ counters }) => counters.map(({ fold }) => fold));
    const parts = node.kind === 'folded' ? this.usesOf(node.fold).flatMap(childrenOf) : childrenOf(node);
    const folds = new Set(parts.flatMap((part) => this.openIn(part)));
    if (node.kind === 'folded') folds.delete(node.fold);
    return [...folds];
  }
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
