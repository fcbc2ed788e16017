/** What a user's function is given, and what it may give back. */
import { describe, NestError } from './errors.ts';
import { range } from './lists.ts';
import { type Input, type Nest, type Row, valueAt } from './nest.ts';
import { isPadMode, paddedPosition } from './padding.ts';
import { isPosition } from './scan.ts';
import { readElement } from './view.ts';

/** An input's element at a point of the nest; for `:` axes, frozen copies, nested in their order. */
export function elementAt(nest: Nest, input: Input, point: readonly number[]): number | Row {
  const { view, subscripts } = input;
  const read = (from: number, at: number): number | Row => {
    const axis = subscripts.findIndex(({ kind }, i) => i >= from && kind === 'row');
    if (axis < 0) return readOrPad(input, at);
    return Object.freeze(
      range(view.shape[axis]).map((i) => read(axis + 1, at + i * view.stride[axis])),
    ) as Row;
  };
  return read(0, startOf(nest, input, point));
}

/** `elementAt`, for an input with no `:`. */
export function numberAt(nest: Nest, input: Input, point: readonly number[]): number {
  return readOrPad(input, startOf(nest, input, point));
}

function readOrPad(input: Input, at: number): number {
  return Number.isNaN(at) ? valueOutside(input) : readElement(input.view, at);
}

/** Without a number as its pad, an input is read outside only by `finish`, in a cell that `where` leaves without terms. */
export function valueOutside({ pad }: Input): number {
  return typeof pad === 'number' ? pad : 0;
}

/** Where in an input's data its element or row at a point begins; NaN if that is outside. */
export function startOf(nest: Nest, input: Input, point: readonly number[]): number {
  const { view, subscripts } = input;
  let start = view.offset;
  for (let axis = 0; axis < subscripts.length; axis++) {
    const position = positionOn(nest, input, axis, point);
    if (subscripts[axis].kind !== 'row' && !isPosition(position, view.shape[axis])) return NaN;
    start += position * view.stride[axis];
  }
  return start;
}

/** What an input's index gives for one axis, which may be no position in it. A row starts at 0. */
export function positionOn(
  nest: Nest,
  { view, subscripts, pad }: Input,
  axis: number,
  point: readonly number[],
): number {
  const subscript = subscripts[axis];
  if (subscript.kind === 'row') return 0;
  if (subscript.kind === 'lookup') return numberAt(nest, nest.inputs[subscript.input], point);
  const position = valueAt(subscript, point);
  return isPadMode(pad) ? paddedPosition(pad, position, view.shape[axis]) : position;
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
