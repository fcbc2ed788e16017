/**
 * An induction variable is a pointer or an int that is linear in the loops' positions:
 *
 *     value = start + Σ position[loop] × stride[loop]
 *
 * Each is plain data. This file says where each kind starts in a block and what its strides are, as expressions in
 * the generated code: a number where the nest's form settles it, and otherwise a parameter.
 */
import type { ArgumentTypes } from '../../ir/builder.ts';
import { coefficientOf, knownStride, loopsFollowedBy, strideInForm, unitOf } from '../../ir/flat-nest.ts';
import type { FlatLoop, NestForm, OperandAxis } from '../../ir/flat-nest.ts';
import { all, atMost, below, minus, over, plus, times } from '../../ir/ints.ts';
import type { Int } from '../../ir/program.ts';
import { positionsInGroup, stateShape, type StateShape } from '../../schedule/cpu/accumulator-layout.ts';
import type { PackLayout } from '../../schedule/cpu/pack-layout.ts';
import type { PackAxis } from '../../schedule/pack-axes.ts';
import type { Strategy } from '../../schedule/cpu/strategy.ts';
import { leadOf } from '../addressing.ts';
import type { CpuContext } from './context.ts';

/** A pointer to an operand's element: where the user put it, or in its packed block. */
type OperandVariable = { readonly kind: 'array'; readonly operand: number } | PackVariable;
export type PackVariable = { readonly kind: 'pack'; readonly operand: number; readonly layout: PackLayout };
/** An operand's position along an axis that it may run off. */
export type AxisGuard = { readonly kind: 'guard'; readonly operand: number; readonly axis: OperandAxis };
/** How far the loops other than the vector loop have gone along a run that is packed by residues. */
export type Tap = { readonly kind: 'tap'; readonly operand: number; readonly layout: PackLayout };

export type InductionVariable =
  | OperandVariable
  | AxisGuard
  | Tap
  | { readonly kind: 'counter'; readonly counter: number }
  | { readonly kind: 'condition'; readonly condition: number }
  /** Where an output's state is within an accumulator. */
  | { readonly kind: 'state'; readonly output: number; readonly shape: StateShape };

/** The variables that the kernels carry. All but the last two lists follow the nest's operands, counters, conditions and outputs. */
export interface InductionVariables {
  readonly operands: readonly OperandVariable[];
  readonly counters: readonly InductionVariable[];
  readonly conditions: readonly InductionVariable[];
  readonly states: readonly InductionVariable[];
  /** Only of keys, and of what `finish` reads: the body's padding is written by packing. */
  readonly guards: readonly AxisGuard[];
  readonly taps: readonly Tap[];
}

/** A block's first position in the call's box, and its length, along each loop. */
export interface CacheBlock {
  readonly origin: readonly Int[];
  readonly extents: readonly Int[];
}

export function blockTypes({ nest }: CpuContext): ArgumentTypes<CacheBlock> {
  const ints = [...nest.parallel, ...nest.reduced].map(() => 'int' as const);
  return { origin: ints, extents: ints };
}

export function inductionVariables(nest: NestForm, strategy: Strategy): InductionVariables {
  return {
    operands: strategy.packs.map((layout, operand) =>
      layout ? { kind: 'pack', operand, layout } : { kind: 'array', operand },
    ),
    counters: nest.counters.map((_, counter) => ({ kind: 'counter', counter })),
    conditions: nest.conditions.map((_, condition) => ({ kind: 'condition', condition })),
    states: nest.outputs.map((form, output) => ({
      kind: 'state',
      output,
      shape: stateShape(form, strategy),
    })),
    guards: nest.operands.flatMap(({ role, isKey }, operand) =>
      role === 'finish' || isKey ? guardsOf(nest, operand) : [],
    ),
    taps: strategy.packs.flatMap((layout, operand) =>
      layout && layout.residues > 1 ? { kind: 'tap', operand, layout } : [],
    ),
  };
}

export function guardsOf(nest: NestForm, operand: number): AxisGuard[] {
  const { axes } = nest.operands[operand];
  return axes.flatMap(({ guarded }, axis) => (guarded ? { kind: 'guard', operand, axis } : []));
}

export function isInside(context: CpuContext, { operand, axis }: AxisGuard, position: Int): Int {
  return all(atMost(0, position), below(position, context.parameter('axisSize', operand, axis)));
}

/** The loops that move a variable on the way to a micro-kernel's iteration. */
export function loopsMoving({ nest }: CpuContext, variable: InductionVariable): readonly FlatLoop[] {
  if (variable.kind === 'state') return nest.outputs[variable.output].ownLoops;
  if (variable.kind === 'condition') return nest.conditions[variable.condition].terms.map(({ loop }) => loop);
  const form =
    variable.kind === 'counter' ? nest.counters[variable.counter] : nest.operands[variable.operand];
  return loopsFollowedBy(nest, form);
}

/** The value at a block's first iteration. A pointer's is counted from the start of its buffer. */
export function startOf(context: CpuContext, variable: InductionVariable, block: CacheBlock): Int {
  // A pack holds only the block at hand, wherever that is, and so does a computed block.
  if (variable.kind === 'pack') {
    const leadAlong = (axis: PackAxis): Int =>
      isByResidues(variable, axis) ? 0 : leadOf(axis, block.extents);
    return plus(context.parameter('packStart', variable.operand), offsetInPack(context, variable, leadAlong));
  }
  if (variable.kind === 'tap') return leadOf(runOf(variable), block.extents);
  const computed = variable.kind === 'array' ? context.nest.operands[variable.operand].computed : undefined;
  if (computed !== undefined) return context.parameter('computedStart', computed);
  const loops = loopsMoving(context, variable);
  const steps = loops.map((loop) => times(block.origin[loop], loopStrideOf(context, variable, loop)));
  return plus(originOf(context, variable), plus(...steps));
}

