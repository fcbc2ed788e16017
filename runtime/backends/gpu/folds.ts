/** Questions about the loops inside an expression graph. */
import { type Expr, type Fold, nodesOf } from '../../../src/body/graph.ts';
import { sum } from '../../../src/nest/lists.ts';

/** Visits each node that is not `done`, after its operands. It keeps its own stack, since graphs can be deep. */
export function visitInOrder(
  roots: readonly Expr[],
  operandsOf: (node: Expr) => readonly Expr[],
  done: (node: Expr) => boolean,
  visit: (node: Expr) => void,
): void {
  const stack = roots.toReversed();
  while (stack.length > 0) {
    const node = stack[stack.length - 1];
    const waiting = done(node) ? [] : operandsOf(node).filter((operand) => !done(operand));
    if (waiting.length > 0) stack.push(...waiting.reverse());
    else if (!done(stack.pop() as Expr)) visit(node);
  }
}

/** A node's operands, counting all of a fold as its result's, and none as a carried slot's. */
function partsOf(node: Expr): readonly Expr[] {
  if (node.kind === 'folded') return [...node.fold.init, ...node.fold.next];
  return 'args' in node ? node.args : [];
}

const ENCLOSING = new WeakMap<Expr, readonly Fold[]>();

/** The folds that a node must be computed inside. */
export function enclosingFolds(root: Expr): readonly Fold[] {
  visitInOrder(
    [root],
    partsOf,
    (node) => ENCLOSING.has(node),
    (node) => {
      const folds = new Set(partsOf(node).flatMap((part) => ENCLOSING.get(part) ?? []));
      if (node.kind === 'counter' || node.kind === 'carried') folds.add(node.fold);
      if (node.kind === 'folded') folds.delete(node.fold);
      if (node.kind === 'input')
        for (const { fold } of node.row.flatMap(({ counters }) => counters)) folds.add(fold);
      ENCLOSING.set(node, [...folds]);
    },
  );
  return ENCLOSING.get(root) ?? [];
}

/** One more than the loop trips that one evaluation makes, at most. */
export function longestTrip(roots: readonly Expr[]): number {
  const results = new Map<Fold, Expr>();
  for (const node of nodesOf(roots)) if (node.kind === 'folded') results.set(node.fold, node);
  const trips = (fold: Fold): number =>
    fold.count * Math.max(1, ...enclosingFolds(results.get(fold) as Expr).map(trips));
  return 1 + sum([...results.keys()].map(trips));
}
