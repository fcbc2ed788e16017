/**
 * The expression graph: one iteration's arithmetic, free of control flow and effects.
 *
 * A value is a real in the body's precision, or a mask (the result of a comparison). Nodes are immutable and
 * shared by reference, and a node that is used twice is computed once.
 */
import type { Precision } from '../nest/dtype.ts';
import type { Term } from '../nest/nest.ts';

const UNARY = { operands: ['real'], result: 'real' } as const;
const BINARY = { operands: ['real', 'real'], result: 'real' } as const;
const TERNARY = { operands: ['real', 'real', 'real'], result: 'real' } as const;
const SELECTION = { operands: ['mask', 'real', 'real'], result: 'real' } as const;
const COMPARISON = { operands: ['real', 'real'], result: 'mask' } as const;
const LOGIC = { operands: ['mask', 'mask'], result: 'mask' } as const;
const NEGATION = { operands: ['mask'], result: 'mask' } as const;

/**
 * The operations that every backend implements. All else is written in terms of these.
 * Arithmetic is IEEE 754, rounded once for each operation; only `mulAdd` may be fused.
 */
export const PRIMITIVES = {
  add: BINARY,
  sub: BINARY,
  mul: BINARY,
  div: BINARY,
  /** `a * b + c`, fused where the machine can. */
  mulAdd: TERNARY,
  neg: UNARY,
  abs: UNARY,
  sqrt: UNARY,
  floor: UNARY,
  ceil: UNARY,
  trunc: UNARY,
  /** To the nearest whole number, ties to even. */
  nearest: UNARY,
  /** To the nearest f32. No compiler may regroup sums across it. */
  fround: UNARY,
  /** As `Math.min` and `Math.max`: NaN propagates, and -0 is below 0. */
  min: BINARY,
  max: BINARY,
  /** `a < b ? a : b` and `a > b ? a : b`: one instruction, where `min` and `max` take several. */
  lesser: BINARY,
  greater: BINARY,
  select: SELECTION,
  /** On the bit patterns of reals, read as unsigned integers of the same width. */
  bitAnd: BINARY,
  bitOr: BINARY,
  bitXor: BINARY,
  bitAdd: BINARY,
  bitSub: BINARY,
  lt: COMPARISON,
  le: COMPARISON,
  eq: COMPARISON,
  ne: COMPARISON,
  and: LOGIC,
  or: LOGIC,
  not: NEGATION,
} as const;

export type Primitive = keyof typeof PRIMITIVES;

/**
 * Scalar functions of doubles with JavaScript's semantics, called lane by lane: C's libm, or `Math` itself.
 * `fmod` is `%`. C's `pow` differs from JavaScript's for a base of ±1, so callers keep those lanes away.
 */
export type LibraryFunction =
  | `${'' | 'a'}${'sin' | 'cos' | 'tan'}${'' | 'h'}`
  | 'atan2'
  | 'cbrt'
  | 'expm1'
  | 'log1p'
  | 'log2'
  | 'log10'
  | 'pow'
  | 'fmod';

/** A counted loop. Carried value `i` starts as `init[i]` and becomes `next[i]` on each of `count` trips, `count` ≥ 1. */
export interface Fold {
  readonly count: number;
  /** Whether it carries one value, to which each trip adds a term, and may take its trips in any order. */
  readonly isSum?: boolean;
  readonly init: readonly Expr[];
  /** Filled in after the fold exists, since these refer to its `counter` and `carried` nodes. */
  readonly next: Expr[];
}

/** A position in a `:` axis, proved to lie inside it. It follows loop positions or fold counters, not both. */
export interface RowIndex {
  readonly constant: number;
  readonly positions: readonly Term[];
  readonly counters: readonly { readonly fold: Fold; readonly coefficient: number }[];
}

export type Expr =
  | { readonly kind: 'constant'; readonly value: number }
  /** The real with this bit pattern. */
  | { readonly kind: 'bits'; readonly pattern: bigint }
  /** The current element of `nest.inputs[input]`; `row` has an entry for each of its `:` axes. */
  | { readonly kind: 'input'; readonly input: number; readonly row: readonly RowIndex[] }
  /** A number given at launch: the nest's scalars, then the captured numbers. */
  | { readonly kind: 'scalar'; readonly index: number }
  | { readonly kind: 'position'; readonly loop: number }
  /** Supplied by whoever evaluates the graph: the value given to `finish`, or the two given to `combine`. */
  | { readonly kind: 'argument'; readonly index: number }
  | { readonly kind: 'apply'; readonly op: Primitive; readonly args: readonly Expr[] }
  /** A logical shift of the bit pattern: left when `by` is positive, right when it is negative. */
  | { readonly kind: 'shift'; readonly by: number; readonly args: readonly [Expr] }
  /** `args` are a mask, the value for lanes outside it, and the function's one or two arguments. */
  | { readonly kind: 'library'; readonly name: LibraryFunction; readonly args: readonly Expr[] }
  /** Inside a fold: the trip's number, from 0, and a carried value as the trip starts. */
  | { readonly kind: 'counter'; readonly fold: Fold }
  | { readonly kind: 'carried'; readonly fold: Fold; readonly index: number }
  /** A carried value after the last trip. Such values are reals. */
  | { readonly kind: 'folded'; readonly fold: Fold; readonly index: number }
  /** Only on `js`: a call to a function that the launcher supplies. Its result may be any value. */
  | { readonly kind: 'host'; readonly callee: HostFunction; readonly args: readonly Expr[] };

export interface HostFunction {
  readonly role: 'callback' | 'contribution' | 'finish' | 'combine' | 'row';
  /** The output that it belongs to; for `row`, the input. */
  readonly of: number;
}

/** A nest's callback, with its `finish` and `combine` functions, as graphs. Each list follows `nest.outputs`. */
export interface Body {
  /** Equal keys mean equal graphs. */
  readonly key: string;
  /** The nest's precision, or f64 where f32 could not keep positions or bitwise operators exact. */
  readonly precision: Precision;
  readonly contributions: readonly Expr[];
  readonly finishes: readonly (Expr | undefined)[];
  readonly combines: readonly (Expr | undefined)[];
}

/** The nodes that a node's value is computed from. */
export function childrenOf(expr: Expr): readonly Expr[] {
  if (expr.kind === 'folded' || expr.kind === 'carried')
    return [expr.fold.init[expr.index], expr.fold.next[expr.index]];
  return 'args' in expr ? expr.args : [];
}

/** Every node that the roots depend on, each once, in no particular order. */
export function nodesOf(roots: readonly Expr[]): Set<Expr> {
  const nodes = new Set(roots);
  for (const node of nodes) for (const child of childrenOf(node)) nodes.add(child);
  return nodes;
}

/**
 * Calls `visit` on a node and all its arguments' arguments, each after its own, leaving out those that are done.
 * A body's longest chain is too long for the call stack.
 */
export function bottomUp(root: Expr, isDone: (node: Expr) => boolean, visit: (node: Expr) => void): void {
  const path = isDone(root) ? [] : [root];
  while (path.length > 0) {
    const node = path[path.length - 1];
    const waiting = 'args' in node ? node.args.find((arg) => !isDone(arg)) : undefined;
    if (waiting) path.push(waiting);
    else visit(path.pop() as Expr);
  }
}
