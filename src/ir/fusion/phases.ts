/**
 * A fused nest runs each of its blocks in **phases**. A phase is a nest over the same loops, or over some of them. All but
 * the last fill **computed blocks** in scratch memory, which later phases read as they would inputs.
 *
 * So `y[i,e] = Σ_j exp(q[i] · k[j]) * v[j,e]` is a phase that fills `p[i,j]`, and then the plain product of `p` and `v`.
 */
import type { Expr } from '../../body/graph.ts';
import { realType } from '../../nest/dtype.ts';
import type { Axis, FlatLoop, FlatNest, FlatOutput, InputNode, NestForm, Operand } from '../flat-nest.ts';
import type { OperandForm, PlaceIn } from '../flat-nest.ts';
import { plainAxis } from '../operands.ts';

export type BlockNumber = PlaceIn<'the computed blocks of a Fusion'>;

/** It holds no sizes, so one serves every nest of its form. */
export interface Fusion {
  readonly blocks: readonly ComputedBlock[];
  /** In the order in which they run. */
  readonly phases: readonly Phase[];
  /** The loops that nothing may cut, since a computed block is read along them as a `:` row. */
  readonly wholeLoops: readonly RowLoop[];
}

/** A loop that runs along the whole of a `:` row. */
export interface RowLoop {
  readonly loop: FlatLoop;
  readonly length: number;
}

export interface ComputedBlock {
  /** In memory order, with the contiguous one last. */
  readonly loops: readonly FlatLoop[];
  /** The phase that fills it. */
  readonly phase: number;
}

export interface Phase {
  /** The loops that it runs. It sees one position of any other. */
  readonly loops: readonly FlatLoop[];
  /** Those of the whole nest's reduced loops that are not among the loops of its cells. */
  readonly reduced: readonly FlatLoop[];
  readonly outputs: readonly FlatOutput[];
  /** A number is a place in the whole nest's list. */
  readonly operands: readonly (number | BlockUse)[];
  readonly counters: readonly number[];
  readonly conditions: readonly number[];
  /** Operands of the whole nest whose lines it only asks for. They come last, in the role that no body reads. */
  readonly prefetched?: readonly number[];
}

export interface BlockUse extends Pick<OperandForm, 'role' | 'key'> {
  readonly block: BlockNumber;
  /** Present if this loop of the block is read as a `:` row. */
  readonly row?: RowLoop;
}

/** A graph reads a computed block as an input with a negative number. */
export function readOfBlock(block: BlockNumber, row: InputNode['row'] = []): Expr {
  return { kind: 'input', input: ~block, row };
}

export function blockReadBy({ input }: InputNode): BlockNumber | undefined {
  return input < 0 ? ~input : undefined;
}

/** One phase as a nest of its own, given the strides of each computed block. Its form does not depend on them. */
export function nestOfPhase(
  whole: FlatNest,
  { blocks }: Fusion,
  phase: Phase,
  strides: readonly (readonly number[])[] = blocks.map(({ loops }) => loops.map(() => 1)),
): FlatNest {
  const operandOf = (use: BlockUse): Operand => ({
    role: use.role,
    key: use.key,
    source: use.block,
    part: 0,
    computed: use.block,
    type: realType(whole.precision),
    axes: axesOf(use, blocks[use.block], whole.bounds, strides[use.block]),
    offset: 0,
    pad: 0,
  });
  const termsOf = ({ source }: FlatOutput): number =>
    whole.outputs.find((output) => output.source === source)?.terms ?? 1;
  return {
    ...whole,
    bounds: sidesIn(phase, whole.bounds),
    cellBounds: sidesIn(phase, whole.cellBounds),
    parallel: [...whole.parallel, ...whole.reduced].filter((loop) => !phase.reduced.includes(loop)),
    reduced: phase.reduced,
    operands: [
      ...phase.operands.map((use) => (typeof use === 'number' ? whole.operands[use] : operandOf(use))),
      ...(phase.prefetched ?? []).map((operand): Operand => ({ ...whole.operands[operand], role: 'finish' })),
    ],
    counters: phase.counters.map((counter) => whole.counters[counter]),
    conditions: phase.conditions.map((condition) => whole.conditions[condition]),
    outputs: phase.outputs.map((output) => ({ ...output, terms: termsOf(output) })),
  };
}

function axesOf(
  { row }: BlockUse,
  { loops }: ComputedBlock,
  bounds: readonly number[],
  strides: readonly number[],
): Axis[] {
  return loops.map((loop, place) => {
    const axis = { ...plainAxis(loop, bounds[loop], strides[place]), contiguous: place === loops.length - 1 };
    return loop === row?.loop
      ? { ...axis, terms: [], row: { index: 0, first: 0, length: row.length } }
      : axis;
  });
}

/** The sides of a box as a phase sees it. */
export function sidesIn<Side>({ loops }: Pick<Phase, 'loops'>, sides: readonly Side[]): (Side | 1)[] {
  return sides.map((side, loop) => (loops.includes(loop) ? side : 1));
}

/** Whether a nest is a phase that fills computed blocks. */
export function fillsBlocks({ operands }: NestForm): boolean {
  return operands.some(({ role, computed }) => role === 'result' && computed !== undefined);
}

/**
 * The computed block whose memory one takes over, if any: the last phase to read that fills this, cell for cell. Both are
 * then computed again together, so the loss is never noticed.
 */
export function overwrittenBy({ blocks, phases }: Fusion, block: BlockNumber): BlockNumber | undefined {
  const { loops, phase } = blocks[block];
  const { operands, outputs, reduced } = phases[phase];
  if (outputs.length > 1 || reduced.length > 0) return undefined;
  const isUseOf = (other: BlockNumber) => (use: number | BlockUse) =>
    typeof use !== 'number' && use.block === other;
  const taken = blocks.findIndex(
    (other, number) =>
      number < block &&
      other.loops.join() === loops.join() &&
      phases[other.phase].loops.length === loops.length &&
      operands.filter(isUseOf(number)).every((use) => !(use as BlockUse).row) &&
      phases.findLastIndex((reader) => reader.operands.some(isUseOf(number))) === phase,
  );
  return taken < 0 ? undefined : taken;
}

/** Undefined for a loop that may be cut. */
export function wholeLength(fusion: Fusion | undefined, loop: FlatLoop): number | undefined {
  return fusion?.wholeLoops.find((whole) => whole.loop === loop)?.length;
}
