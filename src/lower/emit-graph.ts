/**
 * Turns an expression graph into statements for all the cells of a register tile.
 *
 * A node is emitted once for each value that it takes in the tile, and outside every fold that it does
 * not depend on. A fold becomes one loop that carries all the cells: it is unrolled and jammed.
 */
import {
  type CarriedNode,
  FoldNesting,
  type FreeOperation,
  freeOperationOf,
  IDENTITIES,
  type SumGroup,
} from '../body/folds.ts';
import { bottomUp, type Expr, type Fold } from '../body/graph.ts';
import type { Builder } from '../ir/builder.ts';
import type { Int, Variable, Vector, VectorType } from '../ir/program.ts';
import { variationOf } from '../ir/variation.ts';

/** The values of any more cells would not fit the registers. */
const MOST_INTERLEAVED = 7;

/** A cell's coordinate along each side of a register tile. */
export type Coordinates = readonly number[];

/** Gives meaning to the graph's inputs, scalars, positions and arguments. */
export interface Leaves<Cell> {
  /** Has bit `s` set if the leaf varies along side `s`. */
  variation(leaf: Expr): number;
  /** Gives a variable or a constant. `picks` are the positions in its rows that an input's arguments give. */
  read(leaf: Expr, cell: Cell, tripOf: (fold: Fold) => Int, picks: readonly Vector[]): Vector;
  /** Present for a sum that is not to be taken a trip at a time. */
  sumLoop?(fold: Fold): SumLoop | undefined;
}

/** A loop that adds up some sums of one length together. */
interface SumLoop extends SumGroup {
  /** Gives the total for each copy of them, which has one of these operations. */
  write(operations: readonly FreeOperation[], trip: SumTrip): readonly Vector[];
}

/** Adds some terms to each copy's total. Reads are at the trip `first`, and `counter` makes the value of the counter. */
export type SumTrip = (first: Int, counter: () => Vector, totals: readonly Vector[]) => Vector[];

/** The graph's own scope, or the body of one fold. */
interface FoldScope {
  readonly fold?: Fold;
  readonly trip: Int;
  readonly counter?: () => Vector;
  readonly depth: number;
  readonly values: Map<Expr, Map<number, Vector>>;
}

export class GraphEmitter<Cell extends Coordinates> {
  readonly #code: Builder;
  readonly #cells: readonly Cell[];
  /** How many coordinates each side has. */
  readonly #sides: readonly number[];
  readonly #leaves: Leaves<Cell>;
  readonly #roots: readonly Expr[];
  /** Most graphs are a few nodes for one cell, with no fold, and need neither of these. */
  #variation: Map<Expr, number> | undefined;
  #folds: FoldNesting | undefined;
  #scopes: FoldScope[];

  constructor(code: Builder, roots: readonly Expr[], cells: readonly Cell[], leaves: Leaves<Cell>) {
    this.#code = code;
    this.#cells = cells;
    this.#sides = cells[0].map((_, side) => 1 + Math.max(...cells.map((cell) => cell[side])));
    this.#leaves = leaves;
    this.#roots = roots;
    this.#scopes = [{ trip: 0, depth: code.depth, values: new Map() }];
  }

  value(node: Expr, cell: Cell): Vector {
    const known = this.#known(node, cell);
    if (known) return known;
    bottomUp(
      node,
      (part) => this.#known(part, cell) !== undefined,
      (part) => this.#emit(part, cell),
    );
    return this.#known(node, cell) as Vector;
  }

