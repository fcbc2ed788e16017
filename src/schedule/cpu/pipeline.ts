/** The micro-kernels that each block of a nest goes through: one, or one for each part of a fused nest. */
import type { FlatLoop, FlatNest } from '../../ir/flat-nest.ts';
import { type Fusion, nestOfPart, wholeLength } from '../../ir/fusion/parts.ts';
import { product, range, sum, volume } from '../../nest/lists.ts';
import type { ChosenKernel } from './choose-kernel.ts';
import { stepOf } from './strategy.ts';

/** A part with less of the work than this may be left to its edge kernels. */
const LIGHT = 0.15;

export interface CostedPart {
  readonly nest: FlatNest;
  /** The loops that it runs. */
  readonly loops: readonly FlatLoop[];
  readonly chosen: ChosenKernel;
}

export interface Pipeline {
  readonly fusion: Fusion | undefined;
  /** The last writes the results. */
  readonly parts: readonly CostedPart[];
}

export function unfused(nest: FlatNest, chosen: ChosenKernel): Pipeline {
  return { fusion: undefined, parts: [{ nest, loops: range(nest.bounds.length), chosen }] };
}

export function fused(nest: FlatNest, fusion: Fusion, kernels: readonly ChosenKernel[]): Pipeline {
  const parts = fusion.parts.map((part, i) => ({
    nest: nestOfPart(nest, fusion, part),
    loops: part.loops,
    chosen: kernels[i],
  }));
  return { fusion, parts };
}

/** For a box of iterations, if nothing is computed twice. */
export function cyclesIn(
  { parts }: Pipeline,
  box: readonly number[],
  counting: 'cycles' | 'arithmeticCycles' = 'cycles',
): number {
  return sum(parts.map(({ loops, chosen }) => chosen[counting] * volume(box, loops)));
}

export function lastOf({ parts }: Pipeline): CostedPart {
  return parts[parts.length - 1];
}

/** The parts whose register tiles the blocks should suit. One that takes its rows one at a time suits any block. */
export function heavyParts(pipeline: Pipeline): readonly CostedPart[] {
  if (!pipeline.fusion) return pipeline.parts;
  const tiled = pipeline.parts.filter(
    (part) => part === lastOf(pipeline) || !part.chosen.kernel.sumsAlongRows,
  );
  const cycles = tiled.map(({ nest, chosen }) => chosen.cycles * product(nest.bounds));
  return tiled.filter((_, i) => cycles[i] >= LIGHT * Math.max(...cycles));
}

/** The least that a box may have of each loop: `sizeOf` for every heavy part, and all of a loop that must stay whole. */
export function granulesOf(
  pipeline: Pipeline,
  sizeOf: (kernel: ChosenKernel['kernel'], loop: FlatLoop) => number = stepOf,
): number[] {
  const heavy = heavyParts(pipeline);
  return lastOf(pipeline).nest.bounds.map(
    (_, loop) =>
      wholeLength(pipeline.fusion, loop) ??
      Math.max(
        1,
        ...heavy.map(({ loops, chosen }) => (loops.includes(loop) ? sizeOf(chosen.kernel, loop) : 1)),
      ),
  );
}
