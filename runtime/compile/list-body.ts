/** A body as text, for `NESTILE_DEBUG`: one line for each node. */
import { childrenOf, type Body, type Expr, nodesOf } from '../../src/body/graph.ts';

export function listBody({ contributions, finishes, combines }: Body): string {
  const roots = Object.entries({ contribution: contributions, finish: finishes, combine: combines }).flatMap(
    ([role, list]) => list.flatMap((node, output) => (node ? [{ label: `${role} ${output}`, node }] : [])),
  );
  const nodes = [...nodesOf(roots.map(({ node }) => node))].reverse();
  const names = new Map(nodes.map((node, i) => [node, `%${i}`]));
  const line = (node: Expr): string =>
    [names.get(node), '=', label(node), ...childrenOf(node).map((child) => names.get(child))].join(' ');
  return [...nodes.map(line), ...roots.map(({ label, node }) => `${label}: ${names.get(node)}`)].join('\n');
}

function label(node: Expr): string {
  if (node.kind === 'apply') return node.op;
  if (node.kind === 'host') return `call ${node.callee.role}`;
  if (node.kind === 'input') return `input ${node.input}${node.asWord ? ' as a word' : ''}`;
  const details = Object.values(node).filter((field) => typeof field !== 'object');
  return ('fold' in node ? [...details, `of ${node.fold.count} trips`] : details).join(' ');
}
