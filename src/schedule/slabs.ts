/** Chooses how much of a nest runs in one launch, when not all of it can. */
import { bytesPerElement } from '../nest/dtype.ts';
import { product, sum } from '../nest/lists.ts';
import { searchTile } from '../plan/search.ts';
import { traffic } from '../plan/traffic.ts';
import type { Box } from './call.ts';
import { type FlatNest, type Operand, spanIn } from './flat-nest.ts';
import { USABLE } from './memories.ts';
import type { Schedule } from './schedule.ts';
import { stateWords } from './state-layout.ts';
import { stepOf } from './strategy.ts';
import { runLength, tilingProblem, wordBytes } from './tiling-model.ts';

/** Starting to copy a run takes as long as copying this many elements. */
const RUN_START_ELEMENTS = 200;
/** A kernel counts positions in 32-bit ints on some backends. */
const LONGEST_EXTENT = 2 ** 30;

export interface SlabLimits {
  /** For each operand, whether its part of a slab is copied. */
  readonly staged: readonly boolean[];
  readonly stagedBytes: number;
  /** For each thread. */
  readonly cycles: number;
}

/** The part of the iteration space that decides what an operand touches: `finish` sees the reduced loops whole. */
export function boxSeenBy(nest: FlatNest, { role }: Operand, box: Box): Box {
  const isWhole = (loop: number): boolean => role !== 'body' && nest.reduced.includes(loop);
  return {
    origin: box.origin.map((position, loop) => (isWhole(loop) ? 0 : position)),
    extents: box.extents.map((extent, loop) => (isWhole(loop) ? nest.bounds[loop] : extent)),
  };
}

/** The most elements of an operand that a slab of these extents touches, gaps included. */
export function stagedLength(nest: FlatNest, operand: Operand, extents: readonly number[]): number {
  const seen = boxSeenBy(nest, operand, { origin: extents, extents });
  return product(operand.axes.map((axis) => Math.min(spanIn(axis, seen.extents), axis.size)));
}

export function stagedBytes(nest: FlatNest, { staged }: SlabLimits, extents: readonly number[]): number {
  return sum(
    nest.operands.map((operand, i) =>
      staged[i] ? stagedLength(nest, operand, extents) * bytesPerElement(operand.type) : 0,
    ),
  );
}

export function slabFor(schedule: Schedule, limits: SlabLimits, order: readonly number[]): number[] {
  const { nest, strategy, memories, threads } = schedule;
  const longest = nest.bounds.map((bound) => Math.min(bound, LONGEST_EXTENT));
  const steps = nest.bounds.map((bound, loop) => Math.min(stepOf(strategy, loop), bound));
  const stateBytes = (slab: readonly number[]): number => stateWords(nest, strategy, slab) * wordBytes(nest);
  // A long row, or an output with loops of its own, can be past a limit in the smallest slab. It is then worth as much again.
  const mostStaged = Math.max(limits.stagedBytes, 2 * stagedBytes(nest, limits, steps));
  const mostState = Math.max(threads * USABLE.l3 * memories.l3, stateBytes(steps));
  const mostIterations = (product(nest.bounds) * threads * limits.cycles) / schedule.cycles;
  const load = (slab: readonly number[]): number =>
    Math.max(stagedBytes(nest, limits, slab) / mostStaged, product(slab) / mostIterations);
  const reductionsFit = nest.reduced.every((loop) => longest[loop] === nest.bounds[loop]);
  if (reductionsFit && load(longest) <= 1) return longest;

  const capacity = mostStaged / wordBytes(nest);
  const cost = (slab: readonly number[]): number => slabTraffic(nest, slab, order);
  const search = (granules: readonly number[], fullness: typeof load): number[] =>
    searchTile(tilingProblem(nest), capacity, {
      granules,
      limits: longest,
      cost,
      words: (slab) => capacity * fullness(slab),
    });
  // A slab that ends before its reductions do must keep all its states.
  const partial = search(steps, (slab) => Math.max(load(slab), stateBytes(slab) / mostState));
  const whole = search(
    steps.map((step, loop) => (nest.reduced.includes(loop) ? longest[loop] : step)),
    load,
  );
  return reductionsFit && load(whole) <= 1 && cost(whole) <= cost(partial) ? whole : partial;
}

/** The words that are copied, with a charge for each run of them. */
function slabTraffic(nest: FlatNest, slab: readonly number[], order: readonly number[]): number {
  const { bounds, arrays } = tilingProblem(nest);
  const charged = arrays.map((array, i) => ({
    ...array,
    weight: 1 + RUN_START_ELEMENTS / runLength(nest.operands[i], slab),
  }));
  return traffic({ bounds, arrays: charged }, slab, order);
}
