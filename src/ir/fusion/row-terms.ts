/**
 * Finds where a body applies one function both to its own element of a row and, in a loop, to all the others:
 *
 *     Math.exp(row[at.j] - peak) / sum(row, (x) => Math.exp(x - peak))
 *
 * Two nodes are the same function of a row if they are equal but for the one position at which each reads it.
 */
import { argsOf, bottomUp, type Expr, type Fold, nodesOf, type RowIndex } from '../../body/graph.ts';
import { type InputNode, type NestForm, usesLoop } from '../flat-nest.ts';
import { operandOf } from '../variation.ts';
import type { RowLoop } from './phases.ts';

export interface RowTerm {
  /** The node that reads the row at the position of a loop. */
  readonly own: Expr;
  readonly along: RowLoop;
  /** The nodes that read it at a fold's counter. */
  readonly others: readonly { readonly node: Expr; readonly index: RowIndex }[];
}

/** A node with its position in the rows taken out. */
interface Abstracted {
  readonly shape: number;
  /** One of its reads at that position, if it has any. */
  readonly read?: InputNode;
}

/** Each comes before those inside it. */
export function rowTermsOf(nest: NestForm, roots: readonly Expr[], rowLoops: readonly RowLoop[]): RowTerm[] {
  if (rowLoops.length === 0) return [];
  const abstracted = [...abstractAll(roots)].flatMap(([node, { shape, read }]) =>
    read ? { node, shape, read } : [],
  );
  const inFolds = abstracted.filter(({ read }) => read.row[0].counters.length > 0);
  return abstracted.toReversed().flatMap(({ node: own, shape, read }) => {
    const [{ constant, positions }] = read.row;
    if (constant !== 0 || positions.length !== 1 || positions[0].coefficient !== 1) return [];
    const twins = inFolds.filter((other) => other.shape === shape);
    if (twins.length === 0) return [];
    const [element, row] = [read, twins[0].read].map((node) => nest.operands[operandOf(nest, 'body', node)]);
    const along = rowLoops.find(({ loop }) => usesLoop(element, loop) && !usesLoop(row, loop));
    return along ? { own, along, others: twins.map(({ node, read }) => ({ node, index: read.row[0] })) } : [];
  });
}

/** Each node comes after its arguments. */
function abstractAll(roots: readonly Expr[]): Map<Expr, Abstracted> {
  const known = new Map<Expr, Abstracted>();
  const numbers = new Map<Expr | Fold | string, number>();
  const numberOf = (key: Expr | Fold | string): number =>
    numbers.get(key) ?? numbers.set(key, numbers.size).size - 1;
  const positionOf = ({ row }: InputNode): string =>
    JSON.stringify(row, (key, value: unknown) => (key === 'fold' ? numberOf(value as Fold) : value));

  function abstract(node: Expr): Abstracted {
    if (node.kind === 'input') {
      const moves = node.row.length === 1 && node.row[0].positions.length + node.row[0].counters.length > 0;
      return moves
        ? { shape: numberOf(`${node.input} ${node.asWord}`), read: node }
        : { shape: numberOf(node) };
    }
    const args = argsOf(node).map((arg) => known.get(arg) as Abstracted);
    const reads = args.flatMap(({ read }) => read ?? []);
    if (new Set(reads.map(positionOf)).size !== 1) return { shape: numberOf(node) };
    return {
      shape: numberOf(JSON.stringify({ ...node, args: args.map(({ shape }) => shape) })),
      read: reads[0],
    };
  }

  for (const root of nodesOf(roots))
    bottomUp(
      root,
      (node) => known.has(node),
      (node) => known.set(node, abstract(node)),
    );
  return known;
}
