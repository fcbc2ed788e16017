/** Runs a contraction's steps, and runs them again with more range if an intermediate left it. */
import type { Precision, RangeCounts, RunOptions } from '../../runtime/index.ts';
import { type Operand, precisionOf, type Result } from '../arrays.ts';
import { checkRoom } from '../files.ts';
import { inF64, isOptions } from '../options.ts';
import { areIntegers, multiply, productsStayedInRange } from '../products.ts';
import { isNormalIn } from '../range/magnitudes.ts';
import { apartFrom } from '../range/overlap.ts';
import {
  narrow,
  sumWide,
  WIDE_BYTES,
  type WideArray,
  type WideHelpers,
  type WideNumber,
} from '../range/wide.ts';
import { nest, type Task } from '../task.ts';
import { mirror, triangleOf } from '../triangle.ts';
import type { Factor, Step } from './steps.ts';

export type Value = Result | number;

export interface Recipe {
  readonly steps: readonly Step[];
  readonly shape: readonly number[];
  readonly labels: readonly string[];
  /** One step that sums nothing, and so has no intermediate. */
  readonly isElementwise: boolean;
}

const identity = ({ a }: { a: number }): number => a;

export function* evaluate(
  recipe: Recipe,
  given: readonly Value[],
  into: Result | undefined,
  run: RunOptions,
): Task<Result> {
  const operands = recipe.isElementwise
    ? given
    : given.map((operand) => (typeof operand === 'number' ? operand : apartFrom(into, operand)));
  const asked = run.precision ?? precisionOf([...operands, into]);
  const precision = asked === 'f32' && operands.every(survivesF32) ? 'f32' : 'f64';
  const dtype = into ? undefined : asked === 'f32' ? 'float32' : 'float64';
  const { result, stayedInRange } = yield* runSteps(recipe, operands, { into, dtype }, precision, run);
  if (stayedInRange) return result;
  if (precision === 'f32') return yield* evaluate(recipe, operands, result, inF64(run));
  checkRoom(result, WIDE_BYTES, run);
  return yield* runStepsWide(recipe, operands, result, run);
}

function survivesF32(operand: Value): boolean {
  return typeof operand !== 'number' || operand === 0 || isNormalIn('f32', operand);
}

function* runSteps(
  { steps, labels, isElementwise }: Recipe,
  operands: readonly Value[],
  target: { readonly into?: Result; readonly dtype?: 'float32' | 'float64' },
  precision: Precision,
  run: RunOptions,
): Task<{ result: Result; stayedInRange: boolean }> {
  const values: (Value | undefined)[] = [...operands];
  let stayedInRange = true;
  for (const [place, step] of steps.entries()) {
    const isLast = step === steps.at(-1);
    const factors = step.factors.map((factor) => indexed(take(values, factor), factor));
    const [a, b] = factors;
    // A later factor can magnify what an intermediate lost to underflow.
    const counts: RangeCounts =
      isElementwise || areIntegers(factors) ? {} : isLast ? { nonFinite: 0 } : { nonFinite: 0, tiny: 0 };
    const { into, dtype } = isLast ? target : {};
    const outputs = { c: { index: step.index, into, dtype, counts } };
    const [tile, block] = [sizesFor(step, run.tile, labels), sizesFor(step, run.block, labels)];
    const options = Object.assign({}, run, { precision, tile, block });
    const span = [place / steps.length, (place + 1) / steps.length] as const;
    const triangle = triangleOf(a, b, outputs.c, run);
    const { c } =
      b === undefined
        ? yield* nest({ inputs: { a }, outputs }, identity, options, span)
        : yield* nest({ inputs: { a, b }, outputs, where: triangle?.where }, multiply, options, span);
    if (triangle) yield* mirror(c, triangle, run);
    values.push(c);
    stayedInRange &&= yield* productsStayedInRange(factors, counts, precision, run);
  }
  return { result: values.at(-1) as Result, stayedInRange };
}

function* runStepsWide(
  { steps }: Recipe,
  operands: readonly Value[],
  into: Result,
  run: RunOptions,
): Task<Result> {
  const values: (Record<keyof WideArray, Value> | undefined)[] = operands.map((fraction) => ({
    fraction,
    exponent: 0,
  }));
  for (const { factors, index } of steps) {
    const [[a, aExponent], [b, bExponent] = [1, 0]] = factors.map((factor) => {
      const { fraction, exponent } = take(values, factor);
      return [indexed(fraction, factor), indexed(exponent, factor)];
    });
    values.push(yield* sumWide({ inputs: { a, aExponent, b, bExponent }, index }, multiplyWide, run));
  }
  return yield* narrow(values.at(-1) as WideArray, { index: steps[steps.length - 1].index, into }, run);
}

/** Each factor comes with an exponent of its own, which is 0 for an ordinary array. */
function multiplyWide(
  values: Record<'a' | 'b' | 'aExponent' | 'bExponent', number> & WideHelpers,
): WideNumber {
  const [a, aExponent] = values.widen(values.a, values.aExponent);
  const [b, bExponent] = values.widen(values.b, values.bExponent);
  return [a * b, aExponent + bExponent];
}

/** Each value is used once, so an intermediate is free to go as soon as its step is done. */
function take<Taken>(values: (Taken | undefined)[], { source }: Factor): Taken {
  const value = values[source] as Taken;
  values[source] = undefined;
  return value;
}

function indexed(value: Value, { index }: Factor): Operand {
  return typeof value === 'number' ? value : [value, index];
}

/** A step gets the tile or block sizes of its own labels, and of any unknown ones so that it refuses them. */
function sizesFor<Sizes>({ factors }: Step, sizes: Sizes, labels: readonly string[]): Sizes {
  if (!isOptions(sizes)) return sizes;
  const own = factors.flatMap(({ index }) => index.split(','));
  return Object.fromEntries(
    Object.entries(sizes).filter(([label]) => own.includes(label) || !labels.includes(label)),
  ) as Sizes;
}
