/**
 * What a device holds. The iteration space is cut into chunks whose arrays fit the device's buffers; nearly always
 * there is one. Each operand's part of a chunk is staged densely, as f32 or as int32 positions.
 */
import type { FlatNest, Operand } from '../../ir/flat-nest.ts';
import { checkLimit } from '../../nest/limits.ts';
import { product, range, sum, tileCounts, volume } from '../../nest/lists.ts';
import { flowsInOrder, toll } from '../../plan/flow.ts';
import { arrayOver } from '../../plan/model.ts';
import { chooseTile, volumeLimit } from '../../plan/tile.ts';
import { stagedLength, stagedShape } from '../chunk.ts';
import { tilingProblem } from '../tiling-problem.ts';

export interface DeviceLimits {
  /**
   * Whether kernels have workgroups and their memory, integers, and any number of stores. If not, each invocation
   * returns one real.
   */
  readonly hasWorkgroups: boolean;
  readonly sharedWords: number;
  readonly invocations: number;
  readonly bufferWords: number;
  /** A bound on a pass, for a device that cannot stop in the middle of one. */
  readonly iterationsPerPass: number;
}

/**
 * Operands share buffers, since a device binds as few as eight. `fresh` is uploaded for every run, and `resident`
 * stays. `results` and `positions` are downloaded.
 */
export type OperandBuffer = 'fresh' | 'resident' | 'results' | 'positions';

/** Where the staging buffer of one operand lies, as a row-major array. */
export interface Allocation {
  readonly operand: Operand;
  readonly buffer: OperandBuffer;
  readonly base: number;
  readonly shape: readonly number[];
}

export interface DeviceLayout {
  /** The extents of every chunk that is not at an edge. */
  readonly chunk: readonly number[];
  /** One for each operand, in order, and then one for the old contents of each result that accumulates. */
  readonly allocations: readonly Allocation[];
}

/** Each is at least one round trip to the device. */
const MOST_CHUNKS = 2 ** 20;

/** `mostIterations` bounds a chunk's cells times the whole length of their reduction. */
export function layOut(
  nest: FlatNest,
  bufferFor: (operand: Operand) => OperandBuffer,
  bufferWords: number,
  mostIterations: number,
): DeviceLayout {
  const { bounds, parallel, reduced, operands, outputs } = nest;
  const old = operands.filter(({ role, source }) => role === 'result' && outputs[source].accumulate);
  const uploaded = [...operands.filter(({ role }) => role !== 'result'), ...old];
  // A cell's results take no more room than its partial results do.
  const words = (chunk: readonly number[]): number =>
    sum(uploaded.map((operand) => stagedLength(nest, operand, chunk))) +
    volume(chunk, parallel) * stateWords(nest);
  const least = words(bounds.map(() => 1));
  checkLimit(
    least,
    bufferWords,
    "elements in the ':' rows for one GPU buffer",
    'Name a loop for the longest row.',
  );

  const arrays = [
    ...tilingProblem({ ...nest, operands: uploaded }).arrays,
    arrayOver(parallel, stateWords(nest)),
  ];
  const { tile: chunk } = chooseTile({
    bounds,
    granules: bounds.map(() => 1),
    limits: [
      { arrays, capacity: bufferWords, words },
      // A kernel counts a chunk's steps in the same numbers as it counts addresses.
      volumeLimit(reduced, bufferWords),
      volumeLimit(parallel, Math.min(mostIterations / volume(bounds, reduced), bufferWords)),
    ],
    flows: [...flowsInOrder(arrays, [...parallel, ...reduced]), toll(range(bounds.length), 1)],
  });
  checkLimit(product(tileCounts(bounds, chunk)), MOST_CHUNKS, 'chunks for a GPU', 'Run the nest in parts.');

  const allocations: Allocation[] = [];
  const allocate = (operand: Operand, buffer: OperandBuffer): void => {
    const shape = stagedShape(nest, operand, chunk).map((length) => Math.max(length, 1));
    allocations.push({ operand, buffer, base: lengthOf(allocations, buffer), shape });
  };
  for (const operand of operands) allocate(operand, bufferFor(operand));
  for (const operand of old) allocate(operand, 'fresh');
  return { chunk, allocations };
}

export function lengthOf(allocations: readonly Allocation[], name: OperandBuffer): number {
  return sum(allocations.map(({ buffer, shape }) => (buffer === name ? product(shape) : 0)));
}

/** The words of one cell's partial results. */
export function stateWords({ outputs }: FlatNest): number {
  return sum(outputs.map(({ reducer }) => reducer.init.length));
}
