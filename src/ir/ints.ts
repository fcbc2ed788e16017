/** Constructors for a program's ints and pointers. They fold constants, which keeps known strides out of the code. */
import type { Int, IntOperator, Pointer } from './program.ts';

function operator(
  op: IntOperator,
  fold: (a: number, b: number) => number | boolean,
): (a: Int, b: Int) => Int {
  return (a, b) =>
    typeof a === 'number' && typeof b === 'number' ? Number(fold(a, b)) + 0 : { kind: 'int', op, a, b };
}

const add = operator('add', (a, b) => a + b);
const sub = operator('sub', (a, b) => a - b);
const mul = operator('mul', (a, b) => a * b);
const div = operator('div', (a, b) => Math.floor(a / b));
const and = operator('and', (a, b) => a && b);
const or = operator('or', (a, b) => a || b);

export const least = operator('min', Math.min);
export const greatest = operator('max', Math.max);
export const below = operator('lt', (a, b) => a < b);
export const atMost = operator('le', (a, b) => a <= b);
export const equal = operator('eq', (a, b) => a === b);

export function plus(...terms: readonly Int[]): Int {
  return terms.reduce((a, b) => (a === 0 ? b : b === 0 ? a : add(a, b)), 0);
}

export function minus(a: Int, b: Int): Int {
  return b === 0 ? a : sub(a, b);
}

export function times(...factors: readonly Int[]): Int {
  return factors.includes(0) ? 0 : factors.reduce((a, b) => (a === 1 ? b : b === 1 ? a : mul(a, b)), 1);
}

/** Rounds down. `a` is not negative. */
export function over(a: Int, b: Int): Int {
  return b === 1 ? a : div(a, b);
}

/** Rounds up. `a` is not negative. */
export function overRoundingUp(a: Int, b: number): Int {
  return over(plus(a, b - 1), b);
}

export function all(...conditions: readonly Int[]): Int {
  return conditions.reduce((a, b) => (a === 1 ? b : b === 1 ? a : and(a, b)), 1);
}

export function some(...conditions: readonly Int[]): Int {
  return conditions.reduce((a, b) => (a === 0 ? b : b === 0 ? a : or(a, b)), 0);
}

export function advance(from: Pointer, ...steps: readonly Int[]): Pointer {
  const by = plus(...steps);
  return by === 0 ? from : { kind: 'advance', from, by };
}
