/** Remembers the call that a node was expanded from: for a target with functions of its own, and for range analysis. */
import type { Expr } from './graph.ts';

interface MathCall {
  /** The function or operator as written, `'pow'` for `**`, `'fmod'` for `%`, or `'ToInt32'` for a conversion to a word. */
  readonly name: string;
  readonly args: readonly Expr[];
}

/** By the node that is the call's result. */
export const MATH_CALLS = new WeakMap<Expr, MathCall>();
