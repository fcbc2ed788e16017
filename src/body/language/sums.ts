/** `sum(row, term)`, as a loop whose fold says that its order is free. */
import { roundUp } from '../../nest/lists.ts';
import { LONGEST_CHAIN } from '../long-sums.ts';
import { call } from './calls.ts';
import type { Formula, Formulas } from './formula.ts';
import { countedLoop } from './loops.ts';
import { elementAt, lengthOf } from './members.ts';
import type { Tracer } from './tracer.ts';
import { isUndefined, type JsValue, toNumber, UNDEFINED } from './values.ts';

/** The parts of a long sum are whole vectors on any machine. */
const WIDEST_VECTOR = 16;

export type Terms = (position: Formula) => Formula;
/** Makes one loop of a sum. */
type Adder = (count: number, termAt: Terms, termsAreSums?: boolean) => Formula;

export function traceSum(tracer: Tracer, [row = UNDEFINED, term = UNDEFINED]: readonly JsValue[]): Formula {
  const termAt: Terms = (position) => {
    const element = elementAt(tracer, row, position);
    return toNumber(tracer.formulas, isUndefined(term) ? element : call(tracer, term, [element, position]));
  };
  return addInParts(tracer.formulas, (...loop) => addUp(tracer, ...loop), lengthOf(tracer, row), termAt);
}

/** A long sum is a sum of shorter ones, so that no chain of additions is long enough for its errors to show. */
export function addInParts(formulas: Formulas, add: Adder, count: number, termAt: Terms): Formula {
  if (count <= LONGEST_CHAIN) return add(count, termAt);
  const size = roundUp(count / Math.min(Math.ceil(count / LONGEST_CHAIN), LONGEST_CHAIN), WIDEST_VECTOR);
  const partFrom = (start: Formula, length: number): Formula =>
    addInParts(formulas, add, length, (position) => termAt(formulas.apply('+', start, position)));
  const part = (index: Formula): Formula => partFrom(formulas.apply('*', index, formulas.number(size)), size);
  const whole = add(Math.floor(count / size), part, true);
  const rest = count % size;
  return rest === 0 ? whole : formulas.apply('+', whole, partFrom(formulas.number(count - rest), rest));
}

/** Terms that are themselves sums are not worth a copy each. */
function addUp(tracer: Tracer, count: number, termAt: Terms, termsAreSums = false): Formula {
  const { formulas } = tracer;
  const frame = tracer.allocate({}, [['total', formulas.number(0)]]);
  const total = (): Formula => tracer.read(frame, 'total') as Formula;
  const addTerm = (position: Formula): void => {
    const before = total();
    // A term that changes some other variable depends on the order after all.
    if (before.kind === 'carried') before.fold.isSum = before.fold.init.length === 1;
    tracer.write(frame, 'total', formulas.apply('+', before, termAt(position)));
  };
  countedLoop(tracer, 0, () => count, addTerm, termsAreSums);
  return total();
}
