/** One call of a kernel: a box of the iteration space, and the sizes that the code was not specialised for. */
import type { CountName } from '../../nest/counts.ts';
import { product, roundUp, sum } from '../../nest/lists.ts';
import type { FlatLoop, FlatNest, FlatOutput, NestForm } from '../../ir/flat-nest.ts';
import type { Box } from '../chunk.ts';
import { packSizes, type PackSizes } from './pack-layout.ts';
import { accumulatorLength } from './accumulator-layout.ts';
import { stepOf, type Strategy } from './strategy.ts';

export interface Blocking {
  /** What is packed at once, and stays in cache while the macro-kernel runs over it. */
  readonly block: readonly number[];
  /** The cells whose reductions are completed before any others are begun. Whole blocks, of the parallel loops. */
  readonly outer: readonly number[];
}

/**
 * One thread's scratch memory. Its buffer of reals has a vector to move lanes through, the counts, the packed blocks
 * and then the accumulators. Its buffer of positions has only the vector and the accumulators.
 */
export interface ScratchLayout {
  readonly packs: readonly (PackSizes & { readonly offset: number })[];
  /** For the reals and then the positions: where the accumulators start, and where the next thread's share does. */
  readonly buffers: readonly { readonly accumulators: number; readonly length: number }[];
  /** From one register tile's accumulator to the next, or 0 when each is finished before the next begins. */
  readonly accumulatorStep: number;
}

export interface KernelCall extends Box, Blocking {
  /** With each operand as it lies in the buffer that this launch is given, but for its view's own offset. */
  readonly nest: FlatNest;
  readonly scratch: ScratchLayout;
  /** Which thread's scratch memory it uses. */
  readonly thread: number;
  /** Whether the box holds the start of its cells' reductions, and their end. */
  readonly first: boolean;
  readonly last: boolean;
  /** When not 0, the call computes nothing: it merges the accumulators of this many threads, from `thread` on. */
  readonly mergeCount: number;
}

/** Regions start on cache lines, whatever the precision. */
const ALIGNMENT = 16;
const NO_PACK = { strides: [], panelPitch: 0, words: 0 };

/** Where a thread's scratch memory holds one of an output's counts, as a vector whose lanes add up to it. */
export function countOffset({ outputs }: NestForm, output: FlatOutput, name: CountName): number {
  return (
    endOfCounts(outputs.slice(0, outputs.indexOf(output))) + ALIGNMENT * output.counted.names.indexOf(name)
  );
}

function endOfCounts(outputs: readonly FlatOutput[]): number {
  return ALIGNMENT * (1 + sum(outputs.map(({ counted }) => counted.names.length)));
}

/** `keepsAccumulators` says that a reduction outlasts one block. */
export function layOutScratch(
  nest: FlatNest,
  strategy: Strategy,
  { block, outer }: Blocking,
  keepsAccumulators: boolean,
): ScratchLayout {
  let end = endOfCounts(nest.outputs);
  const packs = strategy.packs.map((layout) => {
    const sizes = layout ? packSizes(layout, block, strategy.lanes) : NO_PACK;
    const offset = end;
    end += roundUp(sizes.words, ALIGNMENT);
    return { offset, ...sizes };
  });

  const each = accumulatorLength(nest, strategy);
  const tilesAlong = (loop: FlatLoop): number =>
    Math.ceil(outer[loop] / block[loop]) * Math.ceil(block[loop] / stepOf(strategy, loop));
  const all = keepsAccumulators ? each * product(nest.parallel.map(tilesAlong)) : each;
  const buffers = [end, ALIGNMENT].map((start) => ({
    accumulators: start,
    length: roundUp(start + all, ALIGNMENT),
  }));
  return { packs, buffers, accumulatorStep: keepsAccumulators ? each : 0 };
}
