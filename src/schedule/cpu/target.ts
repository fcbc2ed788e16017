import type { DotPrimitive } from '../../body/graph.ts';

/** What scheduling needs to know about a backend. */
export interface Target {
  /** 0 for a backend without vectors. */
  readonly vectorBytes: number;
  /** How many vector registers generated code can keep values in. */
  readonly registers: number;
  /** How many of those must stay free where a register tile shares values along its rows. */
  readonly spareRegisters: number;
  /** The dot products of narrow integers that it implements, each of which beats multiply-adds of f32. */
  readonly dots: readonly DotPrimitive[];
}
