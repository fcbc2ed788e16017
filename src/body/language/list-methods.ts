/** The methods of rows and arrays, written as the loops that they stand for. */
import { call } from './calls.ts';
import type { Formula } from './formula.ts';
import { countedLoop } from './loops.ts';
import { elementAt, lengthOf, makeArray, setMember } from './members.ts';
import { refuse } from './refusal.ts';
import type { JumpTarget, Tracer } from './tracer.ts';
import { isUndefined, type JsValue, toBoolean, UNDEFINED } from './values.ts';

type Method = (tracer: Tracer, list: JsValue, args: readonly JsValue[]) => JsValue;

export const LIST_METHODS: Record<string, Method> = {
  reduce(tracer, list, [fn = UNDEFINED, initial]) {
    if (!initial && lengthOf(tracer, list) === 0)
      refuse('reduces an empty array', 'Give reduce a starting value.');
    const frame = tracer.allocate({}, [['total', initial ?? presentElement(tracer, list, 0)]]);
    countedLoop(tracer, initial ? 0 : 1, fixedLength(tracer, list), (index) => {
      const args = [tracer.read(frame, 'total'), presentElement(tracer, list, index), index, list];
      tracer.write(frame, 'total', call(tracer, fn, args));
    });
    return tracer.read(frame, 'total');
  },

  forEach(tracer, list, args) {
    callOnEach(tracer, list, args, () => {});
    return UNDEFINED;
  },

  map(tracer, list, args) {
    const mapped = makeArray(tracer, []);
    callOnEach(tracer, list, args, (result, index) => setMember(tracer, mapped, index, result));
    return mapped;
  },

  some: (tracer, list, args) => search(tracer, list, args, true),
  every: (tracer, list, args) => search(tracer, list, args, false),

  push(tracer, list, args) {
    const next = (): Formula => tracer.formulas.number(lengthOf(tracer, list));
    for (const value of args) setMember(tracer, list, next(), value);
    return next();
  },
};

/** Calls the method's function on each element, and gives each result to `use`. */
function callOnEach(
  tracer: Tracer,
  list: JsValue,
  [fn = UNDEFINED, self]: readonly JsValue[],
  use: (result: JsValue, index: Formula) => void,
): void {
  countedLoop(tracer, 0, fixedLength(tracer, list), (index) =>
    use(call(tracer, fn, [presentElement(tracer, list, index), index, list], self), index),
  );
}

/** `wanted` as soon as the function's result is `wanted`, and the opposite if it never is. */
function search(tracer: Tracer, list: JsValue, args: readonly JsValue[], wanted: boolean): JsValue {
  const { formulas } = tracer;
  return tracer.block((end: JumpTarget) => {
    callOnEach(tracer, list, args, (result) => {
      const passed = toBoolean(formulas, result);
      tracer.jumpUnless(wanted ? formulas.not(passed) : passed, end, formulas.boolean(wanted));
    });
    tracer.jump(end, formulas.boolean(!wanted));
  });
}

/** A method reads the length once, where `for…of` reads it before each trip. */
function fixedLength(tracer: Tracer, list: JsValue): () => number {
  const length = lengthOf(tracer, list);
  return () => length;
}

/** The methods skip holes, which look like undefined elements from here. */
function presentElement(tracer: Tracer, list: JsValue, index: Formula | number): JsValue {
  const element = elementAt(tracer, list, index);
  return isUndefined(element) ? refuse('meets an undefined element', 'Fill the whole array.') : element;
}
