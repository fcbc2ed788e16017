/** Compiles a nest's functions. */
import { type AnyNode, parseExpressionAt } from 'acorn';
import * as build from '../../src/body/build.ts';
import { type Body, type Expr, isMask } from '../../src/body/graph.ts';
import { BoundedCache } from '../../src/nest/cache.ts';
import type { Callback, Nest } from '../../src/nest/nest.ts';

export type CompiledCallbacks =
  | { readonly body: Body; readonly fallback?: undefined; captured(): readonly number[] | undefined }
  | { readonly body?: undefined; readonly fallback: string };

type Value = Expr | Map<string, Value>;
const cache = new BoundedCache<string, CompiledCallbacks>(256);

export function compileCallbacks(nest: Nest, fn: Callback): CompiledCallbacks {
  const combines = nest.outputs.map(({ reduction }) =>
    reduction.kind === 'custom' ? reduction.combine : undefined,
  );
  const names = [nest.inputs, nest.scalars, nest.loops, nest.outputs].map((list) =>
    list.map(({ name }) => name),
  );
  const key = [fn, nest.precision, names.join(';'), nest.outputs.map(({ finish }) => finish), combines].join(
    '|',
  );
  return cache.obtain(key, () => {
    const values = new Map<string, Value>();
    nest.inputs.forEach(({ name, subscripts }, input) => {
      if (subscripts.every(({ kind }) => kind !== 'row')) values.set(name, { kind: 'input', input, row: [] });
    });
    nest.scalars.forEach(({ name }, slot) => values.set(name, { kind: 'scalar', slot }));
    const at = new Map<string, Value>(nest.loops.map(({ name }, loop) => [name, { kind: 'position', loop }]));
    try {
      const result = call(fn, [values, at]);
      const body: Body = {
        key,
        precision: nest.precision,
        contributions: nest.outputs.map(({ name }) =>
          real(result instanceof Map ? result.get(name) : result),
        ),
        finishes: nest.outputs.map(({ finish }) => finish && real(call(finish, [build.argument(0), values]))),
        combines: combines.map(
          (combine) => combine && real(call(combine, [build.argument(0), build.argument(1)])),
        ),
      };
      return { body, captured: () => [] };
    } catch (error) {
      return { fallback: (error as Error).message };
    }
  });
}

function real(value: Value | undefined): Expr {
  if (!value || value instanceof Map) throw new Error('A value is not a number.');
  return isMask(value) ? build.select(value, 1, 0) : value;
}

function call(fn: object, args: Value[]): Value {
  const source = String(fn);
  const locals = new Map<string, Value>();
  const refuse = (node: AnyNode): never => {
    throw new Error(`\`${source.slice(node.start, node.end)}\` does not compile.`);
  };
  const bind = (node: AnyNode, value: Value | undefined): void => {
    if (node.type === 'Identifier' && value) return void locals.set(node.name, value);
    if (node.type !== 'ObjectPattern' || !(value instanceof Map)) return refuse(node);
    for (const entry of node.properties) {
      if (entry.type !== 'Property' || entry.key.type !== 'Identifier') return refuse(entry);
      bind(entry.value, value.get(entry.key.name));
    }
  };
  const { add, sub, mul, div, lt, le, gt, ge, eq, ne, abs, min, max, sqrt } = build;
  const operations: Record<string, (a: Expr, b: Expr) => Expr> = {
    '+': add,
    '-': sub,
    '*': mul,
    '/': div,
    '<': lt,
    '<=': le,
    '>': gt,
    '>=': ge,
    '===': eq,
    '!==': ne,
    'Math.abs': (a) => abs(a),
    'Math.sqrt': (a) => sqrt(a),
    'Math.min': min,
    'Math.max': max,
  };
  const operate = (node: AnyNode, name: string, operands: AnyNode[]): Expr => {
    const [a, b] = operands.map((operand) => real(run(operand)));
    return Object.hasOwn(operations, name) && operands.length <= 2 ? operations[name](a, b) : refuse(node);
  };
  const run = (node: AnyNode): Value => {
    if (node.type === 'Literal' && typeof node.value === 'number') return build.constant(node.value);
    if (node.type === 'Identifier') return locals.get(node.name) ?? refuse(node);
    if (node.type === 'BinaryExpression') return operate(node, node.operator, [node.left, node.right]);
    if (node.type === 'UnaryExpression' && node.operator === '-') return build.neg(real(run(node.argument)));
    if (node.type === 'CallExpression')
      return operate(node, source.slice(node.callee.start, node.callee.end), node.arguments);
    if (node.type === 'ConditionalExpression')
      return build.select(
        gt(abs(real(run(node.test))), 0),
        real(run(node.consequent)),
        real(run(node.alternate)),
      );
    if (node.type === 'MemberExpression' && !node.computed && node.property.type === 'Identifier') {
      const object = run(node.object);
      return (object instanceof Map && object.get(node.property.name)) || refuse(node);
    }
    if (node.type === 'ObjectExpression')
      return new Map(
        node.properties.map((entry) =>
          entry.type === 'Property' && entry.key.type === 'Identifier'
            ? [entry.key.name, run(entry.value)]
            : refuse(entry),
        ),
      );
    if (node.type === 'BlockStatement')
      for (const statement of node.body) {
        if (statement.type === 'ReturnStatement' && statement.argument) return run(statement.argument);
        if (statement.type !== 'VariableDeclaration') return refuse(statement);
        for (const { id, init } of statement.declarations) bind(id, run(init ?? refuse(id)));
      }
    return refuse(node);
  };
  const node = parseExpressionAt(source, 0, { ecmaVersion: 'latest' });
  if (node.type !== 'ArrowFunctionExpression' && node.type !== 'FunctionExpression') return refuse(node);
  node.params.forEach((param, i) => bind(param, args[i]));
  return run(node.body);
}
