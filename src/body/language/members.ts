/** Reading and writing the fields of objects and the elements of arrays. */
import { LIMITS } from '../../nest/limits.ts';
import { range } from '../../nest/lists.ts';
import { call } from './calls.ts';
import { constantOf, type Formula } from './formula.ts';
import { LIST_METHODS } from './list-methods.ts';
import type { Machine } from './machine.ts';
import { checkSize, refuse, Slip } from './refusal.ts';
import { indexRow, lengthOfRow } from './rows.ts';
import { refuseEffect } from './scopes.ts';
import {
  ABSENT,
  type Definite,
  describeValue,
  isList,
  literal,
  type Local,
  missing,
  optionsOf,
  refuseUse,
  toNumber,
  UNDEFINED,
  type Value,
} from './values.ts';

export function getMember(machine: Machine, holder: Value, key: Value): Value {
  return machine.forEachCase(holder, (object) =>
    machine.forEachCase(key, (name) =>
      object.type === 'row' && name.type === 'number'
        ? indexRow(machine, object, name)
        : getNamed(machine, object, keyName(machine, name)),
    ),
  );
}

function getNamed(machine: Machine, object: Definite, name: string): Value {
  if (object.type === 'given') return object.field(name);
  if (object.type === 'captured') {
    const { value, isGetter } = machine.captures.read('property', object.read, name);
    return isGetter ? call(machine, value, [], object) : value;
  }
  if (object.type === 'row' && name === 'length') return machine.formulas.number(lengthOfRow(object));
  if (object.type === 'row' && isIndex(name))
    return indexRow(machine, object, machine.formulas.number(Number(name)));
  if (isList(object) && Object.hasOwn(LIST_METHODS, name)) return { type: 'method', name };
  if (isOwnField(object, name))
    return machine.forEachCase(machine.read(object, name), (value) => (value === ABSENT ? UNDEFINED : value));
  const problem = `reads '${name}' of ${describeValue(object)}`;
  if (object.type === 'number' && !(name in Number.prototype)) {
    const advice = "Check the spelling of names. An input is a row only if it has ':' in its index.";
    return missing(new Slip(problem, advice, 'undefined'));
  }
  refuseUse(
    object,
    problem,
    isList(object)
      ? `Use a for loop, length, or one of ${Object.keys(LIST_METHODS).join(', ')}.`
      : 'Read only the fields of plain objects, and check the spelling of names.',
  );
}

export function setMember(machine: Machine, holder: Value, key: Value, value: Value): void {
  machine.forEachCase(holder, (object) => {
    if (object.type !== 'object' && object.type !== 'array') refuseEffect(describeValue(object));
    const name = keyName(machine, key);
    const length = object.type === 'array' ? lengthOf(machine, object) : Infinity;
    if (!isOwnField(object, name) || (object.type === 'array' && !(Number(name) <= length)))
      refuse(`sets '${name}' of ${describeValue(object)}`, 'Set plain fields, and fill arrays in order.');
    machine.write(object, name, value);
    if (object.type === 'array' && Number(name) === length)
      machine.write(object, 'length', machine.formulas.number(checkedLength(length + 1)));
  });
}

/** Whether the store alone decides this field, with no part played by a prototype. */
function isOwnField(object: Definite, name: string): object is Local {
  if (object.type === 'array') return name === 'length' || isIndex(name);
  return object.type === 'object' && !(name in Object.prototype);
}

function isIndex(name: string): boolean {
  return /^(0|[1-9]\d*)$/.test(name);
}

export function keyName(machine: Machine, key: Value): string {
  if (key.type === 'literal') return String(key.value);
  const index = key.type === 'number' ? constantOf(machine.captures.pin(key)) : undefined;
  if (index !== undefined) return String(index);
  refuse(
    'has an index that is not known before the run',
    "Pass the array as an input, with the loop in its index or with ':'; or choose among the elements with ?:.",
  );
}

export function makeArray(machine: Machine, elements: readonly Value[]): Local {
  const length = machine.formulas.number(checkedLength(elements.length));
  const fields = elements.map((element, i): [string, Value] => [String(i), element]);
  machine.spend(elements.length);
  return machine.allocate({ type: 'array' }, [...fields, ['length', length]]);
}

function checkedLength(length: number): number {
  checkSize(length, LIMITS.unrolledTrips, 'elements in an array');
  return length;
}

export function lengthOf(machine: Machine, list: Value): number {
  const other = optionsOf(machine.formulas, list).find(({ value }) => !isList(value));
  if (other)
    refuseUse(
      list,
      `needs an array, but has ${describeValue(other.value)}`,
      "Give the input ':' in its index to get a row.",
    );
  const length = toNumber(machine.formulas, getMember(machine, list, literal('length')));
  return (
    constantOf(machine.captures.pin(length)) ??
    refuse('uses an array whose length depends on data', 'Give the array the same length on every path.')
  );
}

export function elementAt(machine: Machine, list: Value, index: Formula | number): Value {
  return getMember(machine, list, typeof index === 'number' ? machine.formulas.number(index) : index);
}

/** The elements from `start` on, as spreading gives them. */
export function elementsOf(machine: Machine, list: Value, start = 0): Value[] {
  const count = checkedLength(lengthOf(machine, list) - start);
  machine.spend(Math.max(count, 0));
  return range(count).map((i) => elementAt(machine, list, start + i));
}

/** The fields of an object that the function made, as spreading gives them. */
export function entriesOf(machine: Machine, object: Value): [string, Value][] {
  const entries = object.type === 'object' ? [...machine.fieldsOf(object)] : undefined;
  const mayBeAbsent = (field: Value): boolean =>
    optionsOf(machine.formulas, field).some(({ value }) => value === ABSENT);
  if (entries && !entries.some(([, field]) => mayBeAbsent(field))) return entries;
  refuse('takes all the fields of an object', 'Name the fields one by one.');
}
