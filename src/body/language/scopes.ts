/** Variables: where a name is declared, and what reading or assigning it does. */
import type { AnyNode } from 'acorn';
import { LIMITS } from '../../nest/limits.ts';
import type { Frame, Machine, Target } from './machine.ts';
import { checkSize, refuse } from './refusal.ts';
import { type Declarations, quoting } from './syntax.ts';
import { ABSENT, type Captured, optionsOf, type Value } from './values.ts';

export interface Scope {
  readonly names: Declarations;
  readonly frame: Frame;
  readonly parent: Scope | undefined;
  /** Set on a loop's scope when its trip ends: the frame then holds the next trip's variables. */
  expired: boolean;
}

/** All that the meaning of a piece of syntax depends on. */
export interface Context {
  readonly machine: Machine;
  /** The captured function whose source this is, and that source as parsed. */
  readonly owner: Captured;
  readonly text: string;
  /** The name in that source. It may mean the function or an outer variable: the source does not say which. */
  readonly ownName: string | undefined;
  readonly scope: Scope | undefined;
  /** `this`, in a method that was called on a known object. */
  readonly self: Value | undefined;
  /** Where `return`, `break`, `continue`, `break label` and `continue label` go. */
  readonly jumps: ReadonlyMap<string, Target>;
}

/** The frames that a closure can still reach after their block ends. */
const retained = new WeakSet<Frame>();

/** Compiles one node, within the limits, so that a refusal quotes it. */
export function visiting<T>({ machine, text }: Context, node: AnyNode, step: () => T): T {
  return quoting(text, node, () => machine.descend('nesting', checkNesting, step));
}

function checkNesting(depth: number): void {
  checkSize(depth, LIMITS.syntaxDepth, 'levels of nesting');
}

export function withScope<T>(context: Context, names: Declarations, body: (inner: Context) => T): T {
  if (names.size === 0) return body(context);
  const { machine } = context;
  const frame = machine.allocate({}, []);
  const result = body({ ...context, scope: { names, frame, parent: context.scope, expired: false } });
  if (!retained.has(frame)) machine.state?.store.delete(frame);
  return result;
}

export function withJumps(context: Context, names: readonly string[], target: Target): Context {
  const jumps = new Map(context.jumps);
  for (const name of names) jumps.set(name, target);
  return { ...context, jumps };
}

export function retainScopes(context: Context): void {
  for (let scope = context.scope; scope; scope = scope.parent) retained.add(scope.frame);
}

export function readVariable(context: Context, name: string): Value {
  if (name === 'arguments') refuse('is not a declared parameter', 'Name the parameters, or use ...rest.');
  const scope = scopeOf(context, name);
  if (scope) return declaredValue(context, scope, name);
  if (name === context.ownName) refuse('is recursive', 'Use a counted loop instead of recursion.');
  return context.machine.captures.read('variable', context.owner.read, name).value;
}

export function initialise(context: Context, name: string, value: Value): void {
  context.machine.write((scopeOf(context, name) as Scope).frame, name, value);
}

export function assignVariable(context: Context, name: string, value: Value): void {
  const scope = scopeOf(context, name);
  if (!scope) refuseEffect(`'${name}'`);
  if (scope.names.get(name) === 'constant')
    refuse(`assigns to the constant '${name}'`, 'Declare it with let.');
  declaredValue(context, scope, name);
  context.machine.write(scope.frame, name, value);
}

export function refuseEffect(what: string): never {
  refuse(
    `changes ${what}, which lives outside the function`,
    'Return the value and let an output reduce it. If a coverage tool added this code, exclude the function from it.',
  );
}

function scopeOf(context: Context, name: string): Scope | undefined {
  let { scope } = context;
  while (scope && !scope.names.has(name)) scope = scope.parent;
  if (scope?.expired)
    refuse(`uses '${name}' from an earlier trip of its loop`, 'Call the function in the trip that makes it.');
  return scope;
}

function declaredValue({ machine }: Context, scope: Scope, name: string): Value {
  const value = machine.read(scope.frame, name);
  if (optionsOf(machine.formulas, value).some((option) => option.value === ABSENT))
    refuse(`uses '${name}' before its declaration`, 'Move the declaration up.');
  return value;
}
