import type { Expr, Fold } from './graph.ts';

/** A copy of a graph in which `argument(slot)` is `args[slot]`: a call of `finish` or `combine`, inlined. */
export function substitute(root: Expr, args: readonly Expr[]): Expr {
  const nodes = new Map<Expr, Expr>();
  const folds = new Map<Fold, Fold>();

  function copyFold(fold: Fold): Fold {
    let copy = folds.get(fold);
    if (!copy) {
      copy = { count: fold.count, init: fold.init.map(copyNode), next: [] };
      folds.set(fold, copy);
      copy.next.push(...fold.next.map(copyNode));
    }
    return copy;
  }

  function rebuild(node: Expr): Expr {
    if (node.kind === 'argument') return args[node.slot];
    if ('fold' in node) return { ...node, fold: copyFold(node.fold) };
    if ('args' in node) return { ...node, args: node.args.map(copyNode) } as Expr;
    if (node.kind !== 'input') return node;
    const row = node.row.map((index) => ({
      ...index,
      counters: index.counters.map(({ fold, coefficient }) => ({ fold: copyFold(fold), coefficient })),
    }));
    return { ...node, row };
  }

  function copyNode(node: Expr): Expr {
    if (!nodes.has(node)) nodes.set(node, rebuild(node));
    return nodes.get(node) as Expr;
  }

  return copyNode(root);
}
