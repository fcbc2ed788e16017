/** JavaScript's conversions between numbers and 32-bit integers, as graphs, and how to know them again. */
import { add, bitXor, floor, fromWord, greater, mul, mulAdd, toWord, trunc, word } from '../build.ts';
import { type Expr, operandsOf } from '../graph.ts';
import { MATH_CALLS } from '../math-calls.ts';

const SIGN = 2 ** 31;

/** The word of any f64, as `x | 0` finds it. */
export function toInt32(x: Expr): Expr {
  if (x.kind === 'constant') return word(x.value);
  const known = wordIn(x);
  if (known) return known;
  // Every step is exact. Infinities wrap to NaN, and `greater` turns NaN into 0.
  const whole = trunc(x);
  const converted = toWord(greater(mulAdd(floor(mul(whole, 2 ** -32)), -(2 ** 32), whole), 0));
  MATH_CALLS.set(converted, { name: 'ToInt32', args: [x] });
  return converted;
}

/** The number that `toInt32` had to wrap to make this word. */
export function convertedBy(node: Expr): Expr | undefined {
  const call = MATH_CALLS.get(node);
  return call?.name === 'ToInt32' ? call.args[0] : undefined;
}

export function fromUnsignedWord(w: Expr): Expr {
  return add(fromWord(bitXor(w, word(SIGN))), SIGN);
}

/** The word from which `fromUnsignedWord` made a number. */
export function unsignedWordIn(x: Expr): Expr | undefined {
  const [signed, offset] = operandsOf(x, 'add') ?? [];
  if (offset?.kind !== 'constant' || offset.value !== SIGN) return undefined;
  const [flipped] = operandsOf(signed, 'fromWord') ?? [];
  const [w, mask] = (flipped && operandsOf(flipped, 'bitXor')) ?? [];
  return mask && constantWordOf(mask) === -SIGN ? w : undefined;
}

/** The word from which a number was made, signed or not. */
export function wordIn(x: Expr): Expr | undefined {
  return operandsOf(x, 'fromWord')?.[0] ?? unsignedWordIn(x);
}

export function constantWordOf(w: Expr): number | undefined {
  return w.kind === 'bits' && w.pattern >> 32n === 0n ? Number(w.pattern) | 0 : undefined;
}
