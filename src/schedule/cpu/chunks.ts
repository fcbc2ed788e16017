/** Chooses how much of a nest runs in one launch, when not all of it can. */
import { bytesPerElement } from '../../nest/dtype.ts';
import { product, sum } from '../../nest/lists.ts';
import { searchTile } from '../../plan/search.ts';
import { traffic } from '../../plan/traffic.ts';
import { stagedLength } from '../chunk.ts';
import type { FlatNest } from '../../ir/flat-nest.ts';
import { USABLE } from './memories.ts';
import type { CpuSchedule } from './schedule.ts';
import { stateWords } from './accumulator-layout.ts';
import { stepOf } from './strategy.ts';
import { runLength } from './block-traffic.ts';
import { tilingProblem, wordBytes } from '../tiling-problem.ts';

/** Starting to copy a run takes as long as copying this many elements. */
const RUN_START_ELEMENTS = 200;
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
  const { nest, strategy, memories, threads } = schedule;
  const longest = nest.bounds.map((bound) => Math.min(bound, LONGEST_EXTENT));
  const steps = nest.bounds.map((bound, loop) => Math.min(stepOf(strategy, loop), bound));
  const stateBytes = (chunk: readonly number[]): number =>
    stateWords(nest, strategy, chunk) * wordBytes(nest);
  // A long row, or an output with loops of its own, can be past a limit in the smallest chunk. It is then worth as much again.
  const mostStaged = Math.max(limits.stagedBytes, 2 * stagedBytes(nest, limits, steps));
  const mostState = Math.max(threads * USABLE.l3 * memories.l3, stateBytes(steps));
  const mostIterations = (product(nest.bounds) * threads * limits.cycles) / schedule.cycles;
  const load = (chunk: readonly number[]): number =>
    Math.max(stagedBytes(nest, limits, chunk) / mostStaged, product(chunk) / mostIterations);
  const reductionsFit = nest.reduced.every((loop) => longest[loop] === nest.bounds[loop]);
  if (reductionsFit && load(longest) <= 1) return longest;

  const capacity = mostStaged / wordBytes(nest);
  const cost = (chunk: readonly number[]): number => chunkTraffic(nest, chunk, order);
  const search = (granules: readonly number[], fullness: typeof load): number[] =>
    searchTile(tilingProblem(nest), capacity, {
      granules,
      limits: longest,
      cost,
      words: (chunk) => capacity * fullness(chunk),
    });
  // A chunk that ends before its reductions do must keep all its states.
  const partial = search(steps, (chunk) => Math.max(load(chunk), stateBytes(chunk) / mostState));
  const whole = search(
    steps.map((step, loop) => (nest.reduced.includes(loop) ? longest[loop] : step)),
    load,
  );
  return reductionsFit && load(whole) <= 1 && cost(whole) <= cost(partial) ? whole : partial;
}

/** The words that are copied, with a charge for each run of them. */
function chunkTraffic(nest: FlatNest, chunk: readonly number[], order: readonly number[]): number {
  const { bounds, arrays } = tilingProblem(nest);
  const charged = arrays.map((array, i) => ({
    ...array,
    weight: 1 + RUN_START_ELEMENTS / runLength(nest.operands[i], chunk),
  }));
  return traffic({ bounds, arrays: charged }, chunk, order);
}
