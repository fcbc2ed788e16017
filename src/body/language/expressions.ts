/** Evaluates expressions, in JavaScript's order. */
import type { AnyNode } from 'acorn';
import { LIMITS } from '../../nest/limits.ts';
import { call, makeClosure, makeNamedClosure } from './calls.ts';
import type { Formula } from './formula.ts';
import { elementsOf, entriesOf, getMember, keyName, makeArray, setMember } from './members.ts';
import { binary, unary } from './operators.ts';
import { bind } from './patterns.ts';
import { checkSize, refuse } from './refusal.ts';
import { assignVariable, type EvalContext, readVariable, visiting } from './scopes.ts';
import { isCoverageCounter, type NodeOf } from './syntax.ts';
import {
  CUT_SHORT,
  isNullish,
  type JsValue,
  literal,
  narrow,
  OUTSIDE,
  slipIn,
  toBoolean,
  toNumber,
  UNDEFINED,
  whether,
} from './values.ts';

/** Something that can be assigned to. */
interface Reference {
  get(): JsValue;
  set(value: JsValue): void;
}

export function evaluate(context: EvalContext, node: AnyNode): JsValue {
  return visiting(context, node, () => evaluateByType(context, node));
}

export function evaluateTest(context: EvalContext, node: AnyNode): Formula {
  return toBoolean(context.tracer.formulas, evaluate(context, node));
}

function evaluateByType(context: EvalContext, node: AnyNode): JsValue {
  const { tracer } = context;
  switch (node.type) {
    case 'Literal':
      return literalValue(context, node);
    case 'TemplateLiteral':
      return node.expressions.length === 0 ? literal(node.quasis[0].value.cooked) : refuseConstruct();
    case 'Identifier':
      return readVariable(context, node.name);
    case 'ThisExpression':
      return (
        context.self ??
        refuse(
          'cannot be seen from outside the function',
          'Copy what it needs first: const { scale } = this.',
        )
      );
    case 'UnaryExpression':
      return unary(tracer, node.operator, evaluate(context, node.argument));
    case 'BinaryExpression':
      return binary(
        tracer.formulas,
        node.operator,
        evaluate(context, node.left),
        evaluate(context, node.right),
      );
    case 'LogicalExpression':
      return shortCircuit(context, node.operator, evaluate(context, node.left), () =>
        evaluate(context, node.right),
      );
    case 'ConditionalExpression':
      return tracer.branch(
        evaluateTest(context, node.test),
        () => evaluate(context, node.consequent),
        () => evaluate(context, node.alternate),
      );
    case 'SequenceExpression':
      return node.expressions.map((expression) => evaluate(context, expression))[node.expressions.length - 1];
    case 'AssignmentExpression':
      return assign(context, node);
    case 'UpdateExpression':
      return isCoverageCounter(context.text, node) ? UNDEFINED : update(context, node);
    case 'MemberExpression':
      return member(context, node, evaluate(context, node.object));
    case 'CallExpression':
      return evaluateCall(context, node);
    case 'ChainExpression':
      return endChain(context, evaluate(context, node.expression));
    case 'ArrayExpression':
      return makeArray(tracer, evaluateList(context, node.elements));
    case 'ObjectExpression':
      return tracer.allocate(
        { type: 'object' },
        node.properties.flatMap((entry) => fieldsOf(context, entry)),
      );
    case 'ArrowFunctionExpression':
    case 'FunctionExpression':
      return node.id ? makeNamedClosure(context, node, node.id.name) : makeClosure(context, node);
    case 'NewExpression':
      return refuse('constructs an object', 'Use local variables, or an array or object literal.');
    default:
      return refuseConstruct();
  }
}

export function refuseConstruct(): never {
  refuse(
    'is outside the subset that compiles',
    'Use numbers, booleans, if, counted loops and pure functions.',
  );
}

function literalValue({ tracer: { formulas } }: EvalContext, { value, regex }: NodeOf<'Literal'>): JsValue {
  if (typeof value === 'number') return formulas.number(value);
  if (typeof value === 'boolean') return formulas.boolean(value);
  return typeof value === 'string' || (value === null && !regex) ? literal(value) : refuseConstruct();
}

function shortCircuit(
  { tracer }: EvalContext,
  operator: string,
  left: JsValue,
  right: () => JsValue,
): JsValue {
  const { formulas } = tracer;
  if (operator === '&&') {
    const falsy = narrow(left, ({ value }) => toBoolean(formulas, value) !== formulas.true);
    return tracer.branch(toBoolean(formulas, left), right, () => falsy);
  }
  const stays =
    operator === '??' ? formulas.not(whether(formulas, left, isNullish)) : toBoolean(formulas, left);
  return tracer.branch(stays, () => narrow(left, ({ value }) => !isNullish(value)), right);
}

