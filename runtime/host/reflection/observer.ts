/** Looks at captured values through property descriptors alone, so that no getter or Proxy trap ever runs. */
import { types } from 'node:util';
import type { Observation, Observer } from '../../../src/body/language/captures.ts';
import { type Data, lengthOf, typedArrayClass } from '../../../src/nest/dtype.ts';
import { type ScopeSnapshot, scopesOf } from './inspector.ts';
import { builtinName, holderName, learnRealm } from './realms.ts';

const { toString: functionToString } = Function.prototype;
const HOLDERS_OF_CONSTANTS: readonly unknown[] = ['Math', 'Number', 'globalThis'];
const HOLDERS_OF_ITERATORS: readonly unknown[] = ['Array', 'TypedArray'];
const PROXY = unreadable('is a Proxy');

/** The free names of each function that proved to be globals. Its scopes are fixed, so they stay globals. */
const globalNames = new WeakMap<object, Map<string, object>>();

/** The source of a function, whatever its own `toString` says. */
export function sourceOf(fn: object): string {
  return functionToString.call(fn);
}

/** Sees one moment: it asks the inspector about each function once. */
export class Snapshot implements Observer {
  #scopes: Map<object, ReturnType<typeof scopesOf>> | undefined;

  root(fn: object): Observation {
    return classify(fn);
  }

  variable(fn: object, name: string): Observation {
    const global = globalNames.get(fn)?.get(name);
    if (global) return globalVariable(global, name);
    const scopes = this.#scopesOf(fn);
    if (typeof scopes === 'string') return unreadable(scopes);
    for (const { description, object } of Array.from<ScopeSnapshot>(scopes)) {
      if (description.startsWith('With')) return unreadable('may come from a with statement');
      if (description === 'Global') {
        globalNames.set(fn, (globalNames.get(fn) ?? new Map()).set(name, object));
        return globalVariable(object, name);
      }
      const descriptor = Object.getOwnPropertyDescriptor(object, name);
      if (descriptor)
        return 'value' in descriptor ? classify(descriptor.value) : unreadable('has not been set yet');
    }
    return unreadable('is not defined');
  }

  property(object: object, name: string): Observation {
    return findProperty(object, name) ?? classify(undefined);
  }

  #scopesOf(fn: object): ReturnType<typeof scopesOf> {
    this.#scopes ??= new Map();
    let scopes = this.#scopes.get(fn);
    if (scopes) return scopes;
    this.#scopes.set(fn, (scopes = scopesOf(fn)));
    if (typeof scopes !== 'string' && scopes.length > 0) learnRealm(scopes[scopes.length - 1].object);
    return scopes;
  }
}

function globalVariable(global: object, name: string): Observation {
  const observation = findProperty(global, name) ?? unreadable('is not defined');
  return observation.kind === 'getter' ? unreadable('a getter of the global object provides') : observation;
}

/** `object` itself is known not to be a Proxy. */
function findProperty(object: object, name: string): Observation | undefined {
  for (let holder: object | null = object; holder; holder = Object.getPrototypeOf(holder)) {
    if (holder !== object && types.isProxy(holder)) return PROXY;
    if (name === 'length' && holderName(holder) === 'TypedArray' && typedArrayClass(object))
      return classify(lengthOf(object as Data));
    let descriptor: PropertyDescriptor | undefined;
    try {
      descriptor = Object.getOwnPropertyDescriptor(holder, name);
    } catch {
      // A module's namespace throws for an export whose declaration has not run.
      return unreadable('has not been set yet');
    }
    if (!descriptor) continue;
    const { get, value, writable } = descriptor;
    if (get) return types.isProxy(get) ? PROXY : { kind: 'getter', detail: sourceOf(get), object: get };
    const isConstant =
      typeof value === 'number' && !writable && HOLDERS_OF_CONSTANTS.includes(holderName(holder));
    return isConstant ? { kind: 'constant', detail: value } : classify(value);
  }
  return undefined;
}

function classify(value: unknown): Observation {
  if (typeof value === 'number') return { kind: 'number', detail: value };
  if (typeof value === 'bigint' || typeof value === 'symbol') return unreadable(`is a ${typeof value}`);
  if (value === null || (typeof value !== 'object' && typeof value !== 'function'))
    return { kind: 'primitive', detail: value as boolean | string | null | undefined };
  const builtin = builtinName(value);
  if (builtin) return { kind: 'builtin', detail: builtin, object: value };
  if (types.isProxy(value)) return PROXY;
  if (typeof value === 'function') return { kind: 'function', detail: sourceOf(value), object: value };
  const isList = (Array.isArray(value) || typedArrayClass(value)) && hasStandardIterator(value);
  return { kind: isList ? 'list' : 'object', detail: '', object: value };
}

/** Spreading and `for…of` are compiled as counting from 0, which is true only of the built-in iterators. */
function hasStandardIterator(list: object): boolean {
  for (
    let holder: object | null = list;
    holder && !types.isProxy(holder);
    holder = Object.getPrototypeOf(holder)
  ) {
    if (Object.hasOwn(holder, Symbol.iterator)) return HOLDERS_OF_ITERATORS.includes(holderName(holder));
  }
  return false;
}

function unreadable(detail: string): Observation {
  return { kind: 'unreadable', detail };
}
