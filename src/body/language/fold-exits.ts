/**
 * Early exits from a fold. A fold always runs all of its trips, so `break` and `return` become slots: one
 * records which exit was taken first, and others keep each value as it was at that moment.
 */
import type { DraftFold, Formula, Formulas } from './formula.ts';
import type { Checkpoint, Exit, Fields, Machine, Target } from './machine.ts';
import { type Definite, isFormula, toNumber, type Value } from './values.ts';

/**
 * Adds slots to `fold` for the jumps that its trip has made since `start`. The function returned makes those
 * jumps for good, once the machine has been set to the state after the fold.
 */
export function carryExits(
  machine: Machine,
  start: Checkpoint,
  fold: DraftFold,
  counter: Formula,
): () => void {
  const { formulas } = machine;
  const jumps: { target: Target; exit: Exit; when: Formula }[] = [];
  for (const [target, earlier] of start.exits) {
    const exit = machine.merge(target.exits.slice(earlier.length));
    if (exit) jumps.push({ target, exit, when: formulas.all(exit.path.slice(start.state.path.length)) });
  }
  if (jumps.length === 0) return () => {};

  // The slot holds 0 while the loop runs, then the number of the jump that ended it.
  const code = (i: number): Formula => formulas.number(i + 1);
  const taken = jumps.reduce((rest, { when }, i) => formulas.select(when, code(i), rest), formulas.number(0));
  const isRunning = (slot: Formula): Formula => formulas.apply('===', slot, formulas.number(0));
  const ending = addSlot(formulas, fold, (slot) => formulas.select(isRunning(slot), taken, slot));

  const kept = jumps.map(({ exit, when }) => {
    const now = formulas.and(isRunning(ending.carried), when);
    return mapExit(exit, start, (formula) => {
      if (formula.id < counter.id || formula.kind === 'constant') return formula;
      const { folded } = addSlot(formulas, fold, (slot) =>
        formulas.select(now, toNumber(formulas, formula), slot),
      );
      return formula.type === 'boolean' ? formulas.apply('truthy', folded) : folded;
    });
  });

  return () =>
    jumps.forEach(({ target }, i) => {
      const leaving = machine.split(formulas.not(formulas.apply('===', ending.folded, code(i))));
      if (leaving) target.exits.push({ ...kept[i], path: leaving.path });
    });
}

function addSlot(
  formulas: Formulas,
  fold: DraftFold,
  next: (carried: Formula) => Formula,
): { carried: Formula; folded: Formula } {
  const slot = fold.init.push(formulas.number(0)) - 1;
  const carried = formulas.slot('carried', fold, slot);
  fold.next.push(next(carried));
  return { carried, folded: formulas.slot('folded', fold, slot) };
}

/** `exit` with `replace` applied once to each formula that it holds in a frame touched since `start`. */
function mapExit(exit: Exit, start: Checkpoint, replace: (formula: Formula) => Formula): Exit {
  const replaced = new Map<Formula, Formula>();
  const mapFormula = (formula: Formula): Formula => {
    if (!replaced.has(formula)) replaced.set(formula, replace(formula));
    return replaced.get(formula) as Formula;
  };
  const mapDefinite = (value: Definite): Definite => (isFormula(value) ? mapFormula(value) : value);
  const mapValue = (value: Value): Value =>
    value.type === 'choice'
      ? {
          ...value,
          options: value.options.map((option) => ({
            when: mapFormula(option.when),
            value: mapDefinite(option.value),
          })),
        }
      : mapDefinite(value);
  const mapFields = (fields: Fields): Fields =>
    new Map([...fields].map(([name, value]) => [name, mapValue(value)]));
  const store = new Map(exit.store);
  for (const [frame, fields] of store)
    if (fields !== start.state.store.get(frame)) store.set(frame, mapFields(fields));
  return { path: exit.path, store, result: mapValue(exit.result) };
}
