/**
 * A body that loops over `:` rows is vectorised across them, a row to a lane, which needs the rows transposed. That is
 * wasted on rows that are read once. If its loops are `sum`s it may take the lanes one at a time instead, with vectors
 * along each row where it lies, and collect the results for the rest of the body.
 */
import { type CarriedNode, FoldNesting } from '../../body/folds.ts';
import { childrenOf, type Expr, type Fold, nodesOf } from '../../body/graph.ts';
import { type InputNode, type NestForm, strideInForm } from '../../ir/flat-nest.ts';
import { operandOf } from '../variation.ts';

export interface RowSums {
  /** The folds whose trips are vectorised, each with the results of all that share its loop. None is inside another. */
  readonly folds: ReadonlyMap<Fold, readonly CarriedNode[]>;
  /** What is computed a lane at a time, and collected: the outermost loops, and any read of a row outside them. */
  readonly collected: readonly Expr[];
}

/** Undefined if no sum runs along its rows. */
export function rowSumsOf(nest: NestForm, roots: readonly Expr[], lanes: number): RowSums | undefined {
  const nodes = [...nodesOf(roots)];
  const reads = nodes.filter((node) => node.kind === 'input');
  const sums = nodes
    .filter((node) => node.kind === 'folded')
    .filter(({ fold }) => fold.isSum && fold.count >= lanes)
    .filter(({ fold }) =>
      reads.every((read) => Math.abs(strideInFold(nest, read, fold) ?? Infinity) < lanes),
    );
  if (sums.length === 0) return undefined;
  const nesting = new FoldNesting(roots);
  const outer = new Set(sums.flatMap((node) => nesting.openIn(node)));

  const outside = new Set(roots);
  for (const node of outside)
    if (node.kind !== 'folded') for (const child of childrenOf(node)) outside.add(child);
  return {
    folds: fused(
      sums.filter(({ fold }) => !outer.has(fold)),
      nesting,
    ),
    collected: [...outside].filter((node) => node.kind === 'folded' || isRowRead(node)),
  };
}

/** Sums of one length that need no loop's result go through their rows together, so that memory is never left idle. */
function fused(sums: readonly CarriedNode[], nesting: FoldNesting): Map<Fold, CarriedNode[]> {
  const needsNoLoop = (result: Expr): boolean =>
    nesting.openIn(result).length === 0 &&
    [...nodesOf([result])].every((node) => node === result || node.kind !== 'folded');
  const free = sums.filter(needsNoLoop);
  const partnersOf = (own: CarriedNode): CarriedNode[] =>
    free.includes(own) ? free.filter(({ fold }) => fold.count === own.fold.count) : [own];
  return new Map(sums.map((result) => [result.fold, partnersOf(result)]));
}

function isRowRead(node: Expr): boolean {
  return node.kind === 'input' && node.row.some(({ positions }) => positions.length === 0);
}

/** How far a read moves in the user's array on each trip of a fold, when the nest's form says. */
export function strideInFold(nest: NestForm, read: InputNode, fold: Fold): number | undefined {
  let stride = 0;
  for (const axis of nest.operands[operandOf(nest, 'body', read)].axes) {
    const counter = axis.row && read.row[axis.row.index].counters.find((term) => term.fold === fold);
    if (counter) stride += counter.coefficient * (strideInForm(axis) ?? NaN);
  }
  return Number.isNaN(stride) ? undefined : stride;
}
