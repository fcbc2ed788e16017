/** One of the nests that make up a gradient, without its data. */
import type { OutputFormulas } from '../body/language/write-body.ts';
import { checkReads } from '../nest/check-reads.ts';
import type { Counting } from '../nest/counts.ts';
import type { Precision } from '../nest/dtype.ts';
import { checkLimit, LIMITS } from '../nest/limits.ts';
import { boundsOf, type Input, type Nest, type Output } from '../nest/nest.ts';
import type { View } from '../nest/view.ts';
import { checkWhereReach } from '../nest/where.ts';
import type { ArrayNumber } from './workspace.ts';

export interface Step extends Pick<Nest, 'loops' | 'where'> {
  readonly inputs: readonly StepInput[];
  readonly outputs: readonly StepOutput[];
  readonly formulas: readonly OutputFormulas[];
  readonly needsF64: boolean;
}

export interface StepInput extends Pick<Input, 'subscripts' | 'pad'> {
  readonly array: ArrayNumber;
}

export interface StepOutput extends Pick<Output, 'subscripts' | 'reduction' | 'accumulate'> {
  readonly arrays: readonly ArrayNumber[];
  /** The cells that it writes, in each of those arrays. They are row-major. */
  readonly cells: Pick<View, 'shape' | 'stride' | 'offset'>;
}

export function nestOfStep(
  { loops, where, inputs, outputs, needsF64 }: Step,
  viewOf: (array: ArrayNumber) => View,
  precision: Precision,
  countingOf: (array: ArrayNumber) => Counting | undefined,
): Nest {
  const outputOf = (
    { arrays, cells, subscripts, reduction, accumulate }: StepOutput,
    place: number,
  ): Output => ({
    name: `output${place}`,
    subscripts,
    reduction,
    results: arrays.map(viewOf).map(({ data, dtype }) => ({
      dtype,
      shape: cells.shape,
      into: { array: data, view: { data, dtype, ...cells } },
    })),
    accumulate,
    finish: undefined,
    counting: countingOf(arrays[0]),
  });
  return {
    loops,
    inputs: inputs.map(({ array, subscripts, pad }, place) => ({
      name: `input${place}`,
      view: viewOf(array),
      subscripts,
      pad,
    })),
    scalars: [],
    helpers: [],
    outputs: outputs.map(outputOf),
    where,
    hasKeysToCheck: false,
    precision: needsF64 ? 'f64' : precision,
  };
}

/** A step can pass a limit that its nest is within, and no parser has seen it. */
export function checkStepLimits(step: Nest): void {
  const bounds = boundsOf(step);
  const wayOut = 'Split the nest in two.';
  checkLimit(bounds.length, LIMITS.loops, 'loops in a gradient', wayOut);
  checkLimit(step.where.length, LIMITS.inequalities, 'inequalities in a gradient', wayOut);
  checkWhereReach(step.where, bounds);
  for (const input of step.inputs) checkReads({ ...input, pad: 0 }, bounds, []);
  for (const { subscripts, results } of step.outputs) {
    const bins = results[0].shape.filter((_, axis) => subscripts[axis]?.kind === 'lookup');
    checkLimit(Math.max(0, ...bins), LIMITS.lookedUp, 'positions for a gradient to be sent to', wayOut);
  }
}
