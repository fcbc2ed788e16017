/**
 * A nest reduced to what scheduling and lowering need.
 *
 * Each `...Form` type holds the facts that generated code is specialised for; the type that extends it adds
 * the sizes, which reach that code as parameters. Lowering sees only forms, so one kernel serves every size.
 */
import type { Expr } from '../body/graph.ts';
import type { Reducer } from '../body/reducers/table.ts';
import type { CountName } from '../nest/counts.ts';
import { bytesPerElement, type BufferType, type Precision, realType } from '../nest/dtype.ts';
import type { PadMode } from '../nest/nest.ts';

/** A place in one list. A plain number may be given as one, but a place in any other list may not. */
export type PlaceIn<List extends string> = number & { readonly list?: List };

/** A loop as the user wrote it, and a loop that is left once those are dropped and fused. */
export type NestLoop = PlaceIn<'the loops of a Nest'>;
export type FlatLoop = PlaceIn<'the loops of a FlatNest'>;
export type NestOutput = PlaceIn<'the outputs of a Nest'>;
export type OperandAxis = PlaceIn<'the axes of an Operand'>;

/** The input that holds an axis's position, and the loops that move it. */
export interface Lookup<Over extends number = FlatLoop> {
  readonly input: number;
  readonly loops: readonly Over[];
  /**
   * What a position outside the axis means. A key's type may allow none. One that is refused before the run can still come,
   * if the key changes meanwhile, and then any element will do.
   */
  readonly outside: 'never' | 'refused' | 'padded';
}

/** Axes, operands and counters are over flat loops, except on their way through `normalise`. */
export interface AxisForm<Over extends number = FlatLoop> {
  readonly terms: readonly { readonly loop: Over; readonly coefficient: number }[];
  /** Whether some positions are outside the array, and read as its pad. */
  readonly guarded: boolean;
  /** Whether the stride is one element, or one word. At most one axis of an operand says so. */
  readonly contiguous: boolean;
  /** Any other stride that the code is specialised for. */
  readonly shortStride?: number;
  /** For a `:` axis, which one it is and the positions that are read. For a ranked output, its last axis. */
  readonly row?: { readonly index: number; readonly first: number; readonly length: number };
  /** For a `[name]` axis, which has no terms. */
  readonly lookup?: Lookup<Over>;
  /** Whether each position is a word of several elements. The stride is then that of whole words. */
  readonly isInWords?: boolean;
}

export interface Axis<Over extends number = FlatLoop> extends AxisForm<Over> {
  readonly constant: number;
  readonly size: number;
  readonly stride: number;
}

/** One use of an array: read by the body, read as cells are finished, or written. */
export interface OperandForm<Over extends number = FlatLoop> {
  readonly role: 'body' | 'finish' | 'result';
  /** A position in `nest.inputs`; for a result, in `nest.outputs`, with `part` among that output's arrays. */
  readonly source: number;
  readonly part: number;
  /** The `operandKey` of the graph's reads of it. */
  readonly key: string;
  readonly type: BufferType;
  /** Whether it holds the positions of some lookup. A key is read where it lies, an element at a time. */
  readonly isKey?: boolean;
  /** Present in a phase of a fused nest, if it is this computed block and no array of the user's. */
  readonly computed?: number;
  /** What a guarded axis finds outside the array, if not a number. */
  readonly padMode?: PadMode;
  /** Present if integers are read as the bits of a vector, and not converted. */
  readonly words?: WordForm;
  /** In memory order, with the contiguous one last. */
  readonly axes: readonly AxisForm<Over>[];
}

export interface WordForm {
  /** How many elements a lane holds. Without an axis that is in words, they are copies of one. */
  readonly parts: number;
  /** A number that is known at launch, and is taken from each of them as it is read. */
  readonly zeroPoint?: Expr;
}

export interface Operand<Over extends number = FlatLoop> extends OperandForm<Over> {
  readonly axes: readonly Axis<Over>[];
  /** The element where every axis is at 0, counted from the view's own offset. */
  readonly offset: number;
  readonly pad: number;
}

/** A number that is linear in the loops: a loop's position, or the position along an output's reduced loops. */
export interface CounterForm<Over extends number = FlatLoop> {
  /** Who reads it: the body or a `finish` reads a loop's position, and a reducer its output's. */
  readonly role: 'body' | 'finish' | 'reducer';
  /** The loop that is read; for a reducer, its output. */
  readonly source: NestLoop | NestOutput;
  readonly loops: readonly Over[];
}

export interface Counter<Over extends number = FlatLoop> extends CounterForm<Over> {
  /** One for each of `loops`. */
  readonly weights: readonly number[];
}

/** An iteration runs only where this sum of its positions is not negative. */
export type ConditionForm<Over extends number = FlatLoop> = Pick<AxisForm<Over>, 'terms'>;

