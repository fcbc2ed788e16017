/** The micro-kernels that each block of a nest goes through: one, or one for each phase of a fused nest. */
import type { FlatLoop, FlatNest } from '../../ir/flat-nest.ts';
import { type Fusion, nestOfPhase, wholeLength } from '../../ir/fusion/phases.ts';
import { product, range, roundUp, sum, volume } from '../../nest/lists.ts';
import type { ChosenKernel } from './choose-kernel.ts';
import { stepOf } from './strategy.ts';

/** A phase with less of the work than this may be left to its edge kernels. */
const LIGHT = 0.15;

export interface CostedPhase {
  readonly nest: FlatNest;
  /** The loops that it runs. */
  readonly loops: readonly FlatLoop[];
  readonly chosen: ChosenKernel;
}

export interface Pipeline {
  readonly fusion: Fusion | undefined;
  /** The last writes the results. */
  readonly phases: readonly CostedPhase[];
}

export function unfused(nest: FlatNest, chosen: ChosenKernel): Pipeline {
  return { fusion: undefined, phases: [{ nest, loops: range(nest.bounds.length), chosen }] };
}

export function fused(nest: FlatNest, fusion: Fusion, kernels: readonly ChosenKernel[]): Pipeline {
  const phases = fusion.phases.map((phase, i) => ({
    nest: nestOfPhase(nest, fusion, phase),
    loops: phase.loops,
    chosen: kernels[i],
  }));
  return { fusion, phases };
}

/** For a box of iterations, if nothing is computed twice. */
export function cyclesIn(
  { phases }: Pipeline,
  box: readonly number[],
  counting: 'cycles' | 'arithmeticCycles' = 'cycles',
): number {
  return sum(phases.map(({ loops, chosen }) => chosen[counting] * volume(box, loops)));
}

export function lastOf({ phases }: Pipeline): CostedPhase {
  return phases[phases.length - 1];
}

/** The phases whose register tiles the blocks should suit. One that takes its rows one at a time suits any block. */
export function heavyPhases(pipeline: Pipeline): readonly CostedPhase[] {
  if (!pipeline.fusion) return pipeline.phases;
  const tiled = pipeline.phases.filter(
    (phase) => phase === lastOf(pipeline) || !phase.chosen.kernel.sumsAlongRows,
  );
  const cycles = tiled.map(({ nest, chosen }) => chosen.cycles * product(nest.bounds));
  return tiled.filter((_, i) => cycles[i] >= LIGHT * Math.max(...cycles));
}

/** The least that a box may have of each loop: `sizeOf` for every heavy phase, and all of a loop that must stay whole. */
export function granulesOf(
  pipeline: Pipeline,
  sizeOf: (kernel: ChosenKernel['kernel'], loop: FlatLoop) => number = stepOf,
): number[] {
  const heavy = heavyPhases(pipeline);
  return lastOf(pipeline).nest.bounds.map(
    (_, loop) =>
      wholeLength(pipeline.fusion, loop) ??
      Math.max(
        1,
        ...heavy.map(({ loops, chosen }) => (loops.includes(loop) ? sizeOf(chosen.kernel, loop) : 1)),
      ),
  );
}

/** A state with loops of its own is addressed by whole vectors, so no box may begin within one, whatever else it suits. */
export function alignedToStates(pipeline: Pipeline, granules: readonly number[]): number[] {
  const { nest, chosen } = lastOf(pipeline);
  const { vectorLoop, lanes } = chosen.kernel;
  const isOwn = nest.outputs.some(({ ownLoops }) => ownLoops.includes(vectorLoop));
  return granules.with(vectorLoop, roundUp(granules[vectorLoop], isOwn ? lanes : 1));
}
