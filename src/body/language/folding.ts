/**
 * Turns a JavaScript loop into a fold: a counted loop in the expression graph, whose body is written once.
 *
 *   let total = 0, weight = 1;           fold of 32 trips, with counter n = 0, 1, ..., 31
 *   for (let d = 1; d < 64; d += 2) {
 *     total += weight * x[d];              total:  init 0, next total + weight * x[2n + 1]
 *     weight *= 2;                         weight: init 1, next weight * 2
 *   }
 *
 * `d` is an induction variable: it moves by a constant step, so it is replaced by 2n + 1. That gives the trip
 * count, and lets the index be proved to lie inside `x`. `total` and `weight` are loop-carried: each trip
 * computes them from the values that the last one left.
 *
 * The variables are classified by what they do, not by the loop's syntax, so `while (d--)` and whatever a minifier
 * writes fold as well as a plain `for`. The analysis is optimistic, and iterates to a fixed point:
 *
 * 1. Guess from one trip run on the initial values. Here `d` goes from 1 to 3 and `weight` from 1 to 2, so both
 *    look like induction variables. `total` gains `x[1]`, which is no constant, so it is loop-carried.
 * 2. Trace trip n, with `d` as 2n + 1, `weight` as n + 1, and `total` unknown.
 * 3. Check the guess. `d` has gained 2, but `weight` has not gained 1: make it loop-carried, and trace again.
 *    When a trace corrects nothing, the guess holds on every trip by induction, and that trace is the fold's body.
 */
import { LIMITS } from '../../nest/limits.ts';
import { carryExits } from './fold-exits.ts';
import type { DraftFold, Formula } from './formula.ts';
import { guessStep, stepBetween, tripCount, valueAfterTrips } from './induction.ts';
import { Refusal } from './refusal.ts';
import type { Checkpoint, Frame, JumpTarget, PathState, Tracer } from './tracer.ts';
import { isFormula, isSame, toNumber } from './values.ts';

/** Any of JavaScript's loops, as `while (conditions) trip()`. */
export interface SourceLoop {
  /** Where a failed test and `break` go. */
  readonly done: JumpTarget;
  /** Whether to fold it however short it is. */
  readonly neverUnrolls?: boolean;
  /** Evaluates the test, as conditions that must all hold. */
  conditions(): Formula[];
  trip(): void;
}

/** A trip that the tracer has just run on the variables' actual values. */
interface SampleTrip {
  /** The tracer as it was before the trip. */
  readonly start: Checkpoint;
  /** How many formulas the trip made. */
  readonly size: number;
}

/** A variable, field or element that the loop changes. */
interface LoopVariable {
  readonly frame: Frame;
  readonly name: string;
  readonly initial: Formula;
  /** What each trip adds to an induction variable. Undefined for a loop-carried one. */
  step: number | undefined;
}

/** A fold under construction, and the guess that it rests on. */
interface Attempt {
  readonly fold: DraftFold;
  readonly counter: Formula;
  readonly sample: SampleTrip;
  readonly variables: LoopVariable[];
  /** Those that are loop-carried, in the order of the fold's `init` and `next`. */
  readonly carried: readonly LoopVariable[];
}

/** A loop is better unrolled when it has this few trips, and they make this few formulas in all. */
const SHORT = { trips: 8, formulas: 256 };

/** If the loop folds, replaces the sample trip by all that the test allows. If not, leaves the tracer as it is. */
export function foldTrips(tracer: Tracer, loop: SourceLoop, sample: SampleTrip): void {
  const afterSample = tracer.checkpoint();
  try {
    if (iterateToFixedPoint(tracer, loop, sample)) return;
  } catch (error) {
    // Unrolling may yet succeed: a constant can do what a counter cannot, such as index a local array.
    if (!(error instanceof Refusal)) throw error;
  }
  tracer.rewind(afterSample);
}

/** Whether the loop folded. It ends: a correction adds a variable or takes a step away, and is never undone. */
function iterateToFixedPoint(tracer: Tracer, loop: SourceLoop, sample: SampleTrip): boolean {
  const variables = changedVariables(sample.start.state, tracer.live);
  if (!variables) return false;
  for (const variable of variables)
    variable.step = guessStep(tracer, variable.initial, valueIn(tracer.live, variable));

  for (;;) {
    const attempt = openFold(tracer, sample, variables);
    const before = tracer.checkpoint().state;
    const changed = traceTrip(tracer, loop, attempt) && changedVariables(before, tracer.live);
    if (!changed) return false;
    if (correctGuess(tracer, variables, changed, before)) continue;
    closeFold(tracer, attempt);
    return true;
  }
}

