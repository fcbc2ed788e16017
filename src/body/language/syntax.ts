/** Parses a function's source, and finds the names that its blocks declare. */
import { type AnyNode, type Function as FunctionNode, Parser, type Pattern } from 'acorn';
import { BoundedCache } from '../../nest/cache.ts';
import { LIMITS } from '../../nest/limits.ts';
import { checkSize, Refusal, refuse } from './refusal.ts';

export type { FunctionNode };
export type NodeOf<Type extends AnyNode['type']> = Extract<AnyNode, { type: Type }>;

export interface ParsedFunction {
  readonly node: FunctionNode;
  /** The text that the nodes' offsets refer to. */
  readonly text: string;
}

/** Each declared name, and whether it may be assigned. */
export type DeclaredNames = Map<string, 'variable' | 'constant'>;

const parsed = new BoundedCache<string, ParsedFunction>(256);

const { toString: functionToString } = Function.prototype;

/** The source of a function, whatever its own `toString` says. */
export function sourceOf(fn: object): string {
  return functionToString.call(fn);
}

/** `source` is what `sourceOf` gives: a function, an arrow, a method or a getter. */
export function parseFunction(source: string): ParsedFunction {
  checkSize(source.length, LIMITS.callbackLength, 'characters');
  return parsed.obtain(
    source,
    () => parseWrapped(`(${source})`) ?? parseWrapped(`({${source}})`) ?? reject(source),
  );
}

function parseWrapped(text: string): ParsedFunction | undefined {
  // Its first use loads it, and a failure there is not caught.
  const parser = Parser;
  let statement: AnyNode;
  try {
    [statement] = parser.parse(text, { ecmaVersion: 'latest', allowSuperOutsideMethod: true }).body;
  } catch {
    return undefined;
  }
  if (statement.type !== 'ExpressionStatement') return undefined;
  let node: AnyNode = statement.expression;
  if (node.type === 'ObjectExpression' && node.properties[0]?.type === 'Property')
    node = node.properties[0].value;
  return node.type === 'FunctionExpression' || node.type === 'ArrowFunctionExpression'
    ? { node, text }
    : undefined;
}

function reject(source: string): never {
  if (/\{\s*\[native code\]\s*\}$/.test(source)) {
    refuse(
      'runs a built-in or bound function, whose source cannot be read',
      'Use arithmetic, the functions of Math, and plain functions of your own.',
    );
  }
  refuse('cannot be parsed as a function on its own', 'Write it as a plain function or an arrow function.');
}

/** Runs a step of the compilation, so that a refusal from it quotes `node` unless it has a better quote. */
export function quoting<T>(text: string, node: AnyNode, step: () => T): T {
  try {
    return step();
  } catch (error) {
    if (error instanceof Refusal) {
      error.node ??= node;
      error.quote ??= text.slice(node.start, node.end);
    }
    throw error;
  }
}

/** Istanbul's `cov_1a2b().s[0]++`, which Jest, Vitest and nyc add to each statement, branch and function. */
export function isCoverageCounter(text: string, node: NodeOf<'UpdateExpression'>): boolean {
  return /^cov_\w+(\(\))?\.[sbf](\[\d+\])+\+\+$/.test(text.slice(node.start, node.end).replace(/\s/g, ''));
}

export function namesIn(pattern: Pattern | null): string[] {
  switch (pattern?.type) {
    case 'Identifier':
      return [pattern.name];
    case 'AssignmentPattern':
      return namesIn(pattern.left);
    case 'RestElement':
      return namesIn(pattern.argument);
    case 'ArrayPattern':
      return pattern.elements.flatMap(namesIn);
    case 'ObjectPattern':
      return pattern.properties.flatMap((entry) => namesIn(entry.type === 'Property' ? entry.value : entry));
    default:
      return [];
  }
}

/** The names that these statements declare for their own block. */
export function blockDeclarations(statements: readonly (AnyNode | null | undefined)[]): DeclaredNames {
  const names: DeclaredNames = new Map();
  for (const statement of statements) {
    if (statement?.type === 'ClassDeclaration' && statement.id) names.set(statement.id.name, 'variable');
    if (statement?.type !== 'VariableDeclaration' || statement.kind === 'var') continue;
    for (const name of statement.declarations.flatMap(({ id }) => namesIn(id)))
      names.set(name, statement.kind === 'let' ? 'variable' : 'constant');
  }
  return names;
}

/** The names that a function's body hoists: its `var`s at any depth, and its functions. */
export function hoistedNames(text: string, body: readonly AnyNode[]): string[] {
  const names: string[] = [];
  const statements = [...body];
  statements.forEach((statement) => {
    if (statement.type === 'FunctionDeclaration' && statement.id) names.push(statement.id.name);
  });
  for (let i = 0; i < statements.length; i++) {
    const statement = statements[i];
    if (statement.type === 'VariableDeclaration' && statement.kind === 'var')
      names.push(...statement.declarations.flatMap(({ id }) => namesIn(id)));
    // Its scope depends on strict mode, which a function's source does not reveal.
    if (statement.type === 'FunctionDeclaration' && i >= body.length) {
      quoting(text, statement, () =>
        refuse('is declared inside a block', 'Move it to the top of the function, or assign it to a const.'),
      );
    }
    for (const inner of innerStatements(statement)) statements.push(inner);
  }
  return names;
}

/** The statements directly inside one, through its `case` and `catch` clauses but not into a function. */
function innerStatements(node: AnyNode): AnyNode[] {
  if (node.type === 'FunctionDeclaration') return [];
  return childNodes(node).flatMap((child) => {
    if (child.type === 'SwitchCase' || child.type === 'CatchClause') return innerStatements(child);
    return /(Statement|Declaration)$/.test(child.type) ? [child] : [];
  });
}

export function childNodes(node: AnyNode): AnyNode[] {
  return Object.values(node).flat().filter(isNode);
}

function isNode(value: unknown): value is AnyNode {
  return typeof (value as Partial<AnyNode> | null)?.type === 'string';
}
