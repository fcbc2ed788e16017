/**
 * Early exits from a fold. A fold always runs all of its trips, so `break` and `return` become loop-carried
 * variables: one records which exit was taken first, and others keep each value as it was at that moment.
 *
 *   for (let d = 0; d < 64; d++)     taken: init 0, next taken === 0 ? (x[n] > 0 ? 1 : 0) : taken
 *     if (x[d] > 0) return d;        kept:  init 0, next taken === 0 && x[n] > 0 ? n : kept
 *                                    and after the fold: if (taken === 1) return kept;
 */
import { type DraftFold, type Formula, type Formulas, isComputed } from './formula.ts';
import type { Checkpoint, Exit, Fields, JumpTarget, Tracer } from './tracer.ts';
import { type Definite, isFormula, type JsValue, type Option, toNumber } from './values.ts';

/**
 * Adds variables to `fold` for the jumps that its trip has made since `start`. The function returned makes those
 * jumps for good, once the tracer has been set to the state after the fold.
 */
export function carryExits(tracer: Tracer, start: Checkpoint, fold: DraftFold, counter: Formula): () => void {
  const { formulas } = tracer;
  const jumps: { target: JumpTarget; exit: Exit; when: Formula }[] = [];
  for (const [target, earlier] of start.exits) {
    const exit = tracer.merge(target.exits.slice(earlier.length));
    if (exit) jumps.push({ target, exit, when: formulas.all(exit.path.slice(start.state.path.length)) });
  }
  if (jumps.length === 0) return () => {};

  // Exits are numbered from 1, and `taken` is 0 until one is taken.
  const code = (i: number): Formula => formulas.number(i + 1);
  const none = formulas.number(0);
  const thisTrip = jumps.reduce((rest, { when }, i) => formulas.select(when, code(i), rest), none);
  const isRunning = (taken: Formula): Formula => formulas.apply('===', taken, none);
  const taken = addVariable(formulas, fold, (old) => formulas.select(isRunning(old), thisTrip, old));

  const kept = jumps.map(({ exit, when }) => {
    const leavesNow = formulas.and(isRunning(taken.carried), when);
    return mapExit(exit, start, (formula) => {
      const isLoopInvariant = formula.id < counter.id || formula.kind === 'constant';
      if (isLoopInvariant) return formula;
      const { folded } = addVariable(formulas, fold, (old) =>
        formulas.select(leavesNow, toNumber(formulas, formula), old),
      );
      return formula.type === 'boolean' ? formulas.apply('truthy', folded) : folded;
    });
  });

  return () =>
    jumps.forEach(({ target }, i) => {
      const leaving = tracer.split(formulas.not(formulas.apply('===', taken.folded, code(i))));
      if (leaving) target.exits.push({ ...kept[i], path: leaving.path });
    });
}

/** A new loop-carried variable that starts at 0: its value at the top of a trip, and after the last. */
function addVariable(
  formulas: Formulas,
  fold: DraftFold,
  next: (old: Formula) => Formula,
): { carried: Formula; folded: Formula } {
  const variable = fold.init.push(formulas.number(0)) - 1;
  const carried = formulas.foldVariable('carried', fold, variable);
  fold.next.push(next(carried));
  return { carried, folded: formulas.foldVariable('folded', fold, variable) };
}

/** `exit` with `replace` applied once to each formula that it holds in a frame touched since `start`. */
function mapExit(exit: Exit, start: Checkpoint, replace: (formula: Formula) => Formula): Exit {
  const replaced = new Map<Formula, Formula>();
  const mapFormula = (formula: Formula): Formula => {
    if (!replaced.has(formula)) replaced.set(formula, replace(formula));
    return replaced.get(formula) as Formula;
  };
  const mapDefinite = (value: Definite): Definite => {
    if (value.type !== 'row') return isFormula(value) ? mapFormula(value) : value;
    const indices = value.indices.map((index) => (isComputed(index) ? mapFormula(index) : index));
    return indices.some((index, i) => index !== value.indices[i]) ? { ...value, indices } : value;
  };
  const mapOption = ({ when, value }: Option): Option => ({
    when: mapFormula(when),
    value: mapDefinite(value),
  });
  const mapValue = (value: JsValue): JsValue =>
    value.type === 'choice' ? { ...value, options: value.options.map(mapOption) } : mapDefinite(value);
  const mapFields = (fields: Fields): Fields =>
    new Map([...fields].map(([name, value]) => [name, mapValue(value)]));
  const store = new Map(exit.store);
  for (const [frame, fields] of store)
    if (fields !== start.state.store.get(frame)) store.set(frame, mapFields(fields));
  return { path: exit.path, store, result: mapValue(exit.result) };
}
