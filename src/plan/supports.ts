/** Which loops each array uses: all that the paper's linear programs know about a nest. */
import type { ArrayModel, TilingProblem } from './model.ts';

/** The loops of each array. */
export type Supports = readonly (readonly number[])[];

export function loopsOf({ axes }: ArrayModel): number[] {
  const loops: number[] = [];
  for (const terms of axes) for (const { loop } of terms) if (!loops.includes(loop)) loops.push(loop);
  return loops;
}

export function supportsOf({ arrays }: TilingProblem): number[][] {
  return arrays.map(loopsOf);
}

/** An array's loops as bits, which a nest's 32 loops just fit. */
export function maskOf({ axes }: ArrayModel): number {
  let mask = 0;
  for (const terms of axes) for (const { loop } of terms) mask |= 1 << loop;
  return mask;
}

export function inMask(mask: number, loop: number): boolean {
  return (mask & (1 << loop)) !== 0;
}
