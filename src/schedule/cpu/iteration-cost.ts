/** What one iteration of a register tile asks of the processor: arithmetic, loads and registers. */
import { TRUE } from '../../body/build.ts';
import { FoldNesting } from '../../body/folds.ts';
import { childrenOf, type Expr, type Fold, nodesOf } from '../../body/graph.ts';
import { cheapest, product, range, sum } from '../../nest/lists.ts';
import type { NestForm } from '../../ir/flat-nest.ts';
import { BY_CELL, BY_COLUMN, BY_ROW, operandOf, variationOf } from '../../ir/variation.ts';
import { COSTS } from './costs.ts';
import type { RowSums } from './row-sums.ts';
import type { Iteration } from './steps.ts';
import type { Sides } from './strategy.ts';

/** A processor cannot look past this many nodes to the next cell's. */
export const LONG_BODY = 12;
/** V8 inlines about eight copies of a callback, each of which is two calls in the graph. */
const NODES_IN_A_CALL = 7;
/** An insertion into a ranked list, or a merge in memory. */
const NODES_IN_A_RESIDENT_UPDATE = 16;
/** A node that runs this many times less often than the busiest may as well keep its values in memory. */
const COLD = 8;

/** Lists are indexed by variation: what is the same for the whole tile, for a row, for a column, or for no two cells. */
export interface IterationCost {
  readonly arithmetic: readonly number[];
  /** In the innermost loops: the nodes, the values that go from trip to trip, and the operands of the cells' own nodes. */
  readonly nodes: readonly number[];
  readonly carried: readonly number[];
  readonly shared: readonly number[];
  /** The other nodes, which only add to the size of the code. */
  readonly coldNodes: readonly number[];
  readonly reads: readonly { readonly operand: number; readonly variation: number; readonly trips: number }[];
  /** The trips of its longest loop, counting the reduction's as one. */
  readonly trips: number;
}

/** `filledLanes` is how many lanes have a row of their own to sum along. */
export function iterationCost(
  nest: NestForm,
  iteration: Iteration,
  sides: Sides,
  lanes: number,
  rowSums: RowSums | undefined,
  filledLanes: number,
): IterationCost {
  const variations = variationOf(iteration.roots, (leaf) => iteration.variationOfLeaf(sides, leaf));
  const nesting = new FoldNesting(iteration.roots);
  const byLane = nodesOf(rowSums?.collected ?? []);
  const tripsOf = (node: Expr): number =>
    (byLane.has(node) ? filledLanes : 1) *
    product(
      nesting.openIn(node).map((fold) => Math.ceil(fold.count / (rowSums?.folds.has(fold) ? lanes : 1))),
    );
  const longest = [...variations.keys()].reduce((most, node) => Math.max(most, tripsOf(node)), 1);
  const [arithmetic, nodes, coldNodes] = range(3).map(() => [0, 0, 0, 0]);
  const reads: IterationCost['reads'][number][] = [];
  /** By the innermost fold that has them. Loops that follow one another have the registers in turn. */
  const [carriedIn, sharedIn] = [new Map<unknown, Set<Expr>>(), new Map<unknown, Set<Expr>>()];
  const note = (sets: typeof carriedIn, fold: Fold | undefined, node: Expr): void => {
    const loop = (fold && rowSums?.folds.get(fold)) ?? fold;
    sets.set(loop, (sets.get(loop) ?? new Set()).add(node));
  };

  for (const [node, variation] of variations) {
    const trips = tripsOf(node);
    const isHot = trips * COLD > longest;
    const foldsLanes = node.kind === 'folded' && rowSums?.folds.has(node.fold);
    arithmetic[variation] +=
      trips * (foldsLanes ? COSTS.unzip * Math.log2(2 * lanes) : cyclesOf(node, lanes));
    if ('args' in node) (isHot ? nodes : coldNodes)[variation] += node.kind === 'host' ? NODES_IN_A_CALL : 1;
    if (node.kind === 'input')
      reads.push({
        operand: operandOf(nest, 'body', node),
        variation,
        trips: trips * (node.args ? lanes : 1),
      });
    if (isHot && node.kind === 'carried') note(carriedIn, node.fold, node);
    if (!isHot || variation !== BY_CELL || node.kind === 'folded') continue;
    for (const child of childrenOf(node)) {
      // A called function is given every position, but V8 drops those that it does not use.
      const isUsed = child.kind !== 'folded' && (node.kind !== 'host' || child.kind !== 'position');
      if (isUsed) note(sharedIn, innermost(nesting.openIn(node), nesting), child);
    }
  }

  const [carried, shared] = [carriedIn, sharedIn].map((sets) => {
    const countIn = (some: Set<Expr>, variation: number): number =>
      [...some].filter((node) => variations.get(node) === variation).length;
    return range(4).map((variation) =>
      Math.max(0, ...[...sets.values()].map((some) => countIn(some, variation))),
    );
  });
  const statesAreHot = COLD > longest;
  for (const { before, after } of iteration.steps) {
    if (before.length === 0) (statesAreHot ? nodes : coldNodes)[BY_CELL] += NODES_IN_A_RESIDENT_UPDATE;
    const changing = before.filter((word, i) => after[i] !== word && after[i].kind !== 'constant');
    if (statesAreHot) for (const word of changing) carried[variations.get(word) ?? BY_CELL]++;
  }
  return {
    arithmetic,
    nodes,
    carried,
    shared,
    coldNodes,
    reads,
    trips: longest > 1 || nest.reduced.length > 0 ? longest : 0,
  };
}

function innermost(folds: readonly Fold[], nesting: FoldNesting): Fold | undefined {
  const depthOf = (fold: Fold): number => new Set(fold.next.flatMap((next) => nesting.openIn(next))).size;
  return folds.length > 1 ? cheapest(folds, (fold) => -depthOf(fold)) : folds[0];
}

function cyclesOf(node: Expr, lanes: number): number {
  if (node.kind === 'input') return node.args ? lanes * COSTS.shuffle : 0;
  if (node.kind === 'library') return node.args[0] === TRUE ? lanes * COSTS.scalarLibraryCall : 1;
  return node.kind === 'apply' || node.kind === 'shift' || node.kind === 'host' ? COSTS.operation : 0;
}

/** The nodes of one cell. */
export function lengthOf({ nodes, coldNodes }: IterationCost): number {
  return sum(nodes) + sum(coldNodes);
}

export function copies(variation: number, rows: number, columns: number): number {
  return (variation & BY_ROW ? rows : 1) * (variation & BY_COLUMN ? columns : 1);
}

export function overTile(byVariation: readonly number[], rows: number, columns: number): number {
  return (
    byVariation[0] +
    byVariation[BY_ROW] * rows +
    (byVariation[BY_COLUMN] + byVariation[BY_CELL] * rows) * columns
  );
}

/** Cells are computed a row at a time, so a row's values come and go while the columns' stay. */
export function registersNeeded(
  { carried, shared, nodes }: IterationCost,
  rows: number,
  columns: number,
): number {
  const temporaries = Math.min(Math.ceil(Math.log2(Math.max(nodes[BY_CELL], 1))), 4);
  const passing = shared[BY_COLUMN] * (rows > 1 ? columns : 1) + shared[BY_ROW];
  // Even a body of one instruction must load its operands somewhere.
  return overTile(carried, rows, columns) + Math.max(passing + temporaries, 2);
}