/** The value at the first iteration of the call's box. */
function originOf(context: CpuContext, variable: Exclude<InductionVariable, PackVariable | Tap>): Int {
  const { counters, outputs } = context.nest;
  switch (variable.kind) {
    case 'array':
      return context.originOf(variable.operand);
    case 'guard':
      return context.parameter('axisOrigin', variable.operand, variable.axis);
    case 'condition':
      return context.parameter('conditionOrigin', variable.condition);
    case 'counter': {
      // A loop's position may be too large for an int, so its origin is added later, as a real.
      const fitsInt = counters[variable.counter].role === 'reducer';
      return fitsInt ? context.parameter('counterOrigin', variable.counter) : 0;
    }
    case 'state': {
      const { output } = variable;
      const group = outputs[output].ownLoops.length > 0 ? context.parameter('groupOrigin', output) : 0;
      return plus(stateStart(context, output), group);
    }
  }
}

export function stateStart(context: CpuContext, output: number): Int {
  return output === 0 ? 0 : context.parameter('stateStart', output);
}

/** From one position of a register tile to the next, along a loop. */
export function strideOf(context: CpuContext, variable: InductionVariable, loop: FlatLoop): Int {
  const stride = loopStrideOf(context, variable, loop);
  return variable.kind === 'state' || stride === 0 ? stride : times(stride, spacingOf(context, loop));
}

/** How many positions of a loop lie between those. */
export function spacingOf(context: CpuContext, loop: FlatLoop): Int {
  const { spreadsColumns, columnLoop } = context.strategy;
  return spreadsColumns && loop === columnLoop ? context.parameter('spacing') : 1;
}

/** For one position of a loop. In a pack or an accumulator, it holds only within a register tile. */
export function loopStrideOf(context: CpuContext, variable: InductionVariable, loop: FlatLoop): Int {
  const { nest, strategy } = context;
  switch (variable.kind) {
    case 'array': {
      const { operand } = variable;
      const form = nest.operands[operand];
      const known = knownStride(form, loop);
      return known === undefined ? context.parameter('loopStride', operand, loop) : known * unitOf(form);
    }
    case 'pack':
      return offsetInPack(context, variable, (axis) =>
        isByResidues(variable, axis) ? Number(loop === strategy.vectorLoop) : coefficientOf(axis, loop),
      );
    case 'tap':
      return loop === strategy.vectorLoop ? 0 : coefficientOf(runOf(variable), loop);
    case 'guard':
      return coefficientOf(nest.operands[variable.operand].axes[variable.axis], loop);
    case 'condition':
      return coefficientOf(nest.conditions[variable.condition], loop);
    case 'counter': {
      const { loops, role } = nest.counters[variable.counter];
      if (!loops.includes(loop)) return 0;
      return role === 'reducer' ? context.parameter('counterStride', variable.counter, loop) : 1;
    }
    case 'state': {
      const { output, shape } = variable;
      const { ownLoops } = nest.outputs[output];
      if (loop === ownLoops.at(-1)) return shape.groupStride / positionsInGroup(strategy, loop);
      if (ownLoops.includes(loop)) return context.parameter('groupStride', output, loop);
      if (loop === strategy.rowLoop) return shape.rowStride;
      return loop === strategy.columnLoop ? shape.columnStride : 0;
    }
  }
}

/** The same, when moving by whole register tiles. Each tile has an accumulator of its own, and may have a panel. */
export function tileStrideOf(context: CpuContext, variable: InductionVariable, loop: FlatLoop): Int {
  if (variable.kind === 'state') return 0;
  if (variable.kind === 'pack') {
    const crossesPanels = variable.layout.panel && coefficientOf(runOf(variable), loop) !== 0;
    if (crossesPanels) return context.parameter('panelPitch', variable.operand);
  }
  return loopStrideOf(context, variable, loop);
}

/** For one position of one of the operand's own axes. In a pack, only a `:` axis has such a stride. */
export function axisStrideOf(context: CpuContext, variable: OperandVariable, axis: OperandAxis): Int {
  if (variable.kind === 'pack')
    return offsetInPack(context, variable, ({ row, moves }) => (row ? moves[axis] : 0));
  const form = context.nest.operands[variable.operand];
  const known = strideInForm(form.axes[axis]);
  return known === undefined ? context.parameter('axisStride', variable.operand, axis) : known * unitOf(form);
}

export function packStrideOf(context: CpuContext, { operand, layout }: PackVariable, axis: PackAxis): Int {
  const { axes, panel } = layout;
  if (axis === axes.at(-1)) return 1;
  if (axis === axes.at(-2) && panel) return panel;
  return context.parameter('packStride', operand, axes.indexOf(axis));
}

/** Where a tap's elements are in their pack: in the run of its residue, as far along as its quotient. */
export function offsetOfTap(context: CpuContext, { operand, layout: { residues } }: Tap, position: Int): Int {
  const quotient = context.code.int(over(position, residues));
  const residue = minus(position, times(quotient, residues));
  return plus(times(residue, context.parameter('residuePitch', operand)), quotient);
}

function runOf({ layout: { axes } }: PackVariable | Tap): PackAxis {
  return axes[axes.length - 1];
}

function isByResidues(pack: PackVariable, axis: PackAxis): boolean {
  return pack.layout.residues > 1 && axis === runOf(pack);
}

function offsetInPack(context: CpuContext, pack: PackVariable, stepsAlong: (axis: PackAxis) => Int): Int {
  const moved = pack.layout.axes.filter((axis) => stepsAlong(axis) !== 0);
  return plus(...moved.map((axis) => times(stepsAlong(axis), packStrideOf(context, pack, axis))));
}