  /** Computes a node for every cell, taking each step for several before the next, so that their latencies overlap. */
  interleave(node: Expr): void {
    const size = Math.ceil(this.#cells.length / Math.ceil(this.#cells.length / MOST_INTERLEAVED));
    for (let first = 0; first < this.#cells.length; first += size) {
      const cells = this.#cells.slice(first, first + size);
      const isDone = (part: Expr): boolean => cells.every((cell) => this.#known(part, cell));
      bottomUp(node, isDone, (part) => cells.forEach((cell) => this.value(part, cell)));
    }
  }

  /** Gives a node a value that was computed elsewhere. */
  assume(node: Expr, cell: Cell, value: Vector): void {
    this.#remember(this.#scopes[0], node, cell, value);
  }

  /** One cell for each value that a node takes in the tile. */
  copiesOf(node: Expr): Cell[] {
    return [...new Map(this.#cells.map((cell) => [this.#copyOf(node, cell), cell])).values()];
  }

  get #nesting(): FoldNesting {
    return (this.#folds ??= new FoldNesting(this.#roots));
  }

  #known(node: Expr, cell: Cell): Vector | undefined {
    return this.#scopes[this.#levelOf(node)].values.get(node)?.get(this.#copyOf(node, cell));
  }

  /** The innermost scope that a node depends on. */
  #levelOf(node: Expr): number {
    if (this.#scopes.length === 1) return 0;
    const folds = this.#nesting.openIn(node);
    return this.#scopes.findLastIndex(({ fold }) => !fold || folds.includes(fold));
  }

  #emit(node: Expr, cell: Cell): void {
    const scopes = this.#scopes;
    const level = this.#levelOf(node);
    this.#scopes = scopes.slice(0, level + 1);
    const value = this.#code.hoisted(scopes[level].depth, () => this.#compute(node, cell));
    this.#scopes = scopes;
    this.#remember(scopes[level], node, cell, value);
  }

  #compute(node: Expr, cell: Cell): Vector {
    const scopeOf = (fold: Fold): FoldScope => this.#scopes.find((scope) => scope.fold === fold) as FoldScope;
    const tripOf = (fold: Fold): Int => scopeOf(fold).trip;
    if (node.kind === 'input') {
      const picks = (node.args ?? []).map((arg) => this.#code.toReal(this.value(arg, cell)));
      return this.#leaves.read(node, cell, tripOf, picks);
    }
    if (node.kind === 'tuple') throw new Error('A tuple has no vector: emit its parts.');
    if ('args' in node) return this.#operate(node, cell);
    if (node.kind === 'constant' || node.kind === 'bits') return this.#code.vector(node);
    if (node.kind === 'counter')
      return (
        scopeOf(node.fold).counter?.() ?? this.#code.vector({ kind: 'fromInt', value: tripOf(node.fold) })
      );
    if (node.kind !== 'folded') return this.#leaves.read(node, cell, tripOf, []);
    const loop = this.#leaves.sumLoop?.(node.fold);
    if (loop) this.#emitSums(loop);
    else this.#emitFold(node.fold);
    return this.value(node, cell);
  }

  /** A graph's numbers are reals. Positions stay `i32`s for as long as they are only ordered and chosen between. */
  #operate(node: Exclude<Extract<Expr, { args: unknown }>, { kind: 'tuple' }>, cell: Cell): Vector {
    const code = this.#code;
    const given = node.args.map((arg) => this.value(arg, cell));
    const isExact = node.kind === 'apply' && (node.op === 'lt' || node.op === 'select');
    const keepsIntegers = isExact && given.every(({ type }) => type !== code.precision);
    const args = keepsIntegers ? given : given.map((arg) => code.toReal(arg));
    return node.kind === 'apply' ? code.apply(node.op, ...args) : code.vector({ ...node, args });
  }

  #emitFold(fold: Fold): void {
    const code = this.#code;
    const uses = this.#nesting.usesOf(fold);
    const running = new Map<string, { index: number; cell: Cell; variable: Variable<VectorType> }>();
    const runningFor = (use: CarriedNode, cell: Cell): Variable<VectorType> => {
      const key = `${use.index} ${this.#copyOf(use, cell)}`;
      if (!running.has(key)) {
        const variable = code.variable(code.toReal(this.value(fold.init[use.index], cell)));
        running.set(key, { index: use.index, cell, variable });
      }
      return running.get(key)?.variable as Variable<VectorType>;
    };
    const outer = this.#scopes[this.#scopes.length - 1];
    for (const cell of this.#cells) for (const use of uses) runningFor(use, cell);

    code.loop(0, fold.count, 1, (trip) => {
      const scope: FoldScope = { fold, trip, depth: code.depth, values: new Map() };
      this.#scopes.push(scope);
      // Carried values change together, so each is read before any is assigned.
      const before = new Map(
        [...running.values()].map(({ variable }) => [variable, code.variable(variable)]),
      );
      for (const use of uses.filter(({ kind }) => kind === 'carried')) {
        for (const cell of this.#cells)
          this.#remember(scope, use, cell, before.get(runningFor(use, cell)) as Vector);
      }
      for (const { index, cell, variable } of running.values())
        code.assign(variable, code.toReal(this.value(fold.next[index], cell)));
      this.#scopes.pop();
    });

    for (const use of uses.filter(({ kind }) => kind === 'folded')) {
      for (const cell of this.#cells) this.#remember(outer, use, cell, runningFor(use, cell));
    }
  }

  #emitSums({ results, twins, write }: SumLoop): void {
    const code = this.#code;
    const copies = results.flatMap((result) => this.copiesOf(result).map((cell) => ({ result, cell })));
    const operations = copies.map(({ result }) => freeOperationOf(result.fold) as FreeOperation);
    const totals = write(operations, (trip, counter, before) => {
      const scopes = results.map(({ fold }): FoldScope => ({
        fold,
        trip,
        counter,
        depth: code.depth,
        values: new Map(),
      }));
      for (const reads of twins) {
        const values = new Map<number, Vector>();
        reads.forEach((read, i) => read && scopes[i].values.set(read, values));
      }
      return copies.map(({ result, cell }, i) => {
        const scope = scopes[results.indexOf(result)];
        const carried = this.#nesting.usesOf(result.fold).find(({ kind }) => kind === 'carried') as Expr;
        this.#scopes.push(scope);
        this.#remember(scope, carried, cell, before[i]);
        const after = this.value(result.fold.next[0], cell);
        this.#scopes.pop();
        return after;
      });
    });
    copies.forEach(({ result, cell }, i) => {
      const [start] = result.fold.init;
      const isIdentity = start.kind === 'constant' && start.value === IDENTITIES[operations[i]];
      const total = isIdentity ? totals[i] : code.apply(operations[i], totals[i], this.value(start, cell));
      this.#remember(this.#scopes[this.#scopes.length - 1], result, cell, total);
    });
  }

  /** Cells with the same key share one copy of the node. */
  #copyOf(node: Expr, cell: Cell): number {
    if (cell.length === 0) return 0;
    this.#variation ??= variationOf(this.#roots, this.#leaves.variation);
    const variation = this.#variation.get(node) as number;
    let key = 0;
    for (let side = 0; side < cell.length; side++)
      if (variation & (1 << side)) key = key * this.#sides[side] + cell[side];
    return key;
  }

  #remember(scope: FoldScope, node: Expr, cell: Cell, value: Vector): void {
    const copies = scope.values.get(node) ?? new Map<number, Vector>();
    scope.values.set(node, copies.set(this.#copyOf(node, cell), value));
  }
}
