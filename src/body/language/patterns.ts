/** Destructuring, for parameters, declarations and assignments alike. */
import type { Pattern } from 'acorn';
import { evaluate, keyOf, referenceTo } from './expressions.ts';
import { elementAt, elementsOf, entriesOf, getMember, keyName, lengthOf, makeArray } from './members.ts';
import { type Context, visiting } from './scopes.ts';
import type { NodeOf } from './syntax.ts';
import {
  isNullish,
  isUndefined,
  literal,
  narrow,
  refuseUse,
  UNDEFINED,
  type Value,
  whether,
} from './values.ts';

/** How a name gets its value: by its declaration, or by assignment. */
type Store = (context: Context, name: string, value: Value) => void;

export function bind(context: Context, pattern: Pattern, value: Value, store: Store): void {
  visiting(context, pattern, () => {
    switch (pattern.type) {
      case 'Identifier':
        return store(context, pattern.name, value);
      case 'AssignmentPattern':
        return bind(context, pattern.left, orDefault(context, value, pattern), store);
      case 'ArrayPattern':
        return bindElements(context, pattern, value, store);
      case 'ObjectPattern':
        return bindFields(context, pattern, value, store);
      default:
        return referenceTo(context, pattern).set(value);
    }
  });
}

function orDefault(context: Context, value: Value, { right }: NodeOf<'AssignmentPattern'>): Value {
  const { machine } = context;
  return machine.branch(
    whether(machine.formulas, value, isUndefined),
    () => evaluate(context, right),
    () => narrow(value, (option) => !isUndefined(option.value)),
  );
}

function bindElements(
  context: Context,
  { elements }: NodeOf<'ArrayPattern'>,
  list: Value,
  store: Store,
): void {
  const { machine } = context;
  lengthOf(machine, list);
  elements.forEach((element, i) => {
    if (element?.type === 'RestElement')
      bind(context, element.argument, makeArray(machine, elementsOf(machine, list, i)), store);
    else if (element)
      bindLazily(
        context,
        element,
        () => (i < lengthOf(machine, list) ? elementAt(machine, list, i) : UNDEFINED),
        store,
      );
  });
}

function bindFields(
  context: Context,
  { properties }: NodeOf<'ObjectPattern'>,
  object: Value,
  store: Store,
): void {
  const { machine } = context;
  if (whether(machine.formulas, object, isNullish) !== machine.formulas.false)
    refuseUse(object, 'destructures undefined or null', 'Give it an object on every path.');
  const taken = new Set<string>();
  for (const property of properties) {
    if (property.type === 'RestElement') {
      const rest = entriesOf(machine, object).filter(([name]) => !taken.has(name));
      bind(context, property.argument, machine.allocate({ type: 'object' }, rest), store);
    } else {
      const name = keyName(machine, keyOf(context, property.key, property.computed));
      taken.add(name);
      bindLazily(context, property.value, () => getMember(machine, object, literal(name)), store);
    }
  }
}

/** In `[v[i++]] = list`, JavaScript works out where the value goes before it fetches the value. */
function bindLazily(context: Context, pattern: Pattern, fetch: () => Value, store: Store): void {
  const target = pattern.type === 'AssignmentPattern' ? pattern.left : pattern;
  if (target.type !== 'MemberExpression') return bind(context, pattern, fetch(), store);
  const reference = referenceTo(context, target);
  reference.set(pattern.type === 'AssignmentPattern' ? orDefault(context, fetch(), pattern) : fetch());
}
