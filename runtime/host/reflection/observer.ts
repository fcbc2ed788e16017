/** Looks at captured values through property descriptors alone, so that no getter or Proxy trap ever runs. */
import type { Observation, Observer } from '../../../src/body/language/captures.ts';
import { sourceOf } from '../../../src/body/language/syntax.ts';
import { type Data, lengthOf, typedArrayClass } from '../../../src/nest/dtype.ts';
import { hasInspector, isProxy, type ScopeSnapshot, scopesOf } from './inspector.ts';
import { timed } from './clock.ts';
import { noteInspection, readerOf } from './readers.ts';
import { builtinName, globalOf, holderName, learnRealm, noteGlobal } from './realms.ts';

const HOLDERS_OF_CONSTANTS: readonly unknown[] = ['Math', 'Number', 'globalThis'];
const HOLDERS_OF_ITERATORS: readonly unknown[] = ['Array', 'TypedArray'];
const NO_INSPECTOR = "only Node's inspector can see, and there is none here";
const PROXY = unreadable('is a Proxy');

/** The standard globals that compile. The second kind cannot be replaced, and so cannot be witnessed. */
export const REPLACEABLE_GLOBALS = ['Math', 'Number', 'Boolean', 'isNaN', 'isFinite'];
const FIXED_GLOBALS = ['NaN', 'Infinity', 'undefined'];

/** One function's scopes, and the variables that have been found in them. */
interface Inspection {
  readonly scopes: readonly ScopeSnapshot[];
  readonly values: Map<string, unknown>;
}

/** Sees one moment: it asks the inspector about each function once. */
export class Snapshot implements Observer {
  #inspections: Map<object, Inspection | string> | undefined;

  root(fn: object): Observation {
    return classify(fn);
  }

  variable(fn: object, name: string): Observation {
    const global = globalOf(fn, name);
    if (global) return globalVariable(global, name);
    const read = readerOf(fn, name);
    if (read) return classify(read());
    if (hasInspector()) return this.#inspect(fn, name);
    if (FIXED_GLOBALS.includes(name)) return globalVariable(globalThis, name);
    return unreadable(
      REPLACEABLE_GLOBALS.includes(name) ? 'was not seen to be the global one' : NO_INSPECTOR,
    );
  }

  property(object: object, name: string): Observation {
    return findProperty(object, name) ?? classify(undefined);
  }

  /** Says that what it has seen makes a body, so that the functions are pure. */
  vouch(): void {
    for (const [fn, inspection] of this.#inspections ?? [])
      if (typeof inspection !== 'string') noteInspection(fn, inspection.scopes, inspection.values);
  }

  #inspect(fn: object, name: string): Observation {
    this.#inspections ??= new Map();
    const inspection = this.#inspections.get(fn) ?? timed(() => inspectionOf(fn));
    this.#inspections.set(fn, inspection);
    if (typeof inspection === 'string') return unreadable(inspection);
    for (const { description, object } of inspection.scopes) {
      if (description.startsWith('With')) return unreadable('may come from a with statement');
      if (description === 'Global') {
        noteGlobal(fn, name, object);
        return globalVariable(object, name);
      }
      const descriptor = Object.getOwnPropertyDescriptor(object, name);
      if (!descriptor) continue;
      if (!('value' in descriptor)) return unreadable('has not been set yet');
      inspection.values.set(name, descriptor.value);
      return classify(descriptor.value);
    }
    return unreadable('is not defined');
  }
}

function inspectionOf(fn: object): Inspection | string {
  const scopes = scopesOf(fn);
  if (typeof scopes === 'string') return scopes;
  if (scopes.length > 0) learnRealm(scopes[scopes.length - 1].object);
  return { scopes: Array.from(scopes), values: new Map() };
}

/** Takes the name of a standard global to mean that global, and sees no other variable. */
export class Presumption extends Snapshot {
  override variable(_: object, name: string): Observation {
    const isStandard = REPLACEABLE_GLOBALS.includes(name) || FIXED_GLOBALS.includes(name);
    return isStandard ? globalVariable(globalThis, name) : unreadable(NO_INSPECTOR);
  }
}

function globalVariable(global: object, name: string): Observation {
  const observation = findProperty(global, name) ?? unreadable('is not defined');
  return observation.kind === 'getter' ? unreadable('a getter of the global object provides') : observation;
}

/** `object` itself is known not to be a Proxy. */
function findProperty(object: object, name: string): Observation | undefined {
  for (let holder: object | null = object; holder; holder = Object.getPrototypeOf(holder)) {
    if (holder !== object && isProxy(holder)) return PROXY;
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
    if (get) return isProxy(get) ? PROXY : { kind: 'getter', detail: sourceOf(get), object: get };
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
  if (isProxy(value)) return PROXY;
  if (typeof value === 'function') return { kind: 'function', detail: sourceOf(value), object: value };
  const isList = (Array.isArray(value) || typedArrayClass(value)) && hasStandardIterator(value);
  return { kind: isList ? 'list' : 'object', detail: '', object: value };
}

/** Spreading and `for…of` are compiled as counting from 0, which is true only of the built-in iterators. */
function hasStandardIterator(list: object): boolean {
  for (let holder: object | null = list; holder && !isProxy(holder); holder = Object.getPrototypeOf(holder)) {
    if (Object.hasOwn(holder, Symbol.iterator)) return HOLDERS_OF_ITERATORS.includes(holderName(holder));
  }
  return false;
}

function unreadable(detail: string): Observation {
  return { kind: 'unreadable', detail };
}
