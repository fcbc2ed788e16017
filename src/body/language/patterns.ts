/** Destructuring, for parameters, declarations and assignments alike. */
import type { Pattern } from 'acorn';
import { evaluate, keyOf, referenceTo } from './expressions.ts';
import { elementAt, elementsOf, entriesOf, getMember, keyName, lengthOf, makeArray } from './members.ts';
import { type EvalContext, visiting } from './scopes.ts';
import type { NodeOf } from './syntax.ts';
import {
  isNullish,
  isUndefined,
  type JsValue,
  literal,
  narrow,
  refuseUse,
  UNDEFINED,
  whether,
} from './values.ts';

/** How a name gets its value: by its declaration, or by assignment. */
type Store = (context: EvalContext, name: string, value: JsValue) => void;

export function bind(context: EvalContext, pattern: Pattern, value: JsValue, store: Store): void {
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

function orDefault(context: EvalContext, value: JsValue, { right }: NodeOf<'AssignmentPattern'>): JsValue {
  const { tracer } = context;
  return tracer.branch(
    whether(tracer.formulas, value, isUndefined),
    () => evaluate(context, right),
    () => narrow(value, (option) => !isUndefined(option.value)),
  );
}

function bindElements(
  context: EvalContext,
  { elements }: NodeOf<'ArrayPattern'>,
  list: JsValue,
  store: Store,
): void {
  const { tracer } = context;
  lengthOf(tracer, list);
  elements.forEach((element, i) => {
    if (element?.type === 'RestElement')
      bind(context, element.argument, makeArray(tracer, elementsOf(tracer, list, i)), store);
    else if (element)
      bindLazily(
        context,
        element,
        () => (i < lengthOf(tracer, list) ? elementAt(tracer, list, i) : UNDEFINED),
        store,
      );
  });
}

function bindFields(
  context: EvalContext,
  { properties }: NodeOf<'ObjectPattern'>,
  object: JsValue,
  store: Store,
): void {
  const { tracer } = context;
  if (whether(tracer.formulas, object, isNullish) !== tracer.formulas.false)
    refuseUse(object, 'destructures undefined or null', 'Give it an object on every path.');
  const taken = new Set<string>();
  for (const property of properties) {
    if (property.type === 'RestElement') {
      const rest = entriesOf(tracer, object).filter(([name]) => !taken.has(name));
      bind(context, property.argument, tracer.allocate({ type: 'object' }, rest), store);
    } else {
      const name = keyName(tracer, keyOf(context, property.key, property.computed));
      taken.add(name);
      bindLazily(context, property.value, () => getMember(tracer, object, literal(name)), store);
    }
  }
}

/** In `[v[i++]] = list`, JavaScript works out where the value goes before it fetches the value. */
function bindLazily(context: EvalContext, pattern: Pattern, fetch: () => JsValue, store: Store): void {
  const target = pattern.type === 'AssignmentPattern' ? pattern.left : pattern;
  if (target.type !== 'MemberExpression') return bind(context, pattern, fetch(), store);
  const reference = referenceTo(context, target);
  reference.set(pattern.type === 'AssignmentPattern' ? orDefault(context, fetch(), pattern) : fetch());
}
