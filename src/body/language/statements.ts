/** Executes statements. */
import type { AnyNode } from 'acorn';
import { evaluate, evaluateTest, refuseConstruct } from './expressions.ts';
import type { Formula } from './formula.ts';
import { countedLoop, repeat } from './loops.ts';
import { elementAt, lengthOf } from './members.ts';
import { binary } from './operators.ts';
import { bind } from './patterns.ts';
import { refuse } from './refusal.ts';
import { assignVariable, type EvalContext, initialise, visiting, withJumps, withScope } from './scopes.ts';
import { blockDeclarations, type NodeOf } from './syntax.ts';
import type { JumpTarget, PathState } from './tracer.ts';
import { type JsValue, UNDEFINED } from './values.ts';

export function executeAll(context: EvalContext, statements: readonly AnyNode[]): void {
  for (const statement of statements) if (context.tracer.state) execute(context, statement);
}

/** `labels` are those written in front of the statement. */
function execute(context: EvalContext, node: AnyNode, labels: readonly string[] = []): void {
  visiting(context, node, () => executeByType(context, node, labels));
}

function executeByType(context: EvalContext, node: AnyNode, labels: readonly string[]): JsValue | void {
  const { tracer } = context;
  const jump = (name: string, result?: JsValue): void =>
    tracer.jump(context.jumps.get(name) as JumpTarget, result);
  switch (node.type) {
    case 'EmptyStatement':
    case 'FunctionDeclaration':
      return;
    case 'ExpressionStatement':
      return evaluate(context, node.expression);
    case 'VariableDeclaration':
      return declare(context, node);
    case 'BlockStatement':
      return withScope(context, blockDeclarations(node.body), (inner) => executeAll(inner, node.body));
    case 'IfStatement':
      return tracer.branch(
        evaluateTest(context, node.test),
        () => execute(context, node.consequent),
        () => (node.alternate ? execute(context, node.alternate) : undefined),
      );
    case 'ReturnStatement':
      return jump('return', node.argument ? evaluate(context, node.argument) : UNDEFINED);
    case 'BreakStatement':
      return jump(node.label ? `break ${node.label.name}` : 'break');
    case 'ContinueStatement':
      return jump(node.label ? `continue ${node.label.name}` : 'continue');
    case 'LabeledStatement': {
      const { name } = node.label;
      return tracer.block((end) =>
        execute(withJumps(context, [`break ${name}`], end), node.body, [...labels, name]),
      );
    }
    case 'SwitchStatement':
      return executeSwitch(context, node);
    case 'ForStatement':
      return withScope(context, blockDeclarations([node.init]), (inner) => executeFor(inner, node, labels));
    case 'ForOfStatement':
      return executeForOf(context, node, labels);
    case 'WhileStatement':
    case 'DoWhileStatement':
      return executeWhile(context, node, labels);
    case 'TryStatement':
      // Nothing that compiles can throw, so a handler never runs. Vitest wraps each export in one.
      return node.finalizer ? refuseConstruct() : execute(context, node.block);
    case 'ThrowStatement':
      return refuse('can throw', 'Return NaN instead, or check the data before the run.');
    default:
      return refuseConstruct();
  }
}

function declare(context: EvalContext, node: NodeOf<'VariableDeclaration'>): void {
  for (const { id, init } of node.declarations) {
    if (init || node.kind !== 'var')
      bind(context, id, init ? evaluate(context, init) : UNDEFINED, storeFor(node));
  }
}

function storeFor({ kind }: NodeOf<'VariableDeclaration'>): typeof initialise {
  if (kind === 'var') return assignVariable;
  return kind === 'let' || kind === 'const' ? initialise : refuseConstruct();
}

/** One trip of a loop's body, with `break` going to `done`. */
function executeTrip(context: EvalContext, body: AnyNode, labels: readonly string[], done: JumpTarget): void {
  const continues = ['continue', ...labels.map((label) => `continue ${label}`)];
  context.tracer.block((next) =>
    execute(withJumps(withJumps(context, ['break'], done), continues, next), body),
  );
}

function executeFor(context: EvalContext, node: NodeOf<'ForStatement'>, labels: readonly string[]): void {
  const { tracer } = context;
  const { init, test, update, body } = node;
  const isFreshEachTrip = [...blockDeclarations([init]).values()].includes('variable');
  let current = context;
  const renewScope = (): void => {
    const { scope } = current;
    if (!isFreshEachTrip || !scope) return;
    current = { ...context, scope: { ...scope } };
    scope.expired = true;
  };
  if (init?.type === 'VariableDeclaration') execute(context, init);
  else if (init) evaluate(context, init);
  renewScope();
  tracer.block((done) =>
    repeat(tracer, {
      done,
      test: (): Formula => (test ? evaluateTest(current, test) : tracer.formulas.true),
      trip() {
        executeTrip(current, body, labels, done);
        renewScope();
        if (update && tracer.state) evaluate(current, update);
      },
    }),
  );
}

function executeWhile(
  context: EvalContext,
  node: NodeOf<'WhileStatement' | 'DoWhileStatement'>,
  labels: readonly string[],
): void {
  context.tracer.block((done) => {
    const trip = (): void => executeTrip(context, node.body, labels, done);
    if (node.type === 'DoWhileStatement') trip();
    repeat(context.tracer, { done, test: () => evaluateTest(context, node.test), trip });
  });
}

function executeForOf(
  context: EvalContext,
  { left, right, body }: NodeOf<'ForOfStatement'>,
  labels: readonly string[],
): void {
  const { tracer } = context;
  const names = blockDeclarations([left]);
  const list = withScope(context, names, (inner) => evaluate(inner, right));
  countedLoop(
    tracer,
    0,
    () => lengthOf(tracer, list),
    (index, done) =>
      withScope(context, names, (inner) => {
        const element = elementAt(tracer, list, index);
        if (left.type === 'VariableDeclaration')
          bind(inner, left.declarations[0].id, element, storeFor(left));
        else bind(inner, left, element, assignVariable);
        executeTrip(inner, body, labels, done);
      }),
  );
}

/** First sorts the paths by the clause that they match, then runs the clauses, each falling into the next. */
function executeSwitch(outer: EvalContext, { discriminant, cases }: NodeOf<'SwitchStatement'>): void {
  const { tracer } = outer;
  const subject = evaluate(outer, discriminant);
  withScope(outer, blockDeclarations(cases.flatMap((clause) => clause.consequent)), (context) =>
    tracer.block((end) => {
      const entering = cases.map(({ test }): PathState | undefined => {
        if (!test || !tracer.state) return undefined;
        return tracer.split(binary(tracer.formulas, '!==', subject, evaluate(context, test)));
      });
      const unmatched = cases.findIndex(({ test }) => !test);
      if (unmatched < 0) tracer.jump(end);
      else [entering[unmatched], tracer.state] = [tracer.state, undefined];
      cases.forEach(({ consequent }, i) => {
        const arriving = [tracer.state, entering[i]].flatMap((state) =>
          state ? [{ ...state, result: UNDEFINED }] : [],
        );
        tracer.state = tracer.merge(arriving);
        executeAll(withJumps(context, ['break'], end), consequent);
      });
    }),
  );
}
