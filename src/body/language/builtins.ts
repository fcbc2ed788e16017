/** The standard functions that compile. They are known by identity, so a shadowed or patched one is not mistaken. */
import { range } from '../../nest/lists.ts';
import { MATH_FUNCTIONS } from '../math/index.ts';
import type { Formula, Formulas } from './formula.ts';
import { LIST_METHODS } from './list-methods.ts';
import type { Machine } from './machine.ts';
import { refuse } from './refusal.ts';
import { byCases, toBoolean, toNumber, UNDEFINED, type Value } from './values.ts';

type Builtin = (machine: Machine, args: readonly Value[], self: Value) => Value;
type Predicate = (formulas: Formulas, x: Formula) => Formula;

const isNotANumber: Predicate = (formulas, x) => formulas.not(formulas.apply('===', x, x));
const isFiniteNumber: Predicate = (formulas, x) =>
  formulas.apply('<', formulas.apply('abs', x), formulas.number(Infinity));
const isWhole: Predicate = (formulas, x) =>
  formulas.and(isFiniteNumber(formulas, x), formulas.apply('===', formulas.apply('floor', x), x));

/** As the global `isNaN`, which converts its argument. */
function converting(test: Predicate): Builtin {
  return ({ formulas }, [x = UNDEFINED]) => test(formulas, toNumber(formulas, x));
}

/** As `Number.isNaN`, which is false of anything but a number. */
function ofNumbers(test: Predicate): Builtin {
  return ({ formulas }, [x = UNDEFINED]) =>
    byCases(formulas, x, (value) => (value.type === 'number' ? test(formulas, value) : formulas.false));
}

function mathFunction(name: string): Builtin {
  const { arity } = MATH_FUNCTIONS[name];
  return ({ formulas }, args) => {
    const operands = range(arity === 'any' ? args.length : arity).map((i) =>
      toNumber(formulas, args[i] ?? UNDEFINED),
    );
    return formulas.apply(name, ...operands);
  };
}

function listMethod(name: string): Builtin {
  return (machine, args, self) => LIST_METHODS[name](machine, self, args);
}

/** esbuild's `keepNames` names each inner function this way. Nothing that compiles can read the name back. */
const nameFunction: Builtin = (_, [target = UNDEFINED, key]) => {
  if (target.type === 'closure' && key?.type === 'literal' && key.value === 'name') return target;
  refuse('defines a property', 'Use an object literal.');
};

const random: Builtin = () =>
  refuse(
    'gives a different number on each call',
    'Fill an array with random numbers and pass it as an input.',
  );

const TYPED_ARRAY: object = Object.getPrototypeOf(Int8Array.prototype);

const byName = new Map<string, Builtin>();
const names = new Map<unknown, string>();

function define(prefix: string, holder: object, builtins: Record<string, Builtin>): void {
  for (const [key, builtin] of Object.entries(builtins)) {
    const fn: unknown = Reflect.get(holder, key);
    // One that was replaced before this module loaded is a user's function like any other.
    if (
      typeof fn !== 'function' ||
      Function.prototype.toString.call(fn) !== `function ${key}() { [native code] }`
    )
      continue;
    byName.set(prefix + key, builtin);
    names.set(fn, prefix + key);
  }
}

function each(keys: readonly string[], make: (key: string) => Builtin): Record<string, Builtin> {
  return Object.fromEntries(keys.map((key) => [key, make(key)]));
}

define('Math.', Math, { ...each(Object.keys(MATH_FUNCTIONS), mathFunction), random });
define('Number.', Number, {
  isNaN: ofNumbers(isNotANumber),
  isFinite: ofNumbers(isFiniteNumber),
  isInteger: ofNumbers(isWhole),
});
define('Object.', Object, { defineProperty: nameFunction });
define('Array.', Array.prototype, each(['reduce', 'forEach', 'some', 'every', 'map', 'push'], listMethod));
// A typed array's `map` also converts the results.
define('TypedArray.', TYPED_ARRAY, each(['reduce', 'forEach', 'some', 'every'], listMethod));
define('', globalThis, {
  isNaN: converting(isNotANumber),
  isFinite: converting(isFiniteNumber),
  Number: ({ formulas }, [x = formulas.number(0)]) => toNumber(formulas, x),
  Boolean: ({ formulas }, [x = UNDEFINED]) => toBoolean(formulas, x),
});

export function builtinName(fn: object): string | undefined {
  return names.get(fn);
}

export function callBuiltin(machine: Machine, name: string, args: readonly Value[], self: Value): Value {
  return (byName.get(name) as Builtin)(machine, args, self);
}
