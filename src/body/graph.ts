/**
 * The expression graph: one iteration's arithmetic, free of control flow and effects.
 *
 * A value is a real in the body's precision, or a mask (the result of a comparison). Nodes are immutable and
 * shared by reference, and a node that is used twice is computed once.
 *
 * An integer is a word: 32 bits of a real's pattern. An f32 is one word. An f64 is two, and a lone integer is in the
 * low one, with anything in the high one. A word may look like a NaN, so whatever moves a real keeps all its bits.
 * Only `jit`, `native` and `wasm` see words.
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
  /**
   * A whole number modulo 2^32, as the low word. It is within int32 in f32, and below 2^51 in magnitude in f64.
   * Any other operand gives any bits, and does no harm.
   */
  toWord: UNARY,
  /** The low word, signed, as the nearest real. */
  fromWord: UNARY,
  /** These and the rest act on every word, and wrap. */
  wordAdd: BINARY,
  wordSub: BINARY,
  wordMul: BINARY,
  wordPopcount: UNARY,
  /** A count outside 0 to 31 gives any bits. */
  wordShiftLeft: BINARY,
  wordShiftRight: BINARY,
  wordShiftRightUnsigned: BINARY,
  /** On both 16-bit fields of a word. */
  shortAdd: BINARY,
  shortSub: BINARY,
  /** The first operand plus the two products of the others' signed 16-bit fields. */
  dotShorts: TERNARY,
  /** The first operand plus the four products of the others' bytes. Mixed is unsigned by signed. */
  dotMixedBytes: TERNARY,
  dotSignedBytes: TERNARY,
  dotUnsignedBytes: TERNARY,
  lt: COMPARISON,
  le: COMPARISON,
  eq: COMPARISON,
  ne: COMPARISON,
  and: LOGIC,
  or: LOGIC,
  not: NEGATION,
} as const;

export type Primitive = keyof typeof PRIMITIVES;

/** A backend implements only those that its target lists, and `shortAdd` and `shortSub` only with `dotShorts`. */
export type DotPrimitive = Extract<Primitive, `dot${string}`>;

/**
 * Scalar functions of doubles with JavaScript's semantics, called lane by lane: C's libm, or `Math` itself.
 * `fmod` is `%`. C's `pow` differs from JavaScript's for a base of ±1, so callers keep those lanes away.
 */
export type LibraryFunction =
  | `${'' | 'a'}${'sin' | 'cos' | 'tan'}${'' | 'h'}`
  | 'atan2'
  | 'cbrt'
  | `exp${'' | 'm1'}`
  | `log${'' | '1p' | '2' | '10'}`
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
  /** The position is this one of the node's `args`, and the rest is empty. */
  readonly argument?: number;
}

export type Signedness = 'signed' | 'unsigned';

export type Expr =
  | { readonly kind: 'constant'; readonly value: number }
  /** The real with this bit pattern. */
  | { readonly kind: 'bits'; readonly pattern: bigint }
  /** The current element of `nest.inputs[input]`; `row` has an entry for each of its `:` axes. */
  | {
      readonly kind: 'input';
      readonly input: number;
      readonly row: readonly RowIndex[];
      /** Computed positions, if `row` has any. Each is a whole number inside its axis, whatever the data. */
      readonly args?: readonly Expr[];
      /** The element as a word. The array holds integers, and a pad that is a number is an int32. */
      readonly asWord?: true;
    }
  /** A number given at launch: the nest's scalars, then the captured numbers. */
  | { readonly kind: 'scalar'; readonly index: number }
  | { readonly kind: 'position'; readonly loop: number }
  /** Supplied by whoever evaluates the graph: the numbers given to `finish` or to `combine`, tuples laid end to end. */
  | { readonly kind: 'argument'; readonly index: number }
  | { readonly kind: 'apply'; readonly op: Primitive; readonly args: readonly Expr[] }
  /**
   * A shift of the bit pattern, or with `word` of each word: left when `by` is positive, right when it is negative.
   * It is logical, but for a signed word.
   */
  | {
      readonly kind: 'shift';
      readonly by: number;
      readonly word?: Signedness;
      readonly args: readonly [Expr];
    }
  /** `args` are a mask, the value for lanes outside it, and the function's one or two arguments. */
  | { readonly kind: 'library'; readonly name: LibraryFunction; readonly args: readonly Expr[] }
  /** Inside a fold: the trip's number, from 0, and a carried value as the trip starts. */
  | { readonly kind: 'counter'; readonly fold: Fold }
  | { readonly kind: 'carried'; readonly fold: Fold; readonly index: number }
  /** A carried value after the last trip. Such values are reals. */
  | { readonly kind: 'folded'; readonly fold: Fold; readonly index: number }
  /** Several reals, for a reduction that takes them together. It is only ever a root. */
  | { readonly kind: 'tuple'; readonly args: readonly Expr[] }
  /** Only on `js`: a call to a function that the launcher supplies. Its result may be any value. */
  | { readonly kind: 'host'; readonly callee: HostFunction; readonly args: readonly Expr[] };

export interface HostFunction {
  readonly role: 'callback' | 'contribution' | 'finish' | 'combine' | 'row' | 'part';
  /** The output that it belongs to; for `row`, the input; for `part`, the place in a tuple that another call gave. */
  readonly of: number;
}

/** A nest's callback, with its `finish` and `combine` functions, as graphs. Each list follows `nest.outputs`. */
export interface Body {
  /** Equal keys mean equal graphs. */
  readonly key: string;
  /**
   * The nest's precision, or f64 where f32 could not keep positions or bitwise operators exact, or f32 where that
   * changes no result.
   */
  readonly precision: Precision;
  readonly contributions: readonly Expr[];
  readonly finishes: readonly (Expr | undefined)[];
  readonly combines: readonly (Expr | undefined)[];
}

/** The nodes that a node's value is computed from. */
export function childrenOf(expr: Expr): readonly Expr[] {
  if (expr.kind === 'folded' || expr.kind === 'carried')
    return [expr.fold.init[expr.index], expr.fold.next[expr.index]];
  return argsOf(expr);
}

export function argsOf(expr: Expr): readonly Expr[] {
  return ('args' in expr && expr.args) || [];
}

/** The reals that a root stands for. */
export function partsOf(root: Expr): readonly Expr[] {
  return root.kind === 'tuple' ? root.args : [root];
}

/** The operands of a node, if it applies `op`. */
export function operandsOf(expr: Expr, op: Primitive): readonly Expr[] | undefined {
  return expr.kind === 'apply' && expr.op === op ? expr.args : undefined;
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
    // The addend first: otherwise all the factors of an unrolled sum would be live before its first step.
    const addend = operandsOf(node, 'mulAdd')?.[2];
    const waiting = addend && !isDone(addend) ? addend : argsOf(node).find((arg) => !isDone(arg));
    if (waiting) path.push(waiting);
    else visit(path.pop() as Expr);
  }
}
