/**
 * Finds where a function's source uses one of its parameters, and that parameter's fields. It reads the
 * syntax alone, so it also serves functions that do not compile. Scopes are ignored: a name that is declared twice
 * has the uses of both, so a claim about all of a field's uses errs on the safe side.
 */
import type { AnyNode, Pattern } from 'acorn';
import { BoundedCache } from '../../nest/cache.ts';
import { Refusal } from './refusal.ts';
import { childNodes, type NodeOf, type ParsedFunction, parseFunction } from './syntax.ts';

/** A node of syntax in its surroundings. */
export interface Use {
  readonly node: AnyNode;
  readonly parent: Use | undefined;
}

export interface Uses {
  /** Of the parameter. */
  readonly direct: readonly Use[];
  /** Those that do anything but take a field from it by name, and the uses of the fields that the others take. */
  readonly whole: readonly Use[];
  readonly fields: ReadonlyMap<string, readonly Use[]>;
  quote(use: Use): string;
  /** Where a use is an argument to a function from outside. */
  helperCall(use: Use): HelperCall | undefined;
}

export interface HelperCall {
  /** The function is a free name, or else a field of the parameter. */
  readonly isFree: boolean;
  readonly name: string;
  /** Of the argument. */
  readonly place: number;
}

const found = new BoundedCache<string, Uses | undefined>(256);

/** Undefined if the source cannot be read, or can reach its arguments without naming them. */
export function usesOf(source: string, place: number): Uses | undefined {
  return found.obtain(`${place} ${source}`, () => {
    try {
      const parsed = parseFunction(source);
      const finder = new UseFinder(parsed, place);
      const hasRest = parsed.node.params.slice(0, place + 1).some(({ type }) => type === 'RestElement');
      return hasRest || finder.mentions.has('arguments') || finder.mentions.has('eval') ? undefined : finder;
    } catch (error) {
      if (error instanceof Refusal) return undefined;
      throw error;
    }
  });
}

/** Whether a use of a list can only read an element or the length. */
export function indexesOnly({ node: list, parent }: Use): boolean {
  const node = parent?.node;
  if (node?.type === 'ForOfStatement') return node.right === list;
  if (node?.type !== 'MemberExpression' || node.object !== list) return false;
  const isElement =
    node.computed && (node.property.type !== 'Literal' || typeof node.property.value === 'number');
  return (isElement || keyName(node.property, node.computed) === 'length') && isRead(parent as Use);
}

/** Rather than called, deleted or assigned to, as a pattern or a loop's head can do as well. */
function isRead({ node: member, parent }: Use): boolean {
  const node = parent?.node;
  switch (node?.type) {
    case 'AssignmentExpression':
    case 'AssignmentPattern':
    case 'ForOfStatement':
    case 'ForInStatement':
      return node.left !== member;
    case 'CallExpression':
      return node.callee !== member;
    case 'UnaryExpression':
      return node.operator !== 'delete';
    case 'Property':
      return parent?.parent?.node.type === 'ObjectExpression';
    case 'ChainExpression':
      return isRead(parent as Use);
    default:
      return !['UpdateExpression', 'ArrayPattern', 'RestElement', 'TaggedTemplateExpression'].includes(
        String(node?.type),
      );
  }
}

class UseFinder implements Uses {
  /** Of each name, its declarations included. */
  readonly mentions = new Map<string, Use[]>();
  readonly direct: readonly Use[];
  readonly whole: Use[] = [];
  readonly fields = new Map<string, Use[]>();
  readonly #text: string;
  readonly #places = new Map<AnyNode, Use>();

