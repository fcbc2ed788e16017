/** JavaScript's unary and binary operators, on values that have been evaluated. */
import { type Formula, type Formulas, isArithmetic } from './formula.ts';
import { refuse } from './refusal.ts';
import type { Tracer } from './tracer.ts';
import {
  byCases,
  type Definite,
  describeValue,
  isFormula,
  isNullish,
  isSame,
  type JsValue,
  literal,
  slipIn,
  toBoolean,
  toNumber,
  typeName,
  UNDEFINED,
} from './values.ts';

export function unary(tracer: Tracer, operator: string, operand: JsValue): JsValue {
  const { formulas } = tracer;
  switch (operator) {
    case '+':
      return toNumber(formulas, operand);
    case '-':
      return formulas.apply('neg', toNumber(formulas, operand));
    case '~':
      return formulas.apply('~', toNumber(formulas, operand));
    case '!':
      return formulas.not(toBoolean(formulas, operand));
    case 'void':
      return UNDEFINED;
    case 'typeof':
      return tracer.forEachCase(operand, (value) => literal(typeName(value)));
    default:
      return refuseOperator(operator);
  }
}

export function binary(formulas: Formulas, operator: string, left: JsValue, right: JsValue): Formula {
  const numeric = (op: string, a: JsValue, b: JsValue): Formula =>
    formulas.apply(op, toNumber(formulas, a), toNumber(formulas, b));
  const equal = (strict: boolean): Formula => {
    // What is missing equals no number, as in `at.i === at.z`.
    const slip = (isFormula(left) && slipIn(right)) || (isFormula(right) && slipIn(left));
    if (slip) throw slip;
    return byCases(formulas, left, (a) => byCases(formulas, right, (b) => equals(formulas, a, b, strict)));
  };
  switch (operator) {
    case '<':
    case '<=':
      return numeric(operator, left, right);
    case '>':
      return numeric('<', right, left);
    case '>=':
      return numeric('<=', right, left);
    case '===':
    case '==':
      return equal(operator === '===');
    case '!==':
    case '!=':
      return formulas.not(equal(operator === '!=='));
    default:
      return isArithmetic(operator) ? numeric(operator, left, right) : refuseOperator(operator);
  }
}

function equals(formulas: Formulas, a: Definite, b: Definite, strict: boolean): Formula {
  if (isFormula(a) && isFormula(b)) {
    if (a.type === 'boolean' && b.type === 'boolean') return formulas.select(a, b, formulas.not(b));
    if (strict && a.type !== b.type) return formulas.false;
    return formulas.apply('===', toNumber(formulas, a), toNumber(formulas, b));
  }
  if (isNullish(a) || isNullish(b))
    return formulas.boolean(strict ? isSame(a, b) : isNullish(a) && isNullish(b));
  if (a.type === 'literal' && b.type === 'literal') return formulas.boolean(isSame(a, b));
  if (strict && typeName(a) !== typeName(b)) return formulas.false;
  refuse(
    `compares ${describeValue(a)} with ${describeValue(b)}`,
    'Compare numbers, booleans or strings, with ===.',
  );
}

function refuseOperator(operator: string): never {
  refuse(
    `uses the operator ${operator}`,
    'Use arithmetic, comparisons, and the logical and bitwise operators.',
  );
}
