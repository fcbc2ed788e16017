/** Variables: where a name is declared, and what reading or assigning it does. */
import type { AnyNode } from 'acorn';
import { LIMITS } from '../../nest/limits.ts';
import { checkSize, refuse } from './refusal.ts';
import { type DeclaredNames, quoting } from './syntax.ts';
import type { Frame, JumpTarget, Tracer } from './tracer.ts';
import { ABSENT, type Captured, type JsValue, optionsOf } from './values.ts';

interface LexicalScope {
  readonly names: DeclaredNames;
  readonly frame: Frame;
  readonly parent: LexicalScope | undefined;
  /** Set on a loop's scope when its trip ends: the frame then holds the next trip's variables. */
  expired: boolean;
}

/** All that the meaning of a node of syntax depends on. */
export interface EvalContext {
  readonly tracer: Tracer;
  /** The captured function whose source this is, and that source as parsed. */
  readonly owner: Captured;
  readonly text: string;
  /** The name in that source. It may mean the function or an outer variable: the source does not say which. */
  readonly ownName: string | undefined;
  readonly scope: LexicalScope | undefined;
  /** `this`, in a method that was called on a known object. */
  readonly self: JsValue | undefined;
  /** Where `return`, `break`, `continue`, `break label` and `continue label` go. */
  readonly jumps: ReadonlyMap<string, JumpTarget>;
}

/** The frames that a closure can still reach after their block ends. */
const retained = new WeakSet<Frame>();

/** Compiles one node, within the limits, so that a refusal quotes it. */
export function visiting<T>({ tracer, text }: EvalContext, node: AnyNode, step: () => T): T {
  return quoting(text, node, () => tracer.descend('nesting', checkNesting, step));
}

function checkNesting(depth: number): void {
  checkSize(depth, LIMITS.syntaxDepth, 'levels of nesting');
}

export function withScope<T>(context: EvalContext, names: DeclaredNames, body: (inner: EvalContext) => T): T {
  if (names.size === 0) return body(context);
  const { tracer } = context;
  const frame = tracer.allocate({}, []);
  const result = body({ ...context, scope: { names, frame, parent: context.scope, expired: false } });
  if (!retained.has(frame)) tracer.state?.store.delete(frame);
  return result;
}

export function withJumps(context: EvalContext, names: readonly string[], target: JumpTarget): EvalContext {
  const jumps = new Map(context.jumps);
  for (const name of names) jumps.set(name, target);
  return { ...context, jumps };
}

export function retainScopes(context: EvalContext): void {
  for (let scope = context.scope; scope; scope = scope.parent) retained.add(scope.frame);
}

export function readVariable(context: EvalContext, name: string): JsValue {
  if (name === 'arguments') refuse('is not a declared parameter', 'Name the parameters, or use ...rest.');
  const scope = scopeOf(context, name);
  if (scope) return declaredValue(context, scope, name);
  if (name === context.ownName) refuse('is recursive', 'Use a counted loop instead of recursion.');
  const { tracer, owner } = context;
  const depth = tracer.owners.length - 1 - tracer.owners.findLastIndex((other) => other !== owner);
  return tracer.captures.read('variable', owner.read, name, depth).value;
}

export function initialise(context: EvalContext, name: string, value: JsValue): void {
  context.tracer.write((scopeOf(context, name) as LexicalScope).frame, name, value);
}

export function assignVariable(context: EvalContext, name: string, value: JsValue): void {
  const scope = scopeOf(context, name);
  if (!scope) refuseEffect(`'${name}'`);
  if (scope.names.get(name) === 'constant')
    refuse(`assigns to the constant '${name}'`, 'Declare it with let.');
  declaredValue(context, scope, name);
  context.tracer.write(scope.frame, name, value);
}

export function refuseEffect(what: string): never {
  refuse(
    `changes ${what}, which lives outside the function`,
    'Return the value and let an output reduce it.',
  );
}

function scopeOf(context: EvalContext, name: string): LexicalScope | undefined {
  let { scope } = context;
  while (scope && !scope.names.has(name)) scope = scope.parent;
  if (scope?.expired)
    refuse(`uses '${name}' from an earlier trip of its loop`, 'Call the function in the trip that makes it.');
  return scope;
}

function declaredValue({ tracer }: EvalContext, scope: LexicalScope, name: string): JsValue {
  const value = tracer.read(scope.frame, name);
  if (optionsOf(tracer.formulas, value).some((option) => option.value === ABSENT))
    refuse(`uses '${name}' before its declaration`, 'Move the declaration up.');
  return value;
}
