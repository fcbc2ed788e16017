/**
 * Turns an expression graph into statements for a grid of cells.
 *
 * A node is emitted once for each row, column or cell that it varies along, and outside every fold that it does
 * not depend on. A fold becomes one loop that carries all the cells: it is unrolled and jammed.
 */
import { argument } from '../body/build.ts';
import { FoldNesting, type SlotNode } from '../body/folds.ts';
import type { Expr, Fold } from '../body/graph.ts';
import { range } from '../nest/lists.ts';
import { BY_COLUMN, BY_ROW, variationOf } from '../schedule/variation.ts';
import type { Builder } from '../ir/builder.ts';
import type { Int, Variable, Vector } from '../ir/program.ts';

export interface Cell {
  readonly row: number;
  readonly column: number;
}

export const ONLY_CELL: Cell = { row: 0, column: 0 };

export function cellsOf(rows: number, columns: number): Cell[] {
  return range(rows).flatMap((row) => range(columns).map((column) => ({ row, column })));
}

/** Gives meaning to the graph's inputs, scalars, positions and arguments. */
export interface Leaves {
  variation(leaf: Expr): number;
  read(leaf: Expr, cell: Cell, tripOf: (fold: Fold) => Int): Vector;
}

/** The graph's own scope, or the body of one fold. */
interface Scope {
  readonly fold?: Fold;
  readonly trip: Int;
  readonly depth: number;
  readonly values: Map<Expr, Map<string, Vector>>;
}

export class GraphEmitter {
  readonly #code: Builder;
  readonly #cells: readonly Cell[];
  readonly #leaves: Leaves;
  readonly #variation: Map<Expr, number>;
  readonly #nesting: FoldNesting;
  #scopes: Scope[];

  constructor(code: Builder, roots: readonly Expr[], cells: readonly Cell[], leaves: Leaves) {
    this.#code = code;
    this.#cells = cells;
    this.#leaves = leaves;
    this.#variation = variationOf(roots, leaves.variation);
    this.#nesting = new FoldNesting(roots);
    this.#scopes = [{ trip: 0, depth: code.depth, values: new Map() }];
  }

  value(node: Expr, cell: Cell): Vector {
    const folds = this.#nesting.openIn(node);
    const level = this.#scopes.findLastIndex(({ fold }) => !fold || folds.includes(fold));
    const scope = this.#scopes[level];
    const known = scope.values.get(node)?.get(this.#copyOf(node, cell));
    if (known) return known;

    const scopes = this.#scopes;
    this.#scopes = scopes.slice(0, level + 1);
    const value = this.#code.hoisted(scope.depth, () => this.#code.vector(this.#compute(node, cell)));
    this.#scopes = scopes;
    this.#remember(scope, node, cell, value);
    return value;
  }

  #compute(node: Expr, cell: Cell): Vector {
    const tripOf = (fold: Fold): Int => (this.#scopes.find((scope) => scope.fold === fold) as Scope).trip;
    if ('args' in node) return { ...node, args: node.args.map((arg) => this.value(arg, cell)) };
    if (node.kind === 'constant' || node.kind === 'bits') return node;
    if (node.kind === 'counter') return { kind: 'fromInt', value: tripOf(node.fold) };
    if (node.kind !== 'folded') return this.#leaves.read(node, cell, tripOf);
    this.#emitFold(node.fold);
    return this.value(node, cell);
  }

  #emitFold(fold: Fold): void {
    const code = this.#code;
    const uses = this.#nesting.usesOf(fold);
    const running = new Map<string, { slot: number; cell: Cell; variable: Variable }>();
    const runningFor = (use: SlotNode, cell: Cell): Variable => {
      const key = `${use.slot} ${this.#copyOf(use, cell)}`;
      if (!running.has(key)) {
        const variable = code.variable('vector', this.value(fold.init[use.slot], cell));
        running.set(key, { slot: use.slot, cell, variable });
      }
      return running.get(key)?.variable as Variable;
    };
    const outer = this.#scopes[this.#scopes.length - 1];
    for (const cell of this.#cells) for (const use of uses) runningFor(use, cell);

    code.loop(0, fold.count, 1, (trip) => {
      const scope: Scope = { fold, trip, depth: code.depth, values: new Map() };
      this.#scopes.push(scope);
      // Slots change together, so each is read before any is assigned.
      const before = new Map(
        [...running.values()].map(({ variable }) => [variable, code.variable('vector', variable)]),
      );
      for (const use of uses.filter(({ kind }) => kind === 'carried')) {
        for (const cell of this.#cells)
          this.#remember(scope, use, cell, before.get(runningFor(use, cell)) as Vector);
      }
      for (const { slot, cell, variable } of running.values())
        code.assign(variable, this.value(fold.next[slot], cell));
      this.#scopes.pop();
    });

    for (const use of uses.filter(({ kind }) => kind === 'folded')) {
      for (const cell of this.#cells) this.#remember(outer, use, cell, runningFor(use, cell));
    }
  }

  /** Cells with the same key share one copy of the node. */
  #copyOf(node: Expr, { row, column }: Cell): string {
    const variation = this.#variation.get(node) as number;
    return `${variation & BY_ROW ? row : 0} ${variation & BY_COLUMN ? column : 0}`;
  }

  #remember(scope: Scope, node: Expr, cell: Cell, value: Vector): void {
    const copies = scope.values.get(node) ?? new Map<string, Vector>();
    scope.values.set(node, copies.set(this.#copyOf(node, cell), value));
  }
}

/** Emits a small graph on vectors that are already at hand. `scalar` reads the numbers given at launch. */
export function applyGraph(
  code: Builder,
  scalar: (slot: number) => Vector,
  states: readonly (readonly Vector[])[],
  build: (...states: Expr[][]) => readonly Expr[],
): Vector[] {
  const vectors = states.flat();
  let slots = 0;
  const roots = build(...states.map((state) => state.map(() => argument(slots++))));
  const emitter = new GraphEmitter(code, roots, [ONLY_CELL], {
    variation: () => 0,
    read: (leaf) => (leaf.kind === 'argument' ? vectors[leaf.slot] : scalar((leaf as { slot: number }).slot)),
  });
  return roots.map((root) => emitter.value(root, ONLY_CELL));
}
