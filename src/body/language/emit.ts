/** Writes formulas as the expression graph, in one precision: this is where `Math.exp` becomes a polynomial. */
import type { Precision } from '../../nest/dtype.ts';
import { LIMITS } from '../../nest/limits.ts';
import * as build from '../build.ts';
import { FoldWriter } from '../fold-writer.ts';
import { type Expr, operandsOf, type RowIndex } from '../graph.ts';
import type { MathFunction } from '../math/index.ts';
import { MATH_CALLS } from '../math-calls.ts';
import { SharedNodes } from '../sharing.ts';
import type { AffineIndex } from './affine.ts';
import { EXPANSIONS, type FoldVariable, type Formula, isComputed } from './formula.ts';
import { checkSize } from './refusal.ts';

const BASIC: Record<string, (...args: Expr[]) => Expr> = {
  '+': fusedAdd,
  '-': fusedSubtract,
  '*': build.mul,
  '/': build.div,
  neg: build.neg,
  '<': build.lt,
  '<=': build.le,
  '===': build.eq,
  truthy: (a) => build.lt(0, build.abs(a)),
  and: build.and,
  or: build.or,
  not: negate,
  select,
};

/** The factors of a product that the user wrote. A math function that ends in one has to stay whole. */
function factorsOf(expr: Expr): readonly Expr[] | undefined {
  return MATH_CALLS.has(expr) ? undefined : operandsOf(expr, 'mul');
}

function fusedAdd(a: Expr, b: Expr): Expr {
  const [product, addend] = factorsOf(b) ? [b, a] : [a, b];
  const factors = factorsOf(product);
  return factors ? build.mulAdd(factors[0], factors[1], addend) : build.add(a, b);
}

function fusedSubtract(a: Expr, b: Expr): Expr {
  const [left, right] = [factorsOf(a), factorsOf(b)];
  // Fusing one of two products would leave the other's rounding error: `x * x - y * y` could be negative for x = y.
  if (left && !right) return build.mulAdd(left[0], left[1], build.neg(b));
  if (right && !left) return build.mulAdd(build.neg(right[0]), right[1], a);
  return build.sub(a, b);
}

function negate(mask: Expr): Expr {
  const equal = operandsOf(mask, 'eq');
  return equal ? build.ne(equal[0], equal[1]) : build.not(mask);
}

function select(mask: Expr, a: Expr, b: Expr): Expr {
  const [low, high] = operandsOf(mask, 'lt') ?? [];
  if (low === a && high === b) return build.lesser(a, b);
  if (low === b && high === a) return build.greater(a, b);
  return build.select(mask, a, b);
}

export class Emitter {
  readonly nodes = new SharedNodes((count, depth) => {
    checkSize(depth, LIMITS.bodyDepth, 'operations in a chain');
    checkSize(count, LIMITS.bodySize, 'operations');
  });
  /** For each scalar after the nest's own, the read that gives its number. */
  readonly capturedReads: number[] = [];
  readonly #emitted = new Map<Formula, Expr>();
  readonly #folds = new FoldWriter();
  readonly #precision: Precision;
  readonly #scalarCount: number;

  constructor(precision: Precision, scalarCount: number) {
    this.#precision = precision;
    this.#scalarCount = scalarCount;
  }

  /** A list is a tuple. */
  emit(root: Formula | readonly Formula[]): Expr {
    const expr =
      'kind' in root ? this.#expr(root) : this.nodes.share(build.tuple(root.map((part) => this.#expr(part))));
    this.#folds.finish();
    return expr;
  }

  #expr(formula: Formula): Expr {
    let expr = this.#emitted.get(formula);
    if (!expr) this.#emitted.set(formula, (expr = this.nodes.share(this.#translate(formula))));
    return expr;
  }

  #translate(formula: Formula): Expr {
    switch (formula.kind) {
      case 'constant':
        return build.constant(formula.value);
      case 'scalar':
      case 'argument':
        return { kind: formula.kind, index: formula.index };
      case 'captured':
        return { kind: 'scalar', index: this.#scalarCount + this.capturedReads.push(formula.index) - 1 };
      case 'position':
        return { kind: 'position', loop: formula.index };
      case 'element':
        return this.#read(formula.input, formula.row);
      case 'counter':
        return { kind: 'counter', fold: this.#folds.foldFor(formula.fold) };
      case 'carried':
      case 'folded':
        return this.#variable(formula);
      case 'apply': {
        const { op } = formula;
        const args = formula.args.map((arg) => this.#expr(arg));
        return BASIC[op]?.(...args) ?? (EXPANSIONS[op] as MathFunction).build(args, this.#precision);
      }
    }
  }

  #variable({ kind, fold, variable }: FoldVariable): Expr {
    // Only a proof meets a loop that is still being traced. An argument stands for any number.
    if (!fold.closed) return build.argument(0);
    const graphs = (): [Expr, Expr] => [this.#expr(fold.init[variable]), this.#expr(fold.next[variable])];
    return { kind, fold: this.#folds.foldFor(fold), index: this.#folds.placeOf(fold, variable, graphs) };
  }

  #read(input: number, indices: readonly (AffineIndex | Formula)[]): Expr {
    const args: Expr[] = [];
    const row = indices.map((index): RowIndex => {
      if (!isComputed(index)) return this.#rowIndex(index);
      return { constant: 0, positions: [], counters: [], argument: args.push(this.#expr(index)) - 1 };
    });
    return { kind: 'input', input, row, ...(args.length > 0 && { args }) };
  }

  #rowIndex({ constant, terms }: AffineIndex): RowIndex {
    return {
      constant,
      positions: [...terms].flatMap(([leaf, coefficient]) =>
        leaf.kind === 'position' ? [{ loop: leaf.index, coefficient }] : [],
      ),
      counters: [...terms].flatMap(([leaf, coefficient]) =>
        leaf.kind === 'counter' ? [{ fold: this.#folds.foldFor(leaf.fold), coefficient }] : [],
      ),
    };
  }
}
