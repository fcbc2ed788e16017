/** The standard functions that compile, and the package's own. */
import { range } from '../../nest/lists.ts';
import { MATH_FUNCTIONS } from '../math/index.ts';
import type { Formula, Formulas } from './formula.ts';
import { LIST_METHODS } from './list-methods.ts';
import { refuse } from './refusal.ts';
import { traceSum } from './sums.ts';
import type { Tracer } from './tracer.ts';
import { byCases, type JsValue, toBoolean, toNumber, UNDEFINED } from './values.ts';

type Builtin = (tracer: Tracer, args: readonly JsValue[], self: JsValue) => JsValue;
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
  return (tracer, args, self) => LIST_METHODS[name](tracer, self, args);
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

function each(keys: readonly string[], make: (key: string) => Builtin): Record<string, Builtin> {
  return Object.fromEntries(keys.map((key) => [key, make(key)]));
}

/** By the object that holds them. `Array` and `TypedArray` stand for their prototypes. */
export const BUILTINS = {
  nestile: {
    sum: (tracer, args) => traceSum(tracer, args),
    popcount: ({ formulas }, [x = UNDEFINED]) => formulas.apply('popcount', toNumber(formulas, x)),
    erf: ({ formulas }, [x = UNDEFINED]) => formulas.apply('erf', toNumber(formulas, x)),
  },
  Math: { ...each(Object.keys(MATH_FUNCTIONS), mathFunction), random },
  Number: {
    isNaN: ofNumbers(isNotANumber),
    isFinite: ofNumbers(isFiniteNumber),
    isInteger: ofNumbers(isWhole),
  },
  Object: { defineProperty: nameFunction },
  Array: each(['reduce', 'forEach', 'some', 'every', 'map', 'push'], listMethod),
  // A typed array's `map` also converts the results.
  TypedArray: each(['reduce', 'forEach', 'some', 'every'], listMethod),
  globalThis: {
    isNaN: converting(isNotANumber),
    isFinite: converting(isFiniteNumber),
    Number: ({ formulas }, [x = formulas.number(0)]) => toNumber(formulas, x),
    Boolean: ({ formulas }, [x = UNDEFINED]) => toBoolean(formulas, x),
  },
} satisfies Record<string, Record<string, Builtin>>;

export type Holder = keyof typeof BUILTINS;

/** `name` is a holder and a key, as in `Math.sqrt`. */
export function callBuiltin(tracer: Tracer, name: string, args: readonly JsValue[], self: JsValue): JsValue {
  const [holder, key] = name.split('.');
  return (BUILTINS[holder as Holder] as Record<string, Builtin>)[key](tracer, args, self);
}
