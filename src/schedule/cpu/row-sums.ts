/**
 * A body that loops over `:` rows is vectorised across them, a row to a lane, which needs the rows transposed. That is
 * wasted on rows that are read once. If its loops are `sum`s or extrema it may take the lanes one at a time instead, with vectors
 * along each row where it lies, and collect the results for the rest of the body.
 */
import {
  type CarriedNode,
  FoldNesting,
  freeOperationOf,
  groupSums,
  type SumGroup,
} from '../../body/folds.ts';
import { childrenOf, type Expr, type Fold, nodesOf } from '../../body/graph.ts';
import { fillsLanes, type InputNode, type NestForm, strideInForm } from '../../ir/flat-nest.ts';
import { operandOf } from '../../ir/variation.ts';

export interface RowSums {
  /** The folds whose trips are vectorised, each with those that share its loop, so that a row is read once. None is inside another. */
  readonly folds: ReadonlyMap<Fold, SumGroup>;
  /** What is computed a lane at a time, and collected: the outermost loops, and any read of a row outside them. */
  readonly collected: readonly Expr[];
}

/** Undefined if no sum runs along its rows. */
export function rowSumsOf(nest: NestForm, roots: readonly Expr[], lanes: number): RowSums | undefined {
  const nodes = [...nodesOf(roots)];
  const reads = nodes.filter((node) => node.kind === 'input');
  // A position that the body computes would differ from one trip of a vector to the next.
  if (reads.some(({ args }) => args)) return undefined;
  const sums = nodes
    .filter((node) => node.kind === 'folded')
    .filter(
      ({ fold }) => freeOperationOf(fold) && reads.every((read) => movesInVectors(nest, read, fold, lanes)),
    );
  if (sums.length === 0) return undefined;
  const nesting = new FoldNesting(roots);
  const innermost = innermostOf(sums, nesting, lanes);
  const groups = groupSums(innermost, nesting);

  const outside = new Set(roots);
  for (const node of outside)
    if (node.kind !== 'folded') for (const child of childrenOf(node)) outside.add(child);
  return {
    folds: new Map(groups.flatMap((group) => group.results.map(({ fold }) => [fold, group] as const))),
    collected: [...outside].filter((node) => node.kind === 'folded' || isRowRead(node)),
  };
}

/** A row that is shorter than a vector takes one masked load. */
function movesInVectors(nest: NestForm, read: InputNode, fold: Fold, lanes: number): boolean {
  const stride = strideInFold(nest, read, fold) ?? Infinity;
  if (fold.count >= lanes) return Math.abs(stride) < lanes;
  return stride === 0 || (stride === 1 && fillsLanes(nest, nest.operands[operandOf(nest, 'body', read)]));
}

/** A sum that does not fill a vector gives way to one around it. */
function innermostOf(sums: readonly CarriedNode[], nesting: FoldNesting, lanes: number): CarriedNode[] {
  const isInAnother = (node: Expr): boolean => sums.some(({ fold }) => nesting.openIn(node).includes(fold));
  const kept = sums.filter((node) => node.fold.count >= lanes || !isInAnother(node));
  const outer = new Set(kept.flatMap((node) => nesting.openIn(node)));
  return kept.filter(({ fold }) => !outer.has(fold));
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
