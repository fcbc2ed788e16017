/** Chooses how much of a nest runs in one launch, when not all of it can. */
import { bytesPerElement } from '../nest/dtype.ts';
import { product, sum } from '../nest/lists.ts';
import { searchTile } from '../plan/search.ts';
import { traffic } from '../plan/traffic.ts';
import type { Box } from './call.ts';
import { USABLE } from './memories.ts';
import { stateWords } from './state-layout.ts';
import { type FlatNest, type Operand, spanIn } from './flat-nest.ts';
import type { Schedule } from './schedule.ts';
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
  const problem = tilingProblem(nest);
  const cyclesPerIteration = schedule.cycles / product(nest.bounds);
  // A slab that ends before its reductions do must keep every state.
  const keptBytes = (slab: readonly number[]): number =>
    nest.reduced.some((loop) => slab[loop] < nest.bounds[loop])
      ? stateWords(nest, strategy, slab) * wordBytes(nest)
      : 0;
  const load = (slab: readonly number[]): number =>
    Math.max(
      stagedBytes(nest, limits, slab) / limits.stagedBytes,
      (product(slab) * cyclesPerIteration) / (threads * limits.cycles),
    );
  const longest = nest.bounds.map((bound) => Math.min(bound, LONGEST_EXTENT));
  if (load(longest) <= 1 && keptBytes(longest) === 0) return longest;

  const capacity = limits.stagedBytes / wordBytes(nest);
  const slab = (granules: readonly number[], keeps: (slab: readonly number[]) => number): number[] =>
    searchTile(problem, capacity, {
      granules,
      limits: longest,
      words: (tile) => capacity * Math.max(load(tile), keeps(tile) / (threads * USABLE.l3 * memories.l3)),
      cost: (tile) => cost(tile),
    });
  const cost = (tile: readonly number[]): number => slabTraffic(nest, tile, order);
  const steps = nest.bounds.map((_, loop) => stepOf(strategy, loop));
  const whole = slab(
    steps.map((step, loop) => (nest.reduced.includes(loop) ? longest[loop] : step)),
    keptBytes,
  );
  const partial = slab(steps, (tile) => stateWords(nest, strategy, tile) * wordBytes(nest));
  return load(whole) <= 1 && cost(whole) <= cost(partial) ? whole : partial;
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
