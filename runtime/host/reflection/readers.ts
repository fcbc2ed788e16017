/**
 * The inspector shows a function's scopes by copying all their variables, and a bundle may have tens of thousands. A
 * function that keeps being inspected among so many is given readers for its own few.
 */
import { attempt } from '../failures.ts';
import { readersOf, type ScopeSnapshot } from './inspector.ts';

/** Copying this many takes about a millisecond. */
const MANY_VARIABLES = 2000;
/** Making readers takes as long as several inspections, and is wasted on a closure that is used once. */
const INSPECTIONS_BEFORE_READERS = 3;

const inspections = new WeakMap<object, number>();
const readers = new WeakMap<object, Map<string, () => unknown>>();

export function readerOf(fn: object, name: string): (() => unknown) | undefined {
  return readers.get(fn)?.get(name);
}

/** `fn` is pure, and has just been inspected: `values` are the variables that it was found to use. */
export function noteInspection(
  fn: object,
  scopes: readonly ScopeSnapshot[],
  values: ReadonlyMap<string, unknown>,
): void {
  const count = (inspections.get(fn) ?? 0) + 1;
  inspections.set(fn, count);
  if (count !== INSPECTIONS_BEFORE_READERS || values.size === 0) return;
  const global = scopes[scopes.length - 1].object;
  if (!scopes.some(({ object }) => object !== global && Object.keys(object).length >= MANY_VARIABLES)) return;
  const names = [...values.keys()];
  const made = readersOf(fn, names, global);
  // They were made inside the function, where one of its own variables might hide a name.
  if (made?.every((read, i) => attempt(() => Object.is(read(), values.get(names[i])))))
    readers.set(fn, new Map(names.map((name, i) => [name, made[i]])));
}
