/** What one iteration of a register tile asks of the processor: arithmetic, loads and registers. */
import { TRUE } from '../../body/build.ts';
import { FoldNesting } from '../../body/folds.ts';
import { childrenOf, type Expr } from '../../body/graph.ts';
import { product, range } from '../../nest/lists.ts';
import type { NestForm } from '../../ir/flat-nest.ts';
import { COSTS } from './costs.ts';
import type { Iteration } from './steps.ts';
import type { RegisterTile } from './strategy.ts';
import { BY_CELL, BY_COLUMN, BY_ROW, operandOf, variationOf } from '../variation.ts';

/** V8 inlines about eight copies of a callback, each of which is two calls in the graph. */
const NODES_IN_A_CALL = 7;
/** An insertion into a ranked list, or a merge in memory. */
const NODES_IN_A_RESIDENT_UPDATE = 16;

/** Lists are indexed by variation: what is the same for the whole tile, for a row, for a column, or for no two cells. */
export interface IterationCost {
  readonly arithmetic: readonly number[];
  readonly nodes: readonly number[];
  /** Values that must stay in registers. */
  readonly held: readonly number[];
  readonly reads: readonly { readonly operand: number; readonly variation: number; readonly trips: number }[];
  /** The trips of its longest loop, counting the reduction's as one. */
  readonly trips: number;
}

export function iterationCost(
  nest: NestForm,
  iteration: Iteration,
  tile: Pick<RegisterTile, 'rowLoop' | 'columnLoop' | 'lanes'>,
): IterationCost {
  const variations = variationOf(iteration.roots, (leaf) => iteration.variationOfLeaf(tile, leaf));
  const nesting = new FoldNesting(iteration.roots);
  const [arithmetic, nodes, held] = range(3).map(() => [0, 0, 0, 0]);
  const reads: IterationCost['reads'][number][] = [];
  const shared = new Set<Expr>();
  let longest = nest.reduced.length > 0 ? 1 : 0;

  for (const [node, variation] of variations) {
    const trips = product(nesting.openIn(node).map((fold) => fold.count));
    longest = Math.max(longest, trips > 1 ? trips : 0);
    arithmetic[variation] += trips * cyclesOf(node, tile.lanes);
    if ('args' in node) nodes[variation] += node.kind === 'host' ? NODES_IN_A_CALL : 1;
    if (node.kind === 'input') reads.push({ operand: operandOf(nest, 'body', node), variation, trips });
    if (node.kind === 'carried') held[variation]++;
    // A called function is given every position, but V8 drops those that it does not use.
    const used = childrenOf(node).filter((child) => node.kind !== 'host' || child.kind !== 'position');
    if (variation === BY_CELL) for (const child of used) shared.add(child);
  }
  for (const node of shared) {
    const variation = variations.get(node);
    if ((variation === BY_ROW || variation === BY_COLUMN) && node.kind !== 'folded') held[variation]++;
  }
  for (const { before, after } of iteration.steps) {
    if (before.length === 0) nodes[BY_CELL] += NODES_IN_A_RESIDENT_UPDATE;
    held[BY_CELL] += before.filter((word, i) => after[i] !== word && after[i].kind !== 'constant').length;
  }
  return { arithmetic, nodes, held, reads, trips: longest };
}

function cyclesOf(node: Expr, lanes: number): number {
  if (node.kind === 'library') return node.args[0] === TRUE ? lanes * COSTS.scalarLibraryCall : 1;
  return node.kind === 'apply' || node.kind === 'shift' || node.kind === 'host' ? COSTS.operation : 0;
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
export function registersNeeded({ held, nodes }: IterationCost, rows: number, columns: number): number {
  const temporaries = Math.min(Math.ceil(Math.log2(Math.max(nodes[BY_CELL], 1))), 4);
  const shared = held[BY_COLUMN] * (rows > 1 ? columns : 1) + held[BY_ROW];
  // Even a body of one instruction must load its operands somewhere.
  return held[BY_CELL] * rows * columns + Math.max(shared + temporaries, 2);
}