export interface Condition<Over extends number = FlatLoop> extends ConditionForm<Over> {
  readonly constant: number;
}

/**
 * A `[name]` axis of an output has a loop of its own, with one iteration and many cells: the **bins**. That iteration's
 * term goes to the bin that the key names.
 */
export interface Scatter<Over extends number = FlatLoop> extends Lookup<Over> {
  readonly loop: Over;
}

export interface FlatOutput {
  readonly source: NestOutput;
  readonly reducer: Reducer;
  /** Absent when the nest has no iterations. */
  readonly contribution: Expr | undefined;
  readonly finish: Expr | undefined;
  readonly accumulate: boolean;
  /** For each word of the state, the input that holds it for earlier parts of the reduction. Usually there are none. */
  readonly earlier: readonly number[];
  /** The counts to keep, and the precision whose range they are about. */
  readonly counted: { readonly names: readonly CountName[]; readonly precision: Precision };
  /** The loops of its index that some other output reduces, and those of its bins. */
  readonly ownLoops: readonly FlatLoop[];
  readonly scatters: readonly Scatter[];
}

export interface SizedOutput extends FlatOutput {
  /** How many iterations of the whole nest each cell has, if none is left out or scattered. */
  readonly terms: number;
}

export interface NestForm {
  readonly precision: Precision;
  /** The loops that every output has, so that different positions never share a cell. There are at least two. */
  readonly parallel: readonly FlatLoop[];
  /** The loops that some output reduces, and those of bins. */
  readonly reduced: readonly FlatLoop[];
  readonly operands: readonly OperandForm[];
  readonly counters: readonly CounterForm[];
  readonly conditions: readonly ConditionForm[];
  readonly outputs: readonly FlatOutput[];
  /** A visitor's call. */
  readonly effects: readonly Expr[];
}

export interface FlatNest extends NestForm {
  /** `''` names a loop of length 1 that was added to make up two parallel loops, or for bins. */
  readonly names: readonly string[];
  readonly bounds: readonly number[];
  /** How many cells lie along each loop. It differs from the bound only for bins. */
  readonly cellBounds: readonly number[];
  /** Present if each step of a loop takes several of the user's, of which there are `length`. */
  readonly depth?: { readonly loop: FlatLoop; readonly parts: number; readonly length: number };
  readonly operands: readonly Operand[];
  readonly counters: readonly Counter[];
  readonly conditions: readonly Condition[];
  readonly outputs: readonly SizedOutput[];
}

export type InputNode = Extract<Expr, { kind: 'input' }>;

/** Reads of one input share an operand, unless loop positions pick their places in a row. */
export function operandKey(role: OperandForm['role'], { input, row, asWord }: InputNode): string {
  const picks = row.map(({ positions, constant }) => (positions.length > 0 ? [positions, constant] : 0));
  return `${role} ${input} ${JSON.stringify(picks)}${asWord ? ' as words' : ''}`;
}

export function lookupKey(role: OperandForm['role'], input: number): string {
  return `${role} key ${input}`;
}

/** The operand that holds the positions of a lookup. */
export function keyOf({ operands }: NestForm, role: OperandForm['role'], input: number): number {
  const wanted = lookupKey(role, input);
  return operands.findIndex(({ key }) => key === wanted);
}

export function earlierKey(input: number): string {
  return `earlier ${input}`;
}

export function coefficientOf<Over extends number>(
  { terms }: Pick<AxisForm<Over>, 'terms'>,
  loop: NoInfer<Over>,
): number {
  for (let i = 0; i < terms.length; i++) if (terms[i].loop === loop) return terms[i].coefficient;
  return 0;
}

export function usesLoop({ axes }: OperandForm, loop: FlatLoop): boolean {
  for (let i = 0; i < axes.length; i++)
    if (coefficientOf(axes[i], loop) !== 0 || axes[i].lookup?.loops.includes(loop)) return true;
  return false;
}

/** The loops that move an operand's keys. */
export function keyLoopsOf({ axes }: OperandForm): FlatLoop[] {
  return [...new Set(axes.flatMap(({ lookup }) => lookup?.loops ?? []))];
}

export function strideInForm({ contiguous, shortStride }: AxisForm<number>): number | undefined {
  return contiguous ? 1 : shortStride;
}

/** How far an operand moves for one step of a loop, in its units, when its form alone says. */
export function knownStride(operand: OperandForm, loop: FlatLoop): number | undefined {
  let stride = 0;
  for (const axis of operand.axes) {
    if (axis.lookup?.loops.includes(loop)) return undefined;
    const coefficient = coefficientOf(axis, loop);
    if (coefficient === 0) continue;
    const step = strideInForm(axis);
    if (step === undefined) return undefined;
    stride += coefficient * step;
  }
  return stride;
}

