/** Copies of graphs, with some nodes replaced. */
import { bottomUp, type Expr, type Fold } from './graph.ts';
import { MATH_CALLS } from './math-calls.ts';

/** Gives a node's replacement. `rebuild` copies a node, with each of its children replaced in turn. */
type Replacer = (node: Expr, rebuild: (node: Expr) => Expr) => Expr;

export function rewrite(roots: readonly Expr[], replace: Replacer): Expr[] {
  const nodes = new Map<Expr, Expr>();
  const folds = new Map<Fold, Fold>();

  function copyFold(fold: Fold): Fold {
    let copy = folds.get(fold);
    if (!copy) {
      copy = { ...fold, init: fold.init.map(copyNode), next: [] };
      folds.set(fold, copy);
      copy.next.push(...fold.next.map(copyNode));
    }
    return copy;
  }

  function rebuild(node: Expr): Expr {
    if ('fold' in node) return { ...node, fold: copyFold(node.fold) };
    if (node.kind === 'input') {
      const row = node.row.map((index) => ({
        ...index,
        counters: index.counters.map(({ fold, coefficient }) => ({ fold: copyFold(fold), coefficient })),
      }));
      return { ...node, row, ...(node.args && { args: node.args.map(copyNode) }) };
    }
    if (!('args' in node)) return node;
    const copy = { ...node, args: node.args.map(copyNode) } as Expr;
    const call = MATH_CALLS.get(node);
    if (call) MATH_CALLS.set(copy, { name: call.name, args: call.args.map(copyNode) });
    return copy;
  }

  function copyNode(node: Expr): Expr {
    bottomUp(
      node,
      (part) => nodes.has(part),
      (part) => nodes.set(part, replace(part, rebuild)),
    );
    return nodes.get(node) as Expr;
  }

  return roots.map(copyNode);
}

/** A copy of a graph in which `argument(index)` is `args[index]`: a call of `finish` or `combine`, inlined. */
export function substitute(root: Expr, args: readonly Expr[]): Expr {
  return rewrite([root], (node, rebuild) => (node.kind === 'argument' ? args[node.index] : rebuild(node)))[0];
}
