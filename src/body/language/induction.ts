/** The arithmetic of induction variables: their steps, their closed forms, and the trip counts that they give. */
import { addScaled, affineConstant, affineOf } from './affine.ts';
import { constantOf, type Formula, operandsOf } from './formula.ts';
import type { Tracer } from './tracer.ts';

/** The step that one trip suggests. Undefined unless the variable moved, from a whole number other than -0. */
export function guessStep(tracer: Tracer, initial: Formula, afterTrip: Formula): number | undefined {
  const start = tracer.captures.ifPinned(initial);
  if (!affineOf(start) || Object.is(constantOf(start), -0)) return undefined;
  return stepBetween(tracer, initial, afterTrip) || undefined;
}

/** `after - before`, where `after` was made from it by adding and subtracting whole constants. */
export function stepBetween(tracer: Tracer, before: Formula, after: Formula): number | undefined {
  if (after === before) return 0;
  const [from, to] = [wholeConstant(tracer, before), wholeConstant(tracer, after)];
  if (from !== undefined && to !== undefined) return to - from;
  const added = operandsOf(after, '+');
  const [base, amount] = added ?? operandsOf(after, '-') ?? [];
  const last = amount && wholeConstant(tracer, amount);
  if (last === undefined) return undefined;
  const earlier = stepBetween(tracer, before, base);
  return earlier === undefined ? undefined : earlier + (added ? last : -last);
}

function wholeConstant({ captures }: Tracer, formula: Formula): number | undefined {
  const affine = affineOf(captures.ifPinned(formula));
  return affine?.terms.size === 0 ? affine.constant : undefined;
}

/** `initial + step × trips` */
export function valueAfterTrips(tracer: Tracer, initial: Formula, step: number, trips: Formula): Formula {
  const { formulas, captures } = tracer;
  const start = captures.ifPinned(initial);
  const distance = formulas.apply('*', trips, formulas.number(Math.abs(step)));
  if (step > 0 && constantOf(start) === 0) return distance;
  return formulas.apply(step > 0 ? '+' : '-', start, distance);
}

/** For how many trips `condition` holds before it first fails: Infinity if the counter alone does not say. */
export function tripCount(condition: Formula, counter: Formula): number {
  // The condition is `left !== right`, `left < right` or `left <= right`. A bare `left` means `left !== 0`.
  const negated = operandsOf(condition, 'not')?.[0];
  const unequal = (negated && operandsOf(negated, '===')) ?? operandsOf(condition, 'truthy');
  const strict = operandsOf(condition, '<');
  const sides = (unequal ?? strict ?? operandsOf(condition, '<='))?.map(affineOf) ?? [];
  const [left, right] = sides.length === 1 ? [sides[0], affineConstant(0)] : sides;

  // On trip n, `right - left` is `gap.constant + slope × n`, so the sides meet at n = `meeting`.
  const gap = left && right && addScaled(right, left, -1);
  const slope = gap?.terms.size === 1 ? gap.terms.get(counter) : undefined;
  if (!gap || slope === undefined) return Infinity;
  const meeting = gap.constant / -slope;
  if (unequal) return Number.isInteger(meeting) && meeting >= 0 ? meeting : Infinity;
  if (slope > 0) return Infinity;
  return strict ? Math.ceil(meeting) : Math.floor(meeting) + 1;
}
