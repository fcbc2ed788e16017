/**
 * Turns the trips of a loop into a fold.
 *
 * One trip run on known values suggests which variables change, and which of those only count. A second trip,
 * run on a symbolic counter and carried values, either bears the guess out or corrects it for another try. The
 * loop's form plays no part, so `while (d--)` and whatever a minifier writes fold as well as a plain `for`.
 */
import { LIMITS } from '../../nest/limits.ts';
import { addScaled, affineConstant, affineOf } from './affine.ts';
import { carryExits } from './fold-exits.ts';
import { constantOf, type DraftFold, type Formula, operandsOf } from './formula.ts';
import type { Checkpoint, Frame, Machine, State, Target } from './machine.ts';
import { Refusal } from './refusal.ts';
import { isFormula, isSame, toNumber } from './values.ts';

export interface Loop {
  /** Where a failed test and `break` go. */
  readonly done: Target;
  /** Evaluates the test, as conditions that must all hold. */
  conditions(): Formula[];
  trip(): void;
}

/** A variable that the loop changes. One with a `step` only counts, and needs no slot. */
interface Variable {
  readonly frame: Frame;
  readonly name: string;
  readonly initial: Formula;
  step: number | undefined;
}

/** A loop is better unrolled when it has this few trips, and they make this few formulas in all. */
const SHORT = { trips: 8, formulas: 256 };

/**
 * The machine has run one trip from `start`, which made `tripSize` formulas. If the loop folds, that trip is
 * replaced by all that the test allows; if not, the machine is left as it is.
 */
export function foldTrips(machine: Machine, loop: Loop, start: Checkpoint, tripSize: number): void {
  const unrolled = machine.checkpoint();
  const isWorthFolding = (count: number): boolean =>
    count > 1 && count <= LIMITS.foldTrips && (count > SHORT.trips || count * tripSize > SHORT.formulas);
  try {
    if (tryToFold(machine, loop, start, isWorthFolding)) return;
  } catch (error) {
    // Known counters may do what a symbolic one could not, such as index a local array.
    if (!(error instanceof Refusal)) throw error;
  }
  machine.rewind(unrolled);
}

/** It ends: each correction adds a variable or takes a step away, and neither is ever undone. */
function tryToFold(
  machine: Machine,
  loop: Loop,
  start: Checkpoint,
  isWorthFolding: (count: number) => boolean,
): boolean {
  const variables = changedVariables(start.state, machine.live);
  if (!variables) return false;
  for (const variable of variables) variable.step = guessStep(machine, variable);
  for (;;) {
    const outcome = traceFold(machine, loop, start, variables, isWorthFolding);
    if (outcome !== 'corrected') return outcome === 'folded';
  }
}

function traceFold(
  machine: Machine,
  loop: Loop,
  start: Checkpoint,
  variables: Variable[],
  isWorthFolding: (count: number) => boolean,
): 'folded' | 'corrected' | 'failed' {
  const { formulas } = machine;
  const fold: DraftFold = { count: undefined, checks: [], closed: false, init: [], next: [] };
  const counter = formulas.counter(fold);
  const carried = variables.filter(({ step }) => step === undefined);
  fold.init.push(...carried.map(({ initial }) => toNumber(formulas, initial)));
  const setVariables = (kind: 'carried' | 'folded', trips: Formula): void => {
    machine.rewind(start);
    for (const variable of variables) {
      const slot = carried.indexOf(variable);
      const value = slot < 0 ? countedValue(machine, variable, trips) : formulas.slot(kind, fold, slot);
      machine.write(
        variable.frame,
        variable.name,
        variable.initial.type === 'boolean' ? formulas.apply('truthy', value) : value,
      );
    }
  };

  setVariables('carried', counter);
  const before = machine.checkpoint().state;
  const conditions = loop.conditions();
  const counts = conditions.map((condition) => tripsWhile(condition, counter));
  const count = Math.min(...counts);
  if (!isWorthFolding(count)) return 'failed';
  fold.count = count;
  for (const check of fold.checks) check();
  machine.jumpUnless(formulas.all(conditions.filter((_, i) => counts[i] === Infinity)), loop.done);
  if (machine.state) loop.trip();

  const changed = machine.state && changedVariables(before, machine.state);
  if (!changed) return 'failed';
  if (correctGuess(machine, variables, changed, before)) return 'corrected';
  fold.next.push(...carried.map((variable) => toNumber(formulas, valueIn(machine.live, variable))));
  const resumeExits = carryExits(machine, start, fold, counter);
  setVariables('folded', formulas.number(count));
  resumeExits();
  fold.closed = true;
  return 'folded';
}

