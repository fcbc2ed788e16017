/** JavaScript's 32-bit integer operations, on words. A chain of them converts only at its ends. */
import { bitAnd, bitOr, bitXor, fromWord, shiftWords, word, wordMul, wordPopcount } from '../build.ts';
import { wordShiftLeft, wordShiftRight, wordShiftRightUnsigned } from '../build.ts';
import type { Expr, Signedness } from '../graph.ts';
import { constantWordOf, fromUnsignedWord, toInt32 } from '../integers/words.ts';

type Binary = (a: Expr, b: Expr) => Expr;

/** `identity` is the operand that leaves the other as it is. */
function commutative(operation: Binary, identity: number): Binary {
  return (a, b) => {
    const [first, second] = [toInt32(a), toInt32(b)];
    if (constantWordOf(first) === identity) return fromWord(second);
    return fromWord(constantWordOf(second) === identity ? first : operation(first, second));
  };
}

export const bitwiseAnd: Binary = commutative(bitAnd, -1);
export const bitwiseOr: Binary = commutative(bitOr, 0);
export const bitwiseXor: Binary = commutative(bitXor, 0);
export const imul: Binary = commutative(wordMul, 1);

export function bitwiseNot(a: Expr): Expr {
  return fromWord(bitXor(toInt32(a), word(-1)));
}

function fixedCount(count: Expr): number | undefined {
  return count.kind === 'constant' ? count.value & 31 : undefined;
}

/** `direction` is 1 for left and -1 for right. */
function shifted(a: Expr, count: Expr, shift: Binary, direction: number, signedness: Signedness): Expr {
  const [value, by] = [toInt32(a), fixedCount(count)];
  if (by === undefined) return shift(value, bitAnd(toInt32(count), word(31)));
  return by === 0 ? value : shiftWords(value, direction * by, signedness);
}

export function leftShift(a: Expr, count: Expr): Expr {
  return fromWord(shifted(a, count, wordShiftLeft, 1, 'unsigned'));
}

export function signedRightShift(a: Expr, count: Expr): Expr {
  return fromWord(shifted(a, count, wordShiftRight, -1, 'signed'));
}

export function unsignedRightShift(a: Expr, count: Expr): Expr {
  const result = shifted(a, count, wordShiftRightUnsigned, -1, 'unsigned');
  // Any shift at all clears the sign bit.
  return fixedCount(count) ? fromWord(result) : fromUnsignedWord(result);
}

export function popcount(a: Expr): Expr {
  return fromWord(wordPopcount(toInt32(a)));
}

/** Copies the highest set bit into all those below it, and counts the zeros that are left. */
export function clz32(a: Expr): Expr {
  const filled = [1, 2, 4, 8, 16].reduce((w, by) => bitOr(w, shiftWords(w, -by, 'unsigned')), toInt32(a));
  return fromWord(wordPopcount(bitXor(filled, word(-1))));
}
