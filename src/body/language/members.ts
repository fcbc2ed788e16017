/** Reading and writing the fields of objects and the elements of arrays. */
import { LIMITS } from '../../nest/limits.ts';
import { range } from '../../nest/lists.ts';
import { call } from './calls.ts';
import { constantOf, type Formula } from './formula.ts';
import { LIST_METHODS } from './list-methods.ts';
import { checkSize, refuse, Slip } from './refusal.ts';
import { indexRow, lengthOfRow } from './rows.ts';
import { refuseEffect } from './scopes.ts';
import type { Tracer } from './tracer.ts';
import {
  ABSENT,
  type Definite,
  describeValue,
  isList,
  type JsValue,
  literal,
  type Local,
  missing,
  optionsOf,
  OUTSIDE,
  refuseUse,
  toNumber,
  UNDEFINED,
} from './values.ts';

export function getMember(tracer: Tracer, holder: JsValue, key: JsValue): JsValue {
  return tracer.forEachCase(holder, (object) =>
    tracer.forEachCase(key, (name) => {
      if (object === OUTSIDE) refuseMissingRow();
      if (object.type === 'row' && name === OUTSIDE) return OUTSIDE;
      return object.type === 'row' && name.type === 'number'
        ? indexRow(tracer, object, name)
        : getNamed(tracer, object, keyName(tracer, name));
    }),
  );
}

/** JavaScript would throw, and compiled code cannot. */
function refuseMissingRow(): never {
  refuse(
    'uses a row that may be missing, since its index cannot be proved to lie inside',
    'Write table[i]?.[j], or confine the index, as in table[i & 15][j].',
  );
}

function getNamed(tracer: Tracer, object: Definite, name: string): JsValue {
  if (object.type === 'given') return object.field(name);
  // Where there is no way to tell a Proxy, nothing of the user's but a function's source may be looked at.
  if (object.type === 'captured' && !object.isInput) {
    const { value, isGetter } = tracer.captures.read('property', object.read, name);
    return isGetter ? call(tracer, value, [], object) : value;
  }
  if (object.type === 'row' && name === 'length') return tracer.formulas.number(lengthOfRow(object));
  if (object.type === 'row' && isIndex(name))
    return indexRow(tracer, object, tracer.formulas.number(Number(name)));
  if (isList(object) && Object.hasOwn(LIST_METHODS, name)) return { type: 'method', name };
  if (isOwnField(object, name))
    return tracer.forEachCase(tracer.read(object, name), (value) => (value === ABSENT ? UNDEFINED : value));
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

export function setMember(tracer: Tracer, holder: JsValue, key: JsValue, value: JsValue): void {
  tracer.forEachCase(holder, (object) => {
    if (object.type !== 'object' && object.type !== 'array') refuseEffect(describeValue(object));
    const name = keyName(tracer, key);
    const length = object.type === 'array' ? lengthOf(tracer, object) : Infinity;
    if (!isOwnField(object, name) || (object.type === 'array' && !(Number(name) <= length)))
      refuse(`sets '${name}' of ${describeValue(object)}`, 'Set plain fields, and fill arrays in order.');
    tracer.write(object, name, value);
    if (object.type === 'array' && Number(name) === length)
      tracer.write(object, 'length', tracer.formulas.number(checkedLength(length + 1)));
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

export function keyName(tracer: Tracer, key: JsValue): string {
  if (key.type === 'literal') return String(key.value);
  const index = key.type === 'number' ? constantOf(tracer.captures.pin(key)) : undefined;
  if (index !== undefined) return String(index);
  refuse(
    'has an index that is not known before the run',
    "Pass the array as an input, with the loop in its index or with ':'; or choose among the elements with ?:.",
  );
}

export function makeArray(tracer: Tracer, elements: readonly JsValue[]): Local {
  const length = tracer.formulas.number(checkedLength(elements.length));
  const fields = elements.map((element, i): [string, JsValue] => [String(i), element]);
  tracer.spend(elements.length);
  return tracer.allocate({ type: 'array' }, [...fields, ['length', length]]);
}

function checkedLength(length: number): number {
  checkSize(length, LIMITS.unrolledTrips, 'elements in an array');
  return length;
}

export function lengthOf(tracer: Tracer, list: JsValue): number {
  const other = optionsOf(tracer.formulas, list).find(({ value }) => !isList(value));
  if (other?.value === OUTSIDE) refuseMissingRow();
  if (other)
    refuseUse(
      list,
      `needs an array, but has ${describeValue(other.value)}`,
      "Give the input ':' in its index to get a row.",
    );
  const length = toNumber(tracer.formulas, getMember(tracer, list, literal('length')));
  return (
    constantOf(tracer.captures.pin(length)) ??
    refuse('uses an array whose length depends on data', 'Give the array the same length on every path.')
  );
}

export function elementAt(tracer: Tracer, list: JsValue, index: Formula | number): JsValue {
  return getMember(tracer, list, typeof index === 'number' ? tracer.formulas.number(index) : index);
}

/** The elements from `start` on, as spreading gives them. */
export function elementsOf(tracer: Tracer, list: JsValue, start = 0): JsValue[] {
  const count = checkedLength(lengthOf(tracer, list) - start);
  tracer.spend(Math.max(count, 0));
  return range(count).map((i) => elementAt(tracer, list, start + i));
}

/** The fields of an object that the function made, as spreading gives them. */
export function entriesOf(tracer: Tracer, object: JsValue): [string, JsValue][] {
  const entries = object.type === 'object' ? [...tracer.fieldsOf(object)] : undefined;
  const mayBeAbsent = (field: JsValue): boolean =>
    optionsOf(tracer.formulas, field).some(({ value }) => value === ABSENT);
  if (entries && !entries.some(([, field]) => mayBeAbsent(field))) return entries;
  refuse('takes all the fields of an object', 'Name the fields one by one.');
}
