/** The methods of rows and arrays, written as the loops that they stand for. */
import { call } from './calls.ts';
import type { Formula } from './formula.ts';
import { countedLoop } from './loops.ts';
import type { Machine, Target } from './machine.ts';
import { elementAt, lengthOf, makeArray, setMember } from './members.ts';
import { refuse } from './refusal.ts';
import { isUndefined, toBoolean, UNDEFINED, type Value } from './values.ts';

type Method = (machine: Machine, list: Value, args: readonly Value[]) => Value;

export const LIST_METHODS: Record<string, Method> = {
  reduce(machine, list, [fn = UNDEFINED, initial]) {
    if (!initial && lengthOf(machine, list) === 0)
      refuse('reduces an empty array', 'Give reduce a starting value.');
    const frame = machine.allocate({}, [['total', initial ?? presentElement(machine, list, 0)]]);
    countedLoop(machine, initial ? 0 : 1, fixedLength(machine, list), (index) => {
      const args = [machine.read(frame, 'total'), presentElement(machine, list, index), index, list];
      machine.write(frame, 'total', call(machine, fn, args));
    });
    return machine.read(frame, 'total');
  },

  forEach(machine, list, args) {
    visit(machine, list, args, () => {});
    return UNDEFINED;
  },

  map(machine, list, args) {
    const mapped = makeArray(machine, []);
    visit(machine, list, args, (result, index) => setMember(machine, mapped, index, result));
    return mapped;
  },

  some: (machine, list, args) => search(machine, list, args, true),
  every: (machine, list, args) => search(machine, list, args, false),

  push(machine, list, args) {
    const next = (): Formula => machine.formulas.number(lengthOf(machine, list));
    for (const value of args) setMember(machine, list, next(), value);
    return next();
  },
};

/** Calls the method's function on each element, and gives each result to `use`. */
function visit(
  machine: Machine,
  list: Value,
  [fn = UNDEFINED, self]: readonly Value[],
  use: (result: Value, index: Formula) => void,
): void {
  countedLoop(machine, 0, fixedLength(machine, list), (index) =>
    use(call(machine, fn, [presentElement(machine, list, index), index, list], self), index),
  );
}

/** `wanted` as soon as the function's result is `wanted`, and the opposite if it never is. */
function search(machine: Machine, list: Value, args: readonly Value[], wanted: boolean): Value {
  const { formulas } = machine;
  return machine.block((end: Target) => {
    visit(machine, list, args, (result) => {
      const passed = toBoolean(formulas, result);
      machine.jumpUnless(wanted ? formulas.not(passed) : passed, end, formulas.boolean(wanted));
    });
    machine.jump(end, formulas.boolean(!wanted));
  });
}

/** A method reads the length once, where `for…of` reads it before each trip. */
function fixedLength(machine: Machine, list: Value): () => number {
  const length = lengthOf(machine, list);
  return () => length;
}

/** The methods skip holes, which look like undefined elements from here. */
function presentElement(machine: Machine, list: Value, index: Formula | number): Value {
  const element = elementAt(machine, list, index);
  return isUndefined(element) ? refuse('meets an undefined element', 'Fill the whole array.') : element;
}
