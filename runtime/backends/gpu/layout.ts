/**
 * What a device holds. The iteration space is cut into chunks whose arrays fit the device's buffers; nearly always
 * there is one. Outputs with the same loops form a stage, which has kernels of its own.
 */
import { type Body, type Expr, nodesOf } from '../../../src/body/graph.ts';
import { NestError } from '../../../src/nest/errors.ts';
import { checkLimit } from '../../../src/nest/limits.ts';
import { cheapest, product, sum } from '../../../src/nest/lists.ts';
import { boundsOf, isPositional, type Nest, reducedLoops, supportOf } from '../../../src/nest/nest.ts';
import { type ArrayModel, footprint } from '../../../src/plan/model.ts';
import { searchTile } from '../../../src/plan/search.ts';
import { tileCounts } from '../../../src/plan/traffic.ts';
import type { Block } from './block.ts';
import { inputOperand, type Operand, operandBlock, outputOperand } from './operand.ts';

export interface Layout {
  /** The nest's bounds, with 1 in place of 0. */
  readonly bounds: readonly number[];
  readonly chunk: readonly number[];
  readonly uploads: readonly Upload[];
  readonly groups: readonly OutputGroup[];
}

/**
 * Uploads share two buffers, since a device binds as few as eight: one written for every run, and one that stays.
 */
export const BANKS = ['fresh', 'resident'] as const;
export type Bank = (typeof BANKS)[number];

/** An input that the graph reads, or the old contents of an output that accumulates. */
export interface Upload {
  readonly from: 'input' | 'output';
  readonly index: number;
  readonly operand: Operand;
  readonly block: Block;
  readonly bank: Bank;
  /** Where the block starts in its bank. */
  readonly base: number;
}

export interface OutputGroup {
  readonly outputs: readonly number[];
  /** The outputs' loops, from the slowest in memory to the fastest, and the other loops. */
  readonly kept: readonly number[];
  readonly reduced: readonly number[];
  /** The words of one cell's partial results: one for each output, and one more for a position. */
  readonly slots: number;
}

export interface LayoutOptions {
  readonly bufferWords: number;
  /** Bounds a chunk's cells times the whole length of their reduction. */
  readonly mostIterations: number;
  /** Whether one kernel can fill several outputs. */
  readonly sharesKernels: boolean;
  readonly resident: readonly string[];
}

/** Each is at least one round trip to the device, and a run lists them all. */
const MOST_CHUNKS = 2 ** 20;

export function layOut(
  nest: Nest,
  body: Body,
  { bufferWords, mostIterations, sharesKernels, resident }: LayoutOptions,
): Layout {
  checkResident(nest, resident);
  const bounds = boundsOf(nest).map((bound) => Math.max(bound, 1));
  const groups = groupOutputs(nest, sharesKernels);
  const read = inputsRead(rootsOf(body));
  const sources = [
    ...read.map((index) => ({
      from: 'input' as const,
      index,
      operand: inputOperand(nest.inputs[index], bounds.length),
    })),
    ...nest.outputs.flatMap((output, index) =>
      output.accumulate ? [{ from: 'output' as const, index, operand: outputOperand(output) }] : [],
    ),
  ];

  const arrays = [
    ...sources.map(({ operand }) => operandModel(operand, bounds.length)),
    ...groups.map(groupModel),
  ];
  const least = footprint(
    { bounds, arrays },
    bounds.map(() => 1),
  );
  checkLimit(
    least,
    bufferWords,
    "elements in the ':' rows for one GPU buffer",
    'Name a loop for the longest row.',
  );
  let chunk = searchTile({ bounds, arrays }, bufferWords);
  // A kernel counts a chunk's steps in the same numbers as it counts addresses.
  for (const { reduced } of groups) chunk = shrink(chunk, reduced, bufferWords);
  for (const { kept, reduced } of groups)
    chunk = shrink(chunk, kept, Math.max(mostIterations / volume(bounds, reduced), 1));

  const chunks = product(tileCounts({ bounds, arrays }, chunk));
  checkLimit(chunks, MOST_CHUNKS, 'chunks for a GPU', 'Run the nest in parts.');

  const ends = { fresh: 0, resident: 0 };
  const uploads = sources.map((source): Upload => {
    const bank =
      source.from === 'input' && resident.includes(nest.inputs[source.index].name) ? 'resident' : 'fresh';
    const block = operandBlock(source.operand, chunk);
    const base = ends[bank];
    ends[bank] += block.words;
    return { ...source, block, bank, base };
  });
  return { bounds, chunk, uploads, groups };
}

function checkResident({ inputs }: Nest, resident: readonly string[]): void {
  const names = inputs.map(({ name }) => name);
  const unknown = resident.find((name) => !names.includes(name));
  if (unknown === undefined) return;
  const message = `Option resident names '${unknown}', which is not an input array. Choose from: ${names.join(', ')}.`;
  throw new NestError('BAD_OPTION', message);
}

function groupOutputs(nest: Nest, sharesKernels: boolean): OutputGroup[] {
  const members = new Map<unknown, number[]>();
  nest.outputs.forEach((output, index) => {
    const key = sharesKernels ? supportOf(output).join() : index;
    members.set(key, [...(members.get(key) ?? []), index]);
  });
  return [...members.values()].map((outputs) => {
    const first = nest.outputs[outputs[0]];
    return {
      outputs,
      kept: outputOperand(first).axes.flatMap(({ terms }) => terms.map(({ loop }) => loop)),
      reduced: reducedLoops(nest, first),
      slots: sum(outputs.map((index) => (isPositional(nest.outputs[index].reduction) ? 2 : 1))),
    };
  });
}

export function rootsOf({ contributions, finishes }: Body): Expr[] {
  return [...contributions, ...finishes.filter((finish) => finish !== undefined)];
}

/** The positions in `nest.inputs` of the arrays that a graph reads, ascending. */
export function inputsRead(roots: readonly Expr[]): number[] {
  const inputs = [...nodesOf(roots)].flatMap((node) => (node.kind === 'input' ? [node.input] : []));
  return [...new Set(inputs)].sort((a, b) => a - b);
}

export function operandModel({ axes, row }: Operand, loopCount: number): ArrayModel {
  const indexed = axes.map(({ terms }) => terms).filter((terms) => terms[0]?.loop < loopCount);
  return { axes: indexed, words: product(row), weight: 1, isOutput: false };
}

export function groupModel({ kept, slots }: OutputGroup): ArrayModel {
  return { axes: kept.map((loop) => [{ loop, coefficient: 1 }]), words: slots, weight: 1, isOutput: true };
}

/** The number of points of a box along some of its loops. */
export function volume(box: readonly number[], loops: readonly number[]): number {
  return product(loops.map((loop) => box[loop]));
}

/** Halves the longest of `loops` until their volume is at most `most`. */
export function shrink(box: readonly number[], loops: readonly number[], most: number): number[] {
  const smaller = [...box];
  while (volume(smaller, loops) > most) {
    const longest = cheapest(loops, (loop) => -smaller[loop]);
    smaller[longest] = Math.ceil(smaller[longest] / 2);
  }
  return smaller;
}