/** Starts a fold, and puts the tracer at the top of trip n. */
function openFold(tracer: Tracer, sample: SampleTrip, variables: LoopVariable[]): Attempt {
  const { formulas } = tracer;
  const fold: DraftFold = { count: undefined, checks: [], closed: false, init: [], next: [] };
  const counter = formulas.counter(fold);
  const carried = variables.filter(({ step }) => step === undefined);
  fold.init.push(...carried.map(({ initial }) => toNumber(formulas, initial)));
  const attempt = { fold, counter, sample, variables, carried };
  skipTrips(tracer, attempt, counter, 'carried');
  return attempt;
}

/** Finds the trip count and runs trip n. False if the loop is better unrolled, or no path finishes the trip. */
function traceTrip(tracer: Tracer, loop: SourceLoop, { fold, counter, sample }: Attempt): boolean {
  const conditions = loop.conditions();
  const counts = conditions.map((condition) => tripCount(condition, counter));
  const count = Math.min(...counts);
  if (!isWorthFolding(loop, count, sample)) return false;
  fold.count = count;
  for (const check of fold.checks) check();
  // The trip count accounts for the conditions on the counter. The others leave early, as a `break` does.
  const uncounted = conditions.filter((_, i) => counts[i] === Infinity);
  tracer.jumpUnless(tracer.formulas.all(uncounted), loop.done);
  if (tracer.state) loop.trip();
  return tracer.state !== undefined;
}

function isWorthFolding({ neverUnrolls }: SourceLoop, count: number, { size }: SampleTrip): boolean {
  const isShort = !neverUnrolls && count <= SHORT.trips && count * size <= SHORT.formulas;
  return count > 1 && count <= LIMITS.foldTrips && !isShort;
}

/** Adds the variables that the guess missed, and makes loop-carried those that left their step. True if any. */
function correctGuess(
  tracer: Tracer,
  variables: LoopVariable[],
  changed: readonly LoopVariable[],
  before: PathState,
): boolean {
  const missed = changed.filter((a) => !variables.some((b) => a.frame === b.frame && a.name === b.name));
  const demoted = variables.filter(
    (variable) =>
      variable.step !== undefined &&
      variable.step !== stepBetween(tracer, valueIn(before, variable), valueIn(tracer.live, variable)),
  );
  for (const variable of demoted) variable.step = undefined;
  variables.push(...missed);
  return missed.length + demoted.length > 0;
}

/** Takes the traced trip as the fold's body, and puts the tracer after the last trip. */
function closeFold(tracer: Tracer, attempt: Attempt): void {
  const { formulas } = tracer;
  const { fold, counter, sample, carried } = attempt;
  fold.next.push(...carried.map((variable) => toNumber(formulas, valueIn(tracer.live, variable))));
  const takeExits = carryExits(tracer, sample.start, fold, counter);
  skipTrips(tracer, attempt, formulas.number(fold.count as number), 'folded');
  takeExits();
  fold.closed = true;
}

/** Rewinds to the start of the loop, and gives each variable the value that it has after `trips` trips. */
function skipTrips(tracer: Tracer, attempt: Attempt, trips: Formula, kind: 'carried' | 'folded'): void {
  const { formulas } = tracer;
  tracer.rewind(attempt.sample.start);
  for (const variable of attempt.variables) {
    const { frame, name, initial, step } = variable;
    const value =
      step === undefined
        ? formulas.foldVariable(kind, attempt.fold, attempt.carried.indexOf(variable))
        : valueAfterTrips(tracer, initial, step, trips);
    tracer.write(frame, name, initial.type === 'boolean' ? formulas.apply('truthy', value) : value);
  }
}

/** Undefined if something changes that a fold cannot carry: all but a number or a boolean that stays one. */
function changedVariables(before: PathState, after: PathState): LoopVariable[] | undefined {
  const changed: LoopVariable[] = [];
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

function valueIn({ store }: PathState, { frame, name }: LoopVariable): Formula {
  return store.get(frame)?.get(name) as Formula;
}
