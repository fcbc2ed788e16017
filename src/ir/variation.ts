/**
 * Finds which of some loops each node varies along: the sides of a register tile, or all the loops of a nest that may be
 * fused. A node is computed once for each value it takes.
 */
import { childrenOf, type Expr, nodesOf } from '../body/graph.ts';
import { type CounterForm, type NestForm, operandKey, type OperandForm, usesLoop } from './flat-nest.ts';

/** A variation has a bit for each side. A CPU's register tile has two: its rows, then its columns. */
export const BY_ROW = 1;
export const BY_COLUMN = 2;
export const BY_CELL = BY_ROW | BY_COLUMN;

export function variationOf(roots: readonly Expr[], ofLeaf: (leaf: Expr) => number): Map<Expr, number> {
  const variation = new Map<Expr, number>();
  const parents = new Map<Expr, Expr[]>();
  const changed: Expr[] = [];
  for (const node of nodesOf(roots)) {
    const children = childrenOf(node);
    for (const child of children) {
      if (!parents.has(child)) parents.set(child, []);
      parents.get(child)?.push(node);
    }
    // A call may have effects, so it is made for every cell, whatever it reads.
    const isCall = node.kind === 'host' && node.callee.role !== 'row';
    const own = isCall ? BY_CELL : children.length === 0 || node.kind === 'input' ? ofLeaf(node) : 0;
    variation.set(node, own);
    if (own !== 0) changed.push(node);
  }
  // Folds make the graph cyclic, so variation spreads until it settles.
  for (const node of changed) {
    for (const parent of parents.get(node) ?? []) {
      const before = variation.get(parent) as number;
      const after = before | (variation.get(node) as number);
      variation.set(parent, after);
      if (after !== before) changed.push(parent);
    }
  }
  return variation;
}

/** The variation of a leaf that reads an operand or a position. Any other leaf is the same for every cell. */
export function leafVariation(
  nest: NestForm,
  sides: readonly number[],
  role: 'body' | 'finish',
  leaf: Expr,
): number {
  const along = (uses: (loop: number) => boolean): number =>
    sides.reduce((bits, loop, side) => (uses(loop) ? bits | (1 << side) : bits), 0);
  if (leaf.kind === 'input')
    return along((loop) => usesLoop(nest.operands[operandOf(nest, role, leaf)], loop));
  if (leaf.kind === 'position')
    return along((loop) => nest.counters[counterOf(nest, role, leaf.loop)].loops.includes(loop));
  return 0;
}

/** Whether any of some nodes of the body changes along a loop. */
export function variesAlong(nest: NestForm, nodes: readonly Expr[], loop: number): boolean {
  return [...nodesOf(nodes)].some((node) => leafVariation(nest, [loop], 'body', node) !== 0);
}

export function operandOf(
  nest: NestForm,
  role: OperandForm['role'],
  leaf: Extract<Expr, { kind: 'input' }>,
): number {
  const key = operandKey(role, leaf);
  return nest.operands.findIndex((operand) => operand.key === key);
}

export function counterOf(nest: NestForm, role: CounterForm['role'], source: CounterForm['source']): number {
  return nest.counters.findIndex((counter) => counter.role === role && counter.source === source);
}
