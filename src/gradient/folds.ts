/** Recognises the two kinds of fold whose trips can be differentiated one at a time: totals, and choices such as a maximum. */
import type { DraftFold, FoldVariable, Formula } from '../body/language/formula.ts';
import { belongsTo, Copier, makeFold, variablesOf } from './copy.ts';
import type { Loop } from './indices.ts';
import type { Workspace } from './workspace.ts';

/** A fold's result moves one for one with its first value, and with a trip's term, wherever their masks hold. */
export interface Sources {
  readonly term: Formula;
  readonly termCounts: readonly Formula[];
  readonly initCounts: readonly Formula[];
}

/** A trip that either keeps a carried value or puts `term` in its place. */
interface Choice {
  readonly replaces: Formula;
  readonly term: Formula;
}

/** `trip` is the loop that stands for the counter in the masks. Undefined if one trip's term depends on another's. */
export function sourcesOf(space: Workspace, result: FoldVariable, trip: Loop): Sources | undefined {
  const { $ } = space;
  const next = result.fold.next[result.variable];
  if (onlyAdds(next, result)) return { term: next, termCounts: [], initCounts: [] };
  const choice = choiceOf(space, next, result);
  if (!choice) return undefined;
  const last = lastTripOf(space, result.fold, choice.replaces);
  return { term: choice.term, termCounts: [$('===', last, trip)], initCounts: [$('<', last, 0)] };
}

function isOld(node: Formula, { fold, variable }: FoldVariable): boolean {
  return node.kind === 'carried' && node.fold === fold && node.variable === variable;
}

/** Whether a node owes nothing to earlier trips. */
function isFresh(node: Formula, { fold }: FoldVariable): boolean {
  return [...variablesOf(node)].every((leaf) => leaf.kind !== 'carried' || !belongsTo(leaf, fold));
}

function onlyAdds(next: Formula, result: FoldVariable): boolean {
  if (next.kind !== 'apply') return isOld(next, result);
  const [a, b, c] = next.args;
  if (next.op === 'select') return isFresh(a, result) && onlyAdds(b, result) && onlyAdds(c, result);
  if (next.op === '+' && isFresh(a, result)) return onlyAdds(b, result);
  return (next.op === '+' || next.op === '-') && isFresh(b, result) && onlyAdds(a, result);
}

function choiceOf(space: Workspace, next: Formula, result: FoldVariable): Choice | undefined {
  const { $, formulas } = space;
  if (isFresh(next, result)) return { replaces: formulas.true, term: next };
  if (next.kind !== 'apply') return undefined;
  const only = (mask: Formula, branch: Formula): Choice | undefined => {
    const choice = choiceOf(space, branch, result);
    return choice && { ...choice, replaces: formulas.and(mask, choice.replaces) };
  };
  if (next.op === 'select') {
    const [mask, a, b] = next.args;
    if (isOld(b, result)) return only(mask, a);
    return isOld(a, result) ? only(formulas.not(mask), b) : undefined;
  }
  if ((next.op !== 'min' && next.op !== 'max') || next.args.length !== 2) return undefined;
  const [old, term] = isOld(next.args[0], result) ? next.args : next.args.toReversed();
  if (!isOld(old, result) || !isFresh(term, result)) return undefined;
  return { replaces: next.op === 'max' ? $('<', old, term) : $('<', term, old), term };
}

/** The last trip on which a mask holds, or -1. */
function lastTripOf({ $, formulas }: Workspace, fold: DraftFold, mask: Formula): Formula {
  const last = fold.init.length;
  const init = [...fold.init, formulas.number(-1)];
  return makeFold(formulas, { count: fold.count, init }, (trip) => {
    const { copy } = new Copier(formulas).during(fold, trip);
    return [...fold.next.map(copy), $('select', copy(mask), trip.counter, trip.carried[last])];
  })[last];
}
