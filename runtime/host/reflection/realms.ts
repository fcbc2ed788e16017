/**
 * Knows the standard functions by identity, so that a shadowed or patched one is not mistaken. Each realm, such as
 * a `vm` context, has its own.
 */
import { BUILTINS, type Holder } from '../../../src/body/language/builtins.ts';
import { erf } from '../../../src/nest/erf.ts';
import { popcount } from '../../../src/nest/popcount.ts';
import { sum } from '../../../src/nest/sum.ts';
import { isProxy } from './inspector.ts';

type StandardHolder = Exclude<Holder, 'nestile'>;

const builtinNames = new WeakMap<object, string>([
  [sum, 'nestile.sum'],
  [popcount, 'nestile.popcount'],
  [erf, 'nestile.erf'],
]);
const holderNames = new WeakMap<object, Holder>();
/** The free names of each function that proved to be globals. Its scopes are fixed, so they stay globals. */
const globalNames = new WeakMap<object, Map<string, object>>();

learnRealm(globalThis);

export function builtinName(fn: object): string | undefined {
  return builtinNames.get(fn);
}

export function holderName(object: object): Holder | undefined {
  return holderNames.get(object);
}

/** The global object in which a function's free name is known to be found. */
export function globalOf(fn: object, name: string): object | undefined {
  return globalNames.get(fn)?.get(name);
}

export function noteGlobal(fn: object, name: string, global: object): void {
  globalNames.set(fn, (globalNames.get(fn) ?? new Map()).set(name, global));
}

export function learnRealm(global: object): void {
  if (holderNames.has(global)) return;
  const int8 = own(own(global, 'Int8Array'), 'prototype');
  const holders: Record<StandardHolder, object | undefined> = {
    Math: own(global, 'Math'),
    Number: own(global, 'Number'),
    Object: own(global, 'Object'),
    Array: own(own(global, 'Array'), 'prototype'),
    TypedArray: int8 && Object.getPrototypeOf(int8),
    globalThis: global,
  };
  for (const name of Object.keys(holders) as StandardHolder[]) {
    const holder = holders[name];
    // One that was replaced before now is a user's function like any other.
    const keys = Object.keys(BUILTINS[name]).filter((key) => isNative(own(holder, key), key));
    for (const key of keys) builtinNames.set(own(holder, key) as object, `${name}.${key}`);
    if (holder && keys.length > 0) holderNames.set(holder, name);
  }
}

function isNative(fn: object | undefined, name: string): boolean {
  return (
    typeof fn === 'function' &&
    Function.prototype.toString.call(fn) === `function ${name}() { [native code] }`
  );
}

/** The object or function in a field, read so that no getter or Proxy trap runs. */
function own(holder: object | undefined, key: string): object | undefined {
  const value: unknown = holder && Object.getOwnPropertyDescriptor(holder, key)?.value;
  return Object(value) === value && !isProxy(value) ? (value as object) : undefined;
}
