/** What a user's function is given, and what it may give back. */
import { describe, NestError } from './errors.ts';
import type { Row } from './nest.ts';

/** The frozen array that stands for `:` axes, whose first element is at `offset`. */
export function makeRow(
  shape: readonly number[],
  stride: readonly number[],
  offset: number,
  read: (position: number) => number,
): Row {
  const level = (axis: number, at: number): unknown => {
    if (axis === shape.length) return read(at);
    const row: unknown[] = [];
    for (let i = 0; i < shape[axis]; i++) row.push(level(axis + 1, at + i * stride[axis]));
    return Object.freeze(row);
  };
  return level(0, offset) as Row;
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
