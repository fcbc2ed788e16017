/** What a user's function is given, and what it may give back. */
import { describe, NestError } from './errors.ts';
import { range } from './lists.ts';
import { type Input, type Row, valueAt } from './nest.ts';
import { readElement } from './view.ts';

/** An input's element at a point of the nest; for `:` axes, frozen copies, nested in their order. */
export function elementAt(input: Input, point: readonly number[]): number | Row {
  const { view, subscripts, pad } = input;
  const read = (from: number, at: number): number | Row => {
    const axis = subscripts.findIndex(({ kind }, i) => i >= from && kind === 'row');
    if (axis < 0) return Number.isNaN(at) ? Number(pad) : readElement(view, at);
    return Object.freeze(
      range(view.shape[axis]).map((i) => read(axis + 1, at + i * view.stride[axis])),
    ) as Row;
  };
  return read(0, startOf(input, point));
}

/** Where in an input's data its element or row at a point begins; NaN if that is in the padding. */
export function startOf({ view, subscripts }: Input, point: readonly number[]): number {
  let start = view.offset;
  for (let axis = 0; axis < subscripts.length; axis++) {
    const subscript = subscripts[axis];
    if (subscript.kind === 'row') continue;
    const position = valueAt(subscript, point);
    if (position < 0 || position >= view.shape[axis]) return NaN;
    start += position * view.stride[axis];
  }
  return start;
}

/** One output's share of what the callback returned. `alone` says that there is no other output. */
export function contribution(returned: unknown, name: string, alone: boolean): number {
  if (typeof returned === 'object' && returned !== null && !(returned instanceof Promise)) {
    return toNumber((returned as Record<string, unknown>)[name], `The callback's field '${name}'`);
  }
  if (alone) return toNumber(returned, "The callback's result");
  throw new NestError(
    'BAD_RESULT',
    `The callback returned ${describe(returned)}, but the nest has several outputs. Return ({ ${name}: ..., ... }).`,
  );
}

/** `what` names the value in the message, for example "The result of finish". */
export function toNumber(value: unknown, what: string): number {
  if (typeof value === 'number') return value;
  if (typeof value === 'boolean') return Number(value);
  let advice = 'Return a number or a boolean.';
  if (value === undefined) advice = 'Return a number on every path, and check the spelling of names.';
  else if (value instanceof Promise) advice = 'Return a number: the function cannot be async.';
  throw new NestError('BAD_RESULT', `${what} is ${describe(value)}. ${advice}`);
}
