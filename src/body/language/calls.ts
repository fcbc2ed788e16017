/** Calls, which are all inlined. */
import { LIMITS } from '../../nest/limits.ts';
import { callBuiltin } from './builtins.ts';
import { evaluate } from './expressions.ts';
import { LIST_METHODS } from './list-methods.ts';
import { makeArray } from './members.ts';
import { bind } from './patterns.ts';
import { blaming, refuse } from './refusal.ts';
import { type EvalContext, initialise, readVariable, retainScopes, withJumps, withScope } from './scopes.ts';
import { executeAll } from './statements.ts';
import {
  blockDeclarations,
  type DeclaredNames,
  type FunctionNode,
  hoistedNames,
  namesIn,
  type NodeOf,
  parseFunction,
} from './syntax.ts';
import type { Tracer } from './tracer.ts';
import {
  type Captured,
  type Closure,
  type Definite,
  describeValue,
  isFormula,
  type JsValue,
  refuseUse,
  UNDEFINED,
} from './values.ts';

/** `self` is the object that a method is called on. */
export function call(tracer: Tracer, callee: JsValue, args: readonly JsValue[], self?: JsValue): JsValue {
  return tracer.forEachCase(callee, (fn) => {
    if (fn.type !== 'captured' || !fn.isInput) return callDefinite(tracer, fn, args, self);
    const value = blaming(fn.part, fn.detail, () => callDefinite(tracer, fn, args, self));
    tracer.lastReturn = { from: fn, value };
    return value;
  });
}

function callDefinite(tracer: Tracer, fn: Definite, args: readonly JsValue[], self?: JsValue): JsValue {
  const asBuiltin = (step: () => JsValue): JsValue =>
    inFrame(tracer, self?.type === 'row' ? undefined : tracer.owners.at(-1), step);
  if (fn.type === 'closure') return inline(fn, args, self);
  if (fn.type === 'method') return asBuiltin(() => LIST_METHODS[fn.name](tracer, self ?? UNDEFINED, args));
  if (fn.type === 'captured' && fn.kind === 'builtin')
    return asBuiltin(() => callBuiltin(tracer, fn.detail, args, self ?? UNDEFINED));
  if (fn.type === 'captured' && fn.kind === 'function') return inline(closureOf(tracer, fn), args, self);
  refuseUse(fn, `calls ${describeValue(fn)}`, 'Call a function, and check the spelling of its name.');
}

function inFrame({ owners }: Tracer, owner: Captured | undefined, step: () => JsValue): JsValue {
  owners.push(owner);
  try {
    return step();
  } finally {
    owners.pop();
  }
}

export function makeClosure(context: EvalContext, node: FunctionNode): Closure {
  retainScopes(context);
  return { type: 'closure', node, context };
}

/** A function expression can call itself by its own name. */
export function makeNamedClosure(context: EvalContext, node: FunctionNode, name: string): Closure {
  return withScope(context, new Map([[name, 'constant']]), (inner) => {
    const closure = makeClosure(inner, node);
    initialise(inner, name, closure);
    return closure;
  });
}

function closureOf(tracer: Tracer, owner: Captured): Closure {
  const { node, text } = parseFunction(owner.detail);
  const context = {
    tracer,
    owner,
    text,
    ownName: node.id?.name,
    scope: undefined,
    self: undefined,
    jumps: new Map(),
  };
  return { type: 'closure', node, context };
}

function inline(
  { node, context: outer }: Closure,
  args: readonly JsValue[],
  self: JsValue | undefined,
): JsValue {
  if (node.async || node.generator)
    refuse('is async or a generator', 'Use a plain function that returns a number.');
  // Sloppy mode would replace or box a `this` that is no object.
  const receiver =
    self && self.type !== 'literal' && self.type !== 'choice' && !isFormula(self) ? self : undefined;
  const context = node.type === 'ArrowFunctionExpression' ? outer : { ...outer, self: receiver };
  const parameters = variables(node.params.flatMap(namesIn));
  const run = (): JsValue =>
    withScope(context, parameters, (inner) => {
      bindParameters(inner, node, args);
      return node.body.type === 'BlockStatement'
        ? runBody(inner, node.body, parameters)
        : evaluate(inner, node.body);
    });
  const { tracer, owner } = context;
  return tracer.descend('calls', checkCallDepth, () =>
    blaming(owner.part, undefined, () => inFrame(tracer, owner, run)),
  );
}

function checkCallDepth(depth: number): void {
  if (depth <= LIMITS.callDepth) return;
  refuse(
    `is recursive, or lies more than ${LIMITS.callDepth} calls deep`,
    'Use a counted loop instead of recursion.',
  );
}

function variables(names: readonly string[]): DeclaredNames {
  return new Map(names.map((name) => [name, 'variable']));
}

function bindParameters(context: EvalContext, { params }: FunctionNode, args: readonly JsValue[]): void {
  params.forEach((parameter, i) => {
    if (parameter.type !== 'RestElement') bind(context, parameter, args[i] ?? UNDEFINED, initialise);
    else bind(context, parameter.argument, makeArray(context.tracer, args.slice(i)), initialise);
  });
}

function runBody(
  context: EvalContext,
  { body }: NodeOf<'BlockStatement'>,
  parameters: DeclaredNames,
): JsValue {
  const hoisted = hoistedNames(context.text, body);
  return withScope(context, new Map([...variables(hoisted), ...blockDeclarations(body)]), (inner) => {
    for (const name of hoisted)
      initialise(inner, name, parameters.has(name) ? readVariable(context, name) : UNDEFINED);
    for (const statement of body)
      if (statement.type === 'FunctionDeclaration')
        initialise(inner, statement.id.name, makeClosure(inner, statement));
    return context.tracer.block((end) => executeAll(withJumps(inner, ['return'], end), body));
  });
}
