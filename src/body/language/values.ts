/** What an expression can stand for during compilation, and JavaScript's conversions between those things. */
import type { AffineIndex } from './affine.ts';
import type { Formula, Formulas } from './formula.ts';
import { Refusal, Slip } from './refusal.ts';
import type { EvalContext } from './scopes.ts';
import { type Argument, argumentAsNumber, rowAsNumber, TAKE_AN_ELEMENT } from './slips.ts';
import type { FunctionNode } from './syntax.ts';

/** An object or array that the function made. It is only an identity: the tracer's store holds its fields. */
export interface Local {
  readonly type: 'object' | 'array';
}

/** A `:` input, of which the first `indices.length` axes have been indexed. */
export interface RowValue {
  readonly type: 'row';
  readonly input: number;
  readonly shape: readonly number[];
  readonly indices: readonly (AffineIndex | Formula)[];
}

/** The read-only objects that the nest passes in: the inputs' values, and the loops' positions. */
export interface NestArgument {
  readonly type: 'given';
  readonly argument: Argument;
  field(name: string): JsValue;
}

export interface Closure {
  readonly type: 'closure';
  readonly node: FunctionNode;
  readonly context: EvalContext;
}

/** Something from outside the function, known by the read that found it. */
export interface Captured {
  readonly type: 'captured';
  readonly read: number;
  readonly kind: 'object' | 'list' | 'function' | 'builtin';
  /** A function's source, or a built-in's name. */
  readonly detail: string;
  /** Present for one of the nest's own functions: what a message calls it. */
  readonly part?: string;
  /** It is an input, which a kernel may be calling for a user who never wrote the call. */
  readonly isInput?: boolean;
}

/** One of several things of different kinds, as in `a > 0 && b`. At most one number and one boolean are among them. */
interface Choice {
  readonly type: 'choice';
  readonly options: readonly Option[];
}

export interface Option {
  readonly when: Formula;
  readonly value: Definite;
}

export type Definite =
  | Formula
  /** An undefined that comes from reading what is not there has the `slip` that any use but a test would be. */
  | {
      readonly type: 'literal';
      readonly value: string | null | undefined;
      readonly slip?: Slip;
      /** It is known by its identity, and so is never merged with its equals. */
      readonly isUnique?: true;
    }
  /** A variable before its declaration has run, or a field that an object does not have. */
  | { readonly type: 'absent' }
  | { readonly type: 'method'; readonly name: string }
  | Local
  | RowValue
  | NestArgument
  | Closure
  | Captured;

export type JsValue = Definite | Choice;

export const UNDEFINED: Definite = literal(undefined);
/** The undefined that a lookup finds outside its row. The data decide that, so it is no slip, and converts to NaN. */
export const OUTSIDE: Definite = { type: 'literal', value: undefined, isUnique: true };
/** The undefined that `?.` gives, which passes through the rest of its chain. */
export const CUT_SHORT: Definite = { type: 'literal', value: undefined, isUnique: true };
export const ABSENT: Definite = { type: 'absent' };

export function literal(value: string | null | undefined): Definite {
  return { type: 'literal', value };
}

export function missing(slip: Slip): Definite {
  return { type: 'literal', value: undefined, slip };
}

export function slipIn(value: JsValue): Slip | undefined {
  return value.type === 'literal' ? value.slip : undefined;
}

/** Refuses a use of `value`. If it is missing, that is the better explanation. */
export function refuseUse(value: JsValue, problem: string, advice: string): never {
  throw slipIn(value) ?? new Refusal(problem, advice);
}

export function isFormula(value: JsValue): value is Formula {
  return value.type === 'number' || value.type === 'boolean';
}

export function isNullish(value: JsValue): boolean {
  return value.type === 'literal' && typeof value.value !== 'string';
}

export function isUndefined(value: JsValue): boolean {
  return value.type === 'literal' && value.value === undefined;
}

export function isSame(a: JsValue, b: JsValue): boolean {
  return a === b || (a.type === 'literal' && b.type === 'literal' && a.value === b.value);
}

/** Whether one can stand for the other. */
function isAlike(a: JsValue, b: JsValue): boolean {
  return a === b || (isSame(a, b) && !('isUnique' in a) && !('isUnique' in b));
}