/** Undefined if something changes that a slot cannot hold: all but a number or a boolean that stays one. */
function changedVariables(before: State, after: State): Variable[] | undefined {
  const changed: Variable[] = [];
  for (const [frame, fields] of before.store) {
    const later = after.store.get(frame) ?? fields;
    if (later === fields) continue;
    for (const [name, value] of later) {
      const initial = fields.get(name);
      if (initial && isSame(initial, value)) continue;
      if (!initial || !isFormula(initial) || initial.type !== value.type) return undefined;
      changed.push({ frame, name, initial, step: undefined });
    }
  }
  return changed;
}

function valueIn({ store }: State, { frame, name }: Variable): Formula {
  return store.get(frame)?.get(name) as Formula;
}

/** Adds the variables that turned out to change, and gives slots to those that turned out not to count. */
function correctGuess(
  machine: Machine,
  variables: Variable[],
  changed: readonly Variable[],
  before: State,
): boolean {
  const missed = changed.filter((a) => !variables.some((b) => a.frame === b.frame && a.name === b.name));
  const miscounted = variables.filter(
    (variable) =>
      variable.step !== undefined &&
      variable.step !== difference(machine, valueIn(machine.live, variable), valueIn(before, variable)),
  );
  for (const variable of miscounted) variable.step = undefined;
  variables.push(...missed);
  return missed.length + miscounted.length > 0;
}

function guessStep(machine: Machine, variable: Variable): number | undefined {
  const initial = machine.captures.ifPinned(variable.initial);
  if (!affineOf(initial) || Object.is(constantOf(initial), -0)) return undefined;
  return difference(machine, valueIn(machine.live, variable), variable.initial) || undefined;
}

/** `after - before`, where `after` was made from it by adding and subtracting whole constants. */
function difference(machine: Machine, after: Formula, before: Formula): number | undefined {
  const whole = (formula: Formula): number | undefined => {
    const affine = affineOf(machine.captures.ifPinned(formula));
    return affine?.terms.size === 0 ? affine.constant : undefined;
  };
  if (after === before) return 0;
  const [from, to] = [whole(before), whole(after)];
  if (from !== undefined && to !== undefined) return to - from;
  const added = operandsOf(after, '+');
  const [base, amount] = added ?? operandsOf(after, '-') ?? [];
  const step = amount && whole(amount);
  const rest = step === undefined ? undefined : difference(machine, base, before);
  return step === undefined || rest === undefined ? undefined : rest + (added ? step : -step);
}

function countedValue(
  { formulas, captures }: Machine,
  { initial, step = 0 }: Variable,
  trips: Formula,
): Formula {
  const start = captures.ifPinned(initial);
  const travelled = formulas.apply('*', trips, formulas.number(Math.abs(step)));
  if (step > 0 && constantOf(start) === 0) return travelled;
  return formulas.apply(step > 0 ? '+' : '-', start, travelled);
}

/** For how many trips `condition` holds before it first fails: Infinity if the counter alone does not say. */
function tripsWhile(condition: Formula, counter: Formula): number {
  const unequal =
    operandsOf(operandsOf(condition, 'not')?.[0] ?? counter, '===') ?? operandsOf(condition, 'truthy');
  const strict = operandsOf(condition, '<');
  const sides = (unequal ?? strict ?? operandsOf(condition, '<='))?.map(affineOf);
  const [left, right] = sides?.length === 1 ? [sides[0], affineConstant(0)] : (sides ?? []);
  const gap = left && right && addScaled(right, left, -1);
  const slope = gap?.terms.size === 1 ? gap.terms.get(counter) : undefined;
  if (!gap || slope === undefined) return Infinity;
  const closing = gap.constant / -slope;
  if (unequal) return Number.isInteger(closing) && closing >= 0 ? closing : Infinity;
  if (slope > 0) return Infinity;
  return strict ? Math.ceil(closing) : Math.floor(closing) + 1;
}
