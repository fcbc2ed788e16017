/** Slips: uses of a function's arguments that JavaScript turns into NaN or `false` in silence. */
import type { AnyNode } from 'acorn';
import { inputsSeenByFinish, type Nest, type Output } from '../../nest/nest.ts';
import { MATH_FUNCTIONS } from '../math/index.ts';
import { Slip } from './refusal.ts';
import type { Use } from './uses.ts';

/** An object that the nest passes to one of its functions, in the words of a message. */
export interface Argument {
  readonly kind: 'values' | 'positions';
  /** Among the function's parameters. */
  readonly place: 0 | 1;
  readonly names: readonly string[];
  /** What each name is, and what the whole object holds. */
  readonly each: string;
  readonly holds: string;
}

export function valuesArgument({ inputs, scalars, helpers }: Nest): Argument {
  return {
    kind: 'values',
    place: 0,
    names: namesOf([...inputs, ...scalars, ...helpers]),
    each: 'an input',
    holds: 'all the inputs',
  };
}

export function positionsArgument({ loops }: Nest): Argument {
  return {
    kind: 'positions',
    place: 1,
    names: namesOf(loops),
    each: 'a loop',
    holds: "the loops' positions",
  };
}

export function finishArgument(nest: Nest, output: Output): Argument {
  const seen = inputsSeenByFinish(nest, output).map((input) => nest.inputs[input]);
  const each = "an input whose loops are all in the output's index";
  return {
    kind: 'values',
    place: 1,
    names: namesOf([...seen, ...nest.scalars, ...nest.helpers]),
    each,
    holds: 'the inputs that finish sees',
  };
}

function namesOf(named: readonly { name: string }[]): string[] {
  return named.map(({ name }) => name);
}

export function unknownName({ names, each }: Argument, name: string): Slip {
  const advice =
    names.length > 0 ? `Use one of ${names.join(', ')}, or add it to the spec.` : 'Add it to the spec.';
  return new Slip(`reads '${name}', which is not ${each}`, advice, 'undefined');
}

export function argumentAsNumber({ place, names, holds }: Argument): Slip {
  return new Slip(
    `uses the ${place === 0 ? 'first' : 'second'} parameter as a number, but it is one object that holds ${holds}`,
    `Take them out by name: write the parameter as { ${names.join(', ')} }.`,
    'argument',
  );
}

export const TAKE_AN_ELEMENT = 'Take one element, as in x[0], or loop over them.';

export function rowAsNumber(): Slip {
  return new Slip('has a whole row where a number is needed', TAKE_AN_ELEMENT, 'row');
}

const EQUALITIES = ['===', '!==', '==', '!='];
const TESTS_WITH_ZERO = ['<', '<=', '>', '>=', '|', '>>', '>>>'];
const CONVERSIONS = ['Number', 'isNaN', 'isFinite'];
const NOT_NUMERIC = [...EQUALITIES, 'in', 'instanceof', '=', '&&=', '||=', '??='];

/** Whether an operation can be meant for what it found: as in `+gain || 1` or `limit > 0`, or to make a text. */
export function tolerates(node: AnyNode | undefined, found: Slip['found']): boolean {
  if (!node || found === 'argument') return false;
  if (found === 'row') return 'operator' in node && ['+', '+='].includes(node.operator);
  switch (node.type) {
    case 'UnaryExpression':
      return node.operator === '+' || node.operator === '~';
    case 'CallExpression':
      return node.callee.type === 'Identifier' && CONVERSIONS.includes(node.callee.name);
    case 'BinaryExpression':
      return [node.left, node.right].some((side) => {
        if (side.type === 'Identifier') return side.name === 'undefined';
        if (side.type !== 'Literal') return false;
        if (typeof side.value === 'string' || EQUALITIES.includes(node.operator)) return true;
        return side.value === 0 && TESTS_WITH_ZERO.includes(node.operator);
      });
    default:
      return false;
  }
}

/** Whether a use converts its value to a number, and can do nothing else with it. */
export function needsNumber({ node: operand, parent }: Use, found: Slip['found']): boolean {
  const node = parent?.node;
  switch (node?.type) {
    case 'UnaryExpression':
      return node.operator === '-';
    case 'BinaryExpression':
    case 'AssignmentExpression':
      return !NOT_NUMERIC.includes(node.operator) && !tolerates(node, found);
    case 'CallExpression':
      return operand !== node.callee && isMathFunction(node.callee);
    default:
      return false;
  }
}

/** One that a program has added to `Math` may take anything. */
function isMathFunction(callee: AnyNode): boolean {
  if (callee.type !== 'MemberExpression' || callee.computed) return false;
  const [holder, key] = [callee.object, callee.property].map((part) =>
    part.type === 'Identifier' ? part.name : '',
  );
  return holder === 'Math' && Object.hasOwn(MATH_FUNCTIONS, key);
}

export function testsForUndefined({ node: operand, parent }: Use): boolean {
  const node = parent?.node;
  switch (node?.type) {
    case 'IfStatement':
    case 'ConditionalExpression':
      return node.test === operand;
    case 'LogicalExpression':
      return node.left === operand;
    case 'UnaryExpression':
      return node.operator !== '-';
    default:
      return tolerates(node, 'undefined');
  }
}
