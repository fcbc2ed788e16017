/** One call of a kernel: a box of the iteration space, and the sizes that the code was not specialised for. */
import type { CountName } from '../../nest/counts.ts';
import { product, roundUp, sum } from '../../nest/lists.ts';
import type { FlatNest, FlatOutput, NestForm } from '../../ir/flat-nest.ts';
import type { Box } from '../chunk.ts';
import { packSizes, type PackSizes } from './pack-layout.ts';
import { slotWords } from './accumulator-layout.ts';
import { stepOf, type Strategy } from './strategy.ts';

export interface Blocking {
  /** What is packed at once, and stays in cache while the register tiles sweep over it. */
  readonly block: readonly number[];
  /** The cells whose reductions are completed before any others are begun. Whole blocks, of the parallel loops. */
  readonly outer: readonly number[];
}

/** One thread's scratch memory, in words: a vector to move lanes through, the counts, the packed blocks, then the slots. */
export interface ScratchLayout {
  readonly packs: readonly (PackSizes & { readonly offset: number })[];

  readonly slots: number;
  /** From one register tile's slot to the next, or 0 when each is finished before the next begins. */
  readonly slotStep: number;
  readonly words: number;
}

export interface Call extends Box, Blocking {
  /** With each operand as it lies in the buffer that this launch is given, but for its view's own offset. */
  readonly nest: FlatNest;

  readonly scratch: ScratchLayout;
  /** Which thread's scratch memory it uses. */
  readonly thread: number;
  /** Whether the box holds the start of its cells' reductions, and their end. */
  readonly first: boolean;
  readonly last: boolean;
  /** When not 0, the call computes nothing: it merges the slots of this many threads, from `thread` on. */
  readonly mergeCount: number;
}

/** Regions start on cache lines, whatever the precision. */
const ALIGNMENT = 16;
const NO_PACK = { strides: [], panelStride: 0, words: 0 };

/** Where a thread's scratch memory holds one of an output's counts, as a vector whose lanes add up to it. */
export function countOffset({ outputs }: NestForm, output: FlatOutput, name: CountName): number {
  return (
    endOfCounts(outputs.slice(0, outputs.indexOf(output))) + ALIGNMENT * output.counted.names.indexOf(name)
  );
}

function endOfCounts(outputs: readonly FlatOutput[]): number {
  return ALIGNMENT * (1 + sum(outputs.map(({ counted }) => counted.names.length)));
}

/** `keepsSlots` says that a reduction outlasts one block. */
export function layOutScratch(
  nest: FlatNest,
  strategy: Strategy,
  { block, outer }: Blocking,
  keepsSlots: boolean,
): ScratchLayout {
  let end = endOfCounts(nest.outputs);
  const packs = strategy.packs.map((layout) => {
    const sizes = layout ? packSizes(layout, block, strategy.lanes) : NO_PACK;
    const offset = end;
    end += roundUp(sizes.words, ALIGNMENT);
    return { ...sizes, offset };
  });

  const slot = slotWords(nest, strategy, nest.bounds);
  const tilesAlong = (loop: number): number =>
    Math.ceil(outer[loop] / block[loop]) * Math.ceil(block[loop] / stepOf(strategy, loop));
  const slotCount = keepsSlots ? product(nest.parallel.map(tilesAlong)) : 1;
  return {
    packs,
    slots: end,
    slotStep: keepsSlots ? slot : 0,
    words: roundUp(sum([end, slot * slotCount]), ALIGNMENT),
  };
}
