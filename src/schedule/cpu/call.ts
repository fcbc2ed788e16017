/** One call of a kernel: a box of the iteration space, and the sizes that the code was not specialised for. */
import type { CountName } from '../../nest/counts.ts';
import { product, roundUp, sum } from '../../nest/lists.ts';
import type { FlatLoop, FlatNest, FlatOutput, NestForm } from '../../ir/flat-nest.ts';
import { type Fusion, nestOfPhase, sidesIn } from '../../ir/fusion/phases.ts';
import type { Box } from '../chunk.ts';
import { packSizes, type PackSizes } from './pack-layout.ts';
import { accumulatorLength } from './accumulator-layout.ts';
import { type ComputedPlace, layOutComputed } from './computed-layout.ts';
import { type FusedStrategy, stepOf, type Strategy } from './strategy.ts';

export interface Blocking {
  /** What is packed at once, and stays in cache while the macro-kernel runs over it. */
  readonly block: readonly number[];
  /** The cells whose reductions are completed before any others are begun. Whole blocks, of the parallel loops. */
  readonly outer: readonly number[];
}

/**
 * One thread's scratch memory. Its buffer of reals has a vector to move lanes through, the counts, the computed blocks,
 * the packed blocks and then the accumulators. Its buffer of positions has only the vector and the accumulators.
 */
export interface ScratchLayout {
  readonly computed: readonly ComputedPlace[];
  /** The phases that fill those finish each register tile at once, and so have one accumulator each. */
  readonly earlierPhases: readonly { readonly packs: ScratchLayout['packs']; readonly accumulator: number }[];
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
const NO_PACK = { strides: [], panelPitch: 0, residuePitch: 0, words: 0 };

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
  { nest, strategy, fused }: { nest: FlatNest; strategy: Strategy; fused: FusedStrategy | undefined },
  { block, outer }: Blocking,
  keepsAccumulators: boolean,
): ScratchLayout {
  let end = endOfCounts(nest.outputs);
  const take = (words: number): number => (end += roundUp(words, ALIGNMENT)) - roundUp(words, ALIGNMENT);
  const packsOf = ({ packs, lanes }: Strategy): ScratchLayout['packs'] =>
    packs.map((layout) => {
      const sizes = layout ? packSizes(layout, block, lanes) : NO_PACK;
      return { offset: take(sizes.words), ...sizes };
    });
  const computed = fused ? layOutComputed(fused.fusion, block, take) : [];
  const earlierPhases = (fused?.fusion.phases.slice(0, -1) ?? []).map(({ outputs }, phase) => {
    const own = fused?.strategies[phase] as Strategy;
    return { packs: packsOf(own), accumulator: take(accumulatorLength(nest, own, outputs)) };
  });
  const packs = packsOf(strategy);

  const each = accumulatorLength(nest, strategy);
  const tilesAlong = (loop: FlatLoop): number =>
    Math.ceil(outer[loop] / block[loop]) * Math.ceil(block[loop] / stepOf(strategy, loop));
  const all = keepsAccumulators ? each * product(nest.parallel.map(tilesAlong)) : each;
  const buffers = [end, ALIGNMENT].map((start) => ({
    accumulators: start,
    length: roundUp(start + all, ALIGNMENT),
  }));
  return { computed, earlierPhases, packs, buffers, accumulatorStep: keepsAccumulators ? each : 0 };
}

/** A call as one phase of a fused nest sees it. */
export function callOfPhase(call: KernelCall, fusion: Fusion, number: number): KernelCall {
  const { scratch } = call;
  const phase = fusion.phases[number];
  const strides = scratch.computed.map((place) => place.strides);
  const nest = nestOfPhase(call.nest, fusion, phase, strides);
  if (number === scratch.earlierPhases.length) return { ...call, nest };
  const { packs, accumulator } = scratch.earlierPhases[number];
  const buffers = [{ ...scratch.buffers[0], accumulators: accumulator }];
  return {
    ...call,
    nest,
    block: sidesIn(phase, call.block),
    scratch: { ...scratch, packs, buffers, accumulatorStep: 0 },
  };
}
