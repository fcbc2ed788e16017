/**
 * What one iteration of a register tile asks of the processor: arithmetic, loads and registers. Costs are in
 * cycles of a core with two vector pipes. They only rank choices, so they need not be exact.
 */
import { TRUE } from '../../body/build.ts';
import { FoldNesting } from '../../body/folds.ts';
import { childrenOf, type Expr, type Primitive } from '../../body/graph.ts';
import { product, range, sum } from '../../nest/lists.ts';
import type { NestForm } from '../../ir/flat-nest.ts';
import type { Iteration } from './steps.ts';
import type { RegisterTile } from './strategy.ts';
import { BY_CELL, BY_COLUMN, BY_ROW, operandOf, variationOf } from '../variation.ts';

const ONE_INSTRUCTION = 0.5;
const SLOW_PRIMITIVES: Partial<Record<Primitive, number>> = { div: 4, sqrt: 5, min: 1, max: 1.25 };
const SCALAR_LIBRARY_CALL = 30;
/** V8 inlines about eight copies of a callback, each of which is two calls in the graph. */
const NODES_IN_A_CALL = 7;
/** The test that guards an insertion into a ranked list, or a merge in memory. */
const RESIDENT_UPDATE = 4;

/** Lists are indexed by variation: what is the same for the whole tile, for a row, for a column, or for no two cells. */
export interface IterationCost {
  readonly arithmetic: readonly number[];
  readonly nodes: readonly number[];
  /** Values that must stay in registers. */
  readonly held: readonly number[];
  readonly reads: readonly { readonly operand: number; readonly variation: number; readonly trips: number }[];
  /** The longest run of operations that each wait for the one before. */
  readonly chain: number;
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
  let chain = nest.reduced.length > 0 ? 1 : 0;

  for (const [node, variation] of variations) {
    const trips = product(nesting.openIn(node).map((fold) => fold.count));
    chain = Math.max(chain, trips > 1 ? trips : 0);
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
    if (before.length === 0) arithmetic[BY_CELL] += RESIDENT_UPDATE;
    if (before.length === 0) nodes[BY_CELL] += 4 * RESIDENT_UPDATE;
    held[BY_CELL] += before.filter((word, i) => after[i] !== word && after[i].kind !== 'constant').length;
  }
  return { arithmetic, nodes, held, reads, chain };
}

function cyclesOf(node: Expr, lanes: number): number {
  if (node.kind === 'apply') return SLOW_PRIMITIVES[node.op] ?? ONE_INSTRUCTION;
  if (node.kind === 'library') return node.args[0] === TRUE ? lanes * SCALAR_LIBRARY_CALL : 1;
  return node.kind === 'shift' || node.kind === 'host' ? ONE_INSTRUCTION : 0;
}

export function copies(variation: number, rows: number, columns: number): number {
  return (variation & BY_ROW ? rows : 1) * (variation & BY_COLUMN ? columns : 1);
}

export function overTile(byVariation: readonly number[], rows: number, columns: number): number {
  return sum(byVariation.map((amount, variation) => amount * copies(variation, rows, columns)));
}

/** Cells are computed a row at a time, so a row's values come and go while the columns' stay. */
export function registersNeeded({ held, nodes }: IterationCost, rows: number, columns: number): number {
  const temporaries = Math.min(Math.ceil(Math.log2(Math.max(nodes[BY_CELL], 1))), 4);
  return (
    held[BY_CELL] * rows * columns + held[BY_COLUMN] * (rows > 1 ? columns : 1) + held[BY_ROW] + temporaries
  );
}