  constructor({ node: fn, text }: ParsedFunction, place: number) {
    this.#text = text;
    // A map's iterator also visits the entries that are added on the way.
    for (const use of this.#places.set(fn as AnyNode, { node: fn as AnyNode, parent: undefined }).values()) {
      if (use.node.type === 'Identifier' && !isKey(use)) append(this.mentions, use.node.name, [use]);
      for (const node of childNodes(use.node)) this.#places.set(node, { node, parent: use });
    }
    const parameter = fn.params.at(place);
    this.direct = parameter
      ? this.#usesThrough(parameter.type === 'AssignmentPattern' ? parameter.left : parameter)
      : [];
    for (const use of this.direct) this.#sort(use);
  }

  quote({ node }: Use): string {
    return this.#text.slice(node.start, node.end);
  }

  helperCall({ node: argument, parent }: Use): HelperCall | undefined {
    const call = parent?.node;
    if (call?.type !== 'CallExpression') return undefined;
    const place = (call.arguments as AnyNode[]).indexOf(argument);
    if (place < 0 || call.arguments.some(({ type }) => type === 'SpreadElement')) return undefined;
    const { callee } = call;
    // A name that is only ever called is not declared again, or assigned to.
    const isOnlyCalled = (uses: readonly Use[]): boolean =>
      uses.some(({ node }) => node === callee) &&
      uses.every((use) => use.parent?.node.type === 'CallExpression');
    for (const [name, uses] of this.fields) if (isOnlyCalled(uses)) return { isFree: false, name, place };
    const isFree = callee.type === 'Identifier' && isOnlyCalled(this.mentions.get(callee.name) as Use[]);
    return isFree ? { isFree, name: callee.name, place } : undefined;
  }

  #sort(use: Use): void {
    const { node } = use;
    const around = (use.parent as Use).node;
    if (node.type === 'ObjectPattern') {
      for (const entry of node.properties) {
        const name = entry.type === 'Property' ? keyName(entry.key, entry.computed) : undefined;
        if (name === undefined) this.whole.push(this.#placeOf(entry));
        else append(this.fields, name, this.#usesThrough((entry as NodeOf<'Property'>).value as Pattern));
      }
      return;
    }
    const isHolder = around.type === 'MemberExpression' && around.object === node;
    const name = isHolder ? keyName(around.property, around.computed) : undefined;
    if (name === undefined) this.whole.push(use);
    else append(this.fields, name, this.#usesFrom(use.parent as Use, new Set()));
  }

  /** The uses of a value that is bound to `pattern`. A pattern that is more than a name is itself the use. */
  #usesThrough(pattern: Pattern, followed = new Set<string>()): Use[] {
    if (pattern.type !== 'Identifier') return [this.#placeOf(pattern)];
    if (followed.has(pattern.name)) return [];
    followed.add(pattern.name);
    const others = (this.mentions.get(pattern.name) as Use[]).filter(({ node }) => node !== pattern);
    return others.flatMap((use) => this.#usesFrom(use, followed));
  }

  /** Follows a value through `?:` and into the variables that it initialises. */
  #usesFrom(use: Use, followed: Set<string>): Use[] {
    const parent = use.parent as Use;
    const { node } = parent;
    if (node.type === 'ConditionalExpression' && node.test !== use.node)
      return this.#usesFrom(parent, followed);
    return node.type === 'VariableDeclarator' && node.init === use.node
      ? this.#usesThrough(node.id, followed)
      : [use];
  }

  #placeOf(node: AnyNode): Use {
    return this.#places.get(node) as Use;
  }
}

function isKey({ node, parent }: Use): boolean {
  const around = parent?.node;
  if (around?.type === 'MemberExpression') return !around.computed && around.property === node;
  return around?.type === 'Property' && !around.computed && around.key === node;
}

function keyName(key: AnyNode, computed: boolean): string | undefined {
  if (key.type === 'Literal') return String(key.value);
  return key.type === 'Identifier' && !computed ? key.name : undefined;
}

function append(lists: Map<string, Use[]>, name: string, uses: readonly Use[]): void {
  const list = lists.get(name) ?? [];
  for (const use of uses) list.push(use);
  lists.set(name, list);
}
