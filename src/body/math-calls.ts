/** Remembers which nodes are the results of `Math` functions, for a target that has functions of its own. */
import type { Expr } from './graph.ts';

export interface MathCall {
  /** Its name in `Math`, `'fmod'` for `%`, or else the operator. */
  readonly name: string;
  readonly args: readonly Expr[];
}

/** By the node that is the call's result. */
export const MATH_CALLS = new WeakMap<Expr, MathCall>();
