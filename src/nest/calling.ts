/** What a user's function is given, and what it may give back. */
import { describe, NestError } from './errors.ts';
import { range } from './lists.ts';
import {
  type Input,
  type Nest,
  type Output,
  type Reduction,
  type Row,
  tupleLengthOf,
  valueAt,
} from './nest.ts';
import { isPadMode, paddedPosition } from './padding.ts';
import type { Tuple } from './reductions.ts';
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
export function contribution(returned: unknown, { name, reduction }: Output, alone: boolean): number | Tuple {
  const length = tupleLengthOf(reduction);
  const isRecord = typeof returned === 'object' && returned !== null && !(returned instanceof Promise);
  if (isRecord && !(length && Array.isArray(returned)))
    return toValue((returned as Record<string, unknown>)[name], length, `The callback's field '${name}'`);
  if (alone) return toValue(returned, length, "The callback's result");
  throw new NestError(
    'BAD_RESULT',
    `The callback returned ${describe(returned)}, but the nest has several outputs. Return ({ ${name}: ..., ... }).`,
  );
}

/** Calls a reduction's own `combine`. */
export function combined(reduction: Reduction, a: number | Tuple, b: number | Tuple): number | Tuple {
  const { combine } = reduction as { combine(a: number | Tuple, b: number | Tuple): unknown };
  return toValue(combine(a, b), tupleLengthOf(reduction), 'The result of combine');
}

/** A number, or with `length` a new tuple of so many. */
function toValue(value: unknown, length: number | undefined, what: string): number | Tuple {
  if (length === undefined) return toNumber(value, what);
  if (Array.isArray(value) && value.length === length)
    return Array.from(value, (part) => toNumber(part, `An element of t${what.slice(1)}`));
  throw new NestError('BAD_RESULT', `${what} is ${describe(value)}. Return an array of ${length} numbers.`);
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
