/** Chooses how much of a nest runs in one launch, when not all of it can. */
import type { FlatNest } from '../../ir/flat-nest.ts';
import { bytesPerElement } from '../../nest/dtype.ts';
import { product, range, sum, volume } from '../../nest/lists.ts';
import { flowsInOrder } from '../../plan/flow.ts';
import { arrayOver } from '../../plan/model.ts';
import { chooseTile, type Limit, volumeLimit } from '../../plan/tile.ts';
import { stagedLength } from '../chunk.ts';
import { runsOf, tilingProblem, wordBytes } from '../tiling-problem.ts';
import { stateWords } from './accumulator-layout.ts';
import { COSTS } from './costs.ts';
import { alignedToStates, granulesOf } from './pipeline.ts';
import type { CpuSchedule } from './schedule.ts';

/** A kernel counts positions in 32-bit ints on some backends. */
const LONGEST_EXTENT = 2 ** 30;

export interface ChunkLimits {
  /** For each operand, whether its part of a chunk is copied. */
  readonly staged: readonly boolean[];
  readonly stagedBytes: number;
  /** For each thread. */
  readonly cycles: number;
}

export function stagedBytes(nest: FlatNest, { staged }: ChunkLimits, extents: readonly number[]): number {
  return sum(
    nest.operands.map((operand, i) =>
      staged[i] ? stagedLength(nest, operand, extents) * bytesPerElement(operand.type) : 0,
    ),
  );
}

export function chunkFor(schedule: CpuSchedule, limits: ChunkLimits, order: readonly number[]): number[] {
  const { nest, strategy, pipeline, memories, threads } = schedule;
  const { bounds } = nest;
  const largest = bounds.map((bound) => Math.min(bound, LONGEST_EXTENT));
  const steps = alignedToStates(pipeline, granulesOf(pipeline)).map((step, loop) =>
    Math.min(step, bounds[loop]),
  );
  // A long row can be past the limit in the smallest chunk. It is then worth as much again.
  const mostStaged = Math.max(limits.stagedBytes, 2 * stagedBytes(nest, limits, steps));
  const mostIterations = (product(bounds) * threads * limits.cycles) / schedule.cycles;
  const fits = (chunk: readonly number[]): boolean =>
    nest.reduced.every((loop) => bounds[loop] <= LONGEST_EXTENT) &&
    stagedBytes(nest, limits, chunk) <= mostStaged &&
    product(chunk) <= mostIterations;
  if (fits(largest)) return largest;

  const { arrays } = tilingProblem(nest);
  const staging: Limit = {
    arrays: arrays.filter((_, i) => limits.staged[i]),
    capacity: mostStaged / wordBytes(nest),
    words: (chunk) => stagedBytes(nest, limits, chunk) / wordBytes(nest),
  };
  const always = [staging, volumeLimit(range(bounds.length), Math.min(mostIterations, product(bounds)))];
  // Words are copied, or at least read, with a charge for each run of them.
  const copies = flowsInOrder(arrays, order).map((flow, i) => ({
    ...flow,
    runs: runsOf(nest, nest.operands[i], COSTS.copyStart),
  }));
  // No computed block outlasts its chunk. A cycle of its work counts as a word.
  const computing = pipeline.phases.slice(0, -1).map(({ loops, chosen }) => ({
    array: arrayOver(loops),
    along: order,
    perWord: chosen.cycles,
  }));
  const flows = [...copies, ...computing];
  // A chunk that ends before its reductions do must keep all its states.
  const states: Limit = {
    arrays: [arrayOver(nest.parallel, stateWords(nest, strategy, steps) / volume(steps, nest.parallel))],
    capacity: (threads * COSTS.usable * memories.l3) / wordBytes(nest),
    words: (chunk) => stateWords(nest, strategy, chunk),
  };
  const partial = chooseTile({ bounds, granules: steps, largest, limits: [...always, states], flows });
  const reductions = steps.map((step, loop) => (nest.reduced.includes(loop) ? largest[loop] : step));
  if (!fits(reductions)) return partial.tile;
  const whole = chooseTile({ bounds, granules: reductions, largest, limits: always, flows });
  return whole.cost <= partial.cost ? whole.tile : partial.tile;
}