/** What `typeof` gives. */
export function typeName(value: Definite): string {
  if (isFormula(value)) return value.type;
  if (value.type === 'literal') return typeof value.value;
  const callable = value.type === 'captured' && (value.kind === 'function' || value.kind === 'builtin');
  return callable || value.type === 'closure' || value.type === 'method' ? 'function' : 'object';
}

export function isList(value: Definite): boolean {
  return (
    value.type === 'array' || value.type === 'row' || (value.type === 'captured' && value.kind === 'list')
  );
}

export function describeValue(value: Definite): string {
  if (isNullish(value)) return isUndefined(value) ? 'undefined' : 'null';
  if (isList(value)) return value.type === 'row' ? 'a whole row' : 'an array';
  return typeName(value) === 'object' ? 'an object' : `a ${typeName(value)}`;
}

export function optionsOf(formulas: Formulas, value: JsValue): readonly Option[] {
  return value.type === 'choice' ? value.options : [{ when: formulas.true, value }];
}

function oneOf(options: readonly Option[]): JsValue {
  return options.length === 1 ? options[0].value : { type: 'choice', options };
}

/** `value`, where the options that fail `keep` are known not to apply. */
export function narrow(value: JsValue, keep: (option: Option) => boolean): JsValue {
  if (value.type !== 'choice') return value;
  const kept = value.options.filter(keep);
  return kept.length === 0 || kept.length === value.options.length ? value : oneOf(kept);
}

/** `mask ? a : b` */
export function choose(formulas: Formulas, mask: Formula, a: JsValue, b: JsValue): JsValue {
  if (isAlike(a, b)) return a;
  const options: Option[] = [];
  const others = [...optionsOf(formulas, b)];
  for (const { when, value } of optionsOf(formulas, a)) {
    const match = others.findIndex((other) =>
      isFormula(value) ? other.value.type === value.type : isAlike(other.value, value),
    );
    const [other] = match < 0 ? [{ when: formulas.false, value }] : others.splice(match, 1);
    options.push({
      when: formulas.select(mask, when, other.when),
      value: isFormula(value) ? formulas.select(mask, value, other.value as Formula) : value,
    });
  }
  for (const { when, value } of others)
    options.push({ when: formulas.select(mask, formulas.false, when), value });
  return oneOf(options.filter(({ when }) => when !== formulas.false));
}

/** The formula that `convert` gives for whichever option applies. */
export function byCases(formulas: Formulas, value: JsValue, convert: (value: Definite) => Formula): Formula {
  if (value.type !== 'choice') return convert(value);
  const converted = value.options.map((option) => convert(option.value));
  return converted.reduceRight((rest, formula, i) => formulas.select(value.options[i].when, formula, rest));
}

/** Whether the option that applies passes a test that needs no data. */
export function whether(formulas: Formulas, value: JsValue, test: (value: Definite) => boolean): Formula {
  return byCases(formulas, value, (option) => formulas.boolean(test(option)));
}

/** Only numbers, booleans and lookups convert: JavaScript would turn most else into NaN, which is likelier a slip. */
export function toNumber(formulas: Formulas, value: JsValue): Formula {
  return byCases(formulas, value, (option) => {
    if (isFormula(option))
      return option.type === 'number'
        ? option
        : formulas.select(option, formulas.number(1), formulas.number(0));
    if (option === OUTSIDE) return formulas.number(NaN);
    const refusal = whyNotANumber(option);
    // The data may never pick this option, so it is no certain slip.
    throw option === value ? refusal : new Refusal(refusal.message, refusal.advice);
  });
}

function whyNotANumber(value: Definite): Refusal {
  if (value.type === 'given') return argumentAsNumber(value.argument);
  if (value.type === 'row' && value.shape[value.indices.length] > 1) return rowAsNumber();
  const problem = `has ${describeValue(value)} where a number is needed`;
  if (isUndefined(value)) {
    const advice = 'Check the spelling of names. Return a number on every path.';
    return slipIn(value) ?? new Slip(problem, advice, 'undefined');
  }
  // JavaScript does find a number in null, in a list of one, and in some strings and objects.
  return new Refusal(problem, isList(value) ? TAKE_AN_ELEMENT : 'Give a number on every path.');
}

export function toBoolean(formulas: Formulas, value: JsValue): Formula {
  return byCases(formulas, value, (option) => {
    if (isFormula(option)) return option.type === 'boolean' ? option : formulas.apply('truthy', option);
    return formulas.boolean(option.type !== 'literal' || Boolean(option.value));
  });
}