export function referenceTo(context: EvalContext, node: AnyNode): Reference {
  if (node.type === 'Identifier')
    return {
      get: () => readVariable(context, node.name),
      set: (value) => assignVariable(context, node.name, value),
    };
  if (node.type !== 'MemberExpression') refuseConstruct();
  const holder = evaluate(context, node.object);
  const key = keyOf(context, node.property, node.computed);
  return {
    get: () => getMember(context.tracer, holder, key),
    set: (value) => setMember(context.tracer, holder, key, value),
  };
}

function assign(context: EvalContext, { operator, left, right }: NodeOf<'AssignmentExpression'>): JsValue {
  if (left.type === 'ArrayPattern' || left.type === 'ObjectPattern') {
    const value = evaluate(context, right);
    bind(context, left, value, assignVariable);
    return value;
  }
  const reference = referenceTo(context, left);
  const store = (value: JsValue): JsValue => {
    reference.set(value);
    return value;
  };
  const combining = operator.slice(0, -1);
  if (combining === '') return store(evaluate(context, right));
  if (['&&', '||', '??'].includes(combining))
    return shortCircuit(context, combining, reference.get(), () => store(evaluate(context, right)));
  return store(binary(context.tracer.formulas, combining, reference.get(), evaluate(context, right)));
}

function update(context: EvalContext, { operator, argument, prefix }: NodeOf<'UpdateExpression'>): JsValue {
  const { formulas } = context.tracer;
  const reference = referenceTo(context, argument);
  const before = toNumber(formulas, reference.get());
  const after = formulas.apply(operator[0], before, formulas.number(1));
  reference.set(after);
  return prefix ? after : before;
}

export function keyOf(context: EvalContext, key: AnyNode, computed: boolean): JsValue {
  return key.type === 'Identifier' && !computed ? literal(key.name) : evaluate(context, key);
}

function isCutShort(value: JsValue, optional: boolean): boolean {
  return value === CUT_SHORT || (optional && isNullish(value));
}

/** A chain that the data cut short gives what a lookup gives outside its row. */
function endChain({ tracer }: EvalContext, value: JsValue): JsValue {
  if (value === CUT_SHORT) return UNDEFINED;
  const mayBeCutShort = value.type === 'choice' && value.options.some((option) => option.value === CUT_SHORT);
  return mayBeCutShort
    ? tracer.forEachCase(value, (option) => (option === CUT_SHORT ? OUTSIDE : option))
    : value;
}

function member(context: EvalContext, node: NodeOf<'MemberExpression'>, holder: JsValue): JsValue {
  if (isCutShort(holder, node.optional)) return CUT_SHORT;
  if (holder.type === 'choice' && holder.options.some(({ value }) => isCutShort(value, node.optional)))
    return context.tracer.forEachCase(holder, (option) => member(context, node, option));
  const value = getMember(context.tracer, holder, keyOf(context, node.property, node.computed));
  const slip = slipIn(value);
  if (slip) slip.quote ??= context.text.slice(node.start, node.end);
  return value;
}

function evaluateCall(context: EvalContext, node: NodeOf<'CallExpression'>): JsValue {
  const { callee } = node;
  const self = callee.type === 'MemberExpression' ? evaluate(context, callee.object) : undefined;
  const fn = self ? member(context, callee as NodeOf<'MemberExpression'>, self) : evaluate(context, callee);
  if (isCutShort(fn, node.optional)) return CUT_SHORT;
  const args = evaluateList(context, node.arguments);
  checkSize(args.length, LIMITS.unrolledTrips, 'arguments');
  return call(context.tracer, fn, args, self);
}

function evaluateList(context: EvalContext, nodes: readonly (AnyNode | null)[]): JsValue[] {
  return nodes.flatMap((node) => {
    if (!node) refuse('has a hole', 'Give every element a value.');
    if (node.type !== 'SpreadElement') return [evaluate(context, node)];
    return elementsOf(context.tracer, evaluate(context, node.argument));
  });
}

function fieldsOf(
  context: EvalContext,
  entry: NodeOf<'ObjectExpression'>['properties'][number],
): [string, JsValue][] {
  if (entry.type === 'SpreadElement') return entriesOf(context.tracer, evaluate(context, entry.argument));
  const name = keyName(context.tracer, keyOf(context, entry.key, entry.computed));
  if (entry.kind !== 'init' || name === '__proto__')
    refuse('has an accessor or a prototype', 'Give it plain fields.');
  return [[name, evaluate(context, entry.value)]];
}