/** In either direction: a vector that is read backwards costs one shuffle. */
export function runsAlong(operand: OperandForm, loop: FlatLoop): boolean {
  return Math.abs(knownStride(operand, loop) ?? 0) === 1;
}

/** Whether an operand's one `:` row is contiguous, and a step of this loop leads to the next row with no gap. */
export function rowsAdjoin(operand: OperandForm, loop: FlatLoop): boolean {
  const rows = operand.axes.filter(({ row }) => row);
  return rows.length === 1 && rows[0].contiguous && knownStride(operand, loop) === rows[0].row?.length;
}

/** The elements that a known stride of 1 stands for: one, or a word of adjacent ones. */
export function unitOf({ axes, words }: OperandForm): number {
  return words && axes.some(({ contiguous, isInWords }) => contiguous && isInWords) ? words.parts : 1;
}

/** Whether its elements are loaded and stored as they are. */
export function holdsReals({ precision }: NestForm, { type }: OperandForm): boolean {
  return type === realType(precision);
}

/** Whether each element is the bits of one lane, as a real or as a word. Only then can an access be masked. */
export function fillsLanes(nest: NestForm, operand: OperandForm): boolean {
  if (!operand.words) return holdsReals(nest, operand);
  return bytesPerElement(operand.type) === bytesPerElement(realType(nest.precision));
}

/** How far apart an operand's elements are along a loop, in either direction. */
export function bytesAlong(operand: Operand, loop: FlatLoop): number {
  return Math.abs(strideAlong(operand, loop)) * bytesPerElement(operand.type);
}

export function strideAlong<Over extends number>(
  operand: Pick<Operand<Over>, 'axes'>,
  loop: NoInfer<Over>,
): number {
  return operand.axes.reduce((stride, axis) => stride + coefficientOf(axis, loop) * axis.stride, 0);
}

/** Whether a position must be tested before an element is read. */
export function isGuarded(operand: OperandForm): boolean {
  return operand.axes.some((axis) => axis.guarded || axis.lookup);
}

/** Whether some reads find padding, which only a pack holds. */
export function isPadded(operand: OperandForm): boolean {
  return operand.axes.some((axis) => axis.guarded || axis.lookup?.outside === 'padded');
}

/** Whether an element's place is other than linear in the loops. */
export function isIndirect(operand: OperandForm): boolean {
  return operand.padMode !== undefined || operand.axes.some((axis) => axis.lookup);
}

/** Whether every element between the lowest and the highest that a box touches is known to be in the operand's buffer. */
export function hasPlainSpan(operand: OperandForm): boolean {
  return !isIndirect(operand) && !operand.axes.some(({ isInWords }) => isInWords);
}

export function isBinLoop({ outputs }: NestForm, loop: FlatLoop): boolean {
  return outputs.some(({ scatters }) => scatters.some((scatter) => scatter.loop === loop));
}

/** How many positions of an axis lie between the first and the last that a box touches. */
export function spanIn(axis: Pick<AxisForm<number>, 'terms' | 'row'>, extents: readonly number[]): number {
  let span = axis.row?.length ?? 1;
  for (const { loop, coefficient } of axis.terms) span += Math.abs(coefficient) * (extents[loop] - 1);
  return span;
}

export function loopsReducedBy({ reduced }: NestForm, { ownLoops }: FlatOutput): FlatLoop[] {
  return reduced.filter((loop) => !ownLoops.includes(loop));
}

/** The loops whose positions in a box move an operand or a counter. Finishing sees the reduced ones whole. */
export function loopsFollowedBy(nest: NestForm, { role }: OperandForm | CounterForm): readonly FlatLoop[] {
  return role === 'body' || role === 'reducer' ? [...nest.parallel, ...nest.reduced] : nest.parallel;
}

/** Whether an output's state must stay in memory while the reduced loops run, and not in registers. */
export function isResident(output: FlatOutput): boolean {
  return output.ownLoops.length > 0 || output.reducer.ranking !== undefined;
}

/** Equal for two nests with equal bodies exactly when their forms are equal. */
export function formKey(nest: NestForm): string {
  const { precision, parallel, reduced, operands, counters, conditions, outputs, effects } = nest;
  return JSON.stringify([
    precision,
    parallel,
    reduced,
    effects.length,
    operands.map(({ key, type, padMode, words, axes }) => [
      key,
      type,
      padMode,
      words?.parts,
      axes.map((a) => [a.terms, a.guarded, strideInForm(a), a.row, a.lookup, a.isInWords]),
    ]),
    counters.map(({ role, source, loops }) => [role, source, loops]),
    conditions.map(({ terms }) => terms),
    outputs.map((o) => [
      o.source,
      o.reducer.key,
      o.accumulate,
      o.counted,
      o.ownLoops,
      o.scatters,
      o.contribution !== undefined,
    ]),
  ]);
}
