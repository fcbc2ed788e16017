/**
 * JavaScript's 32-bit integer operations, in f64. The graph has no integer type, so they work on words:
 * a word is the real `2 ** 52 + n`, for n from 0 to `2 ** 32 - 1`, whose pattern ends in the bits of n.
 */
import {
  add,
  bitAdd,
  bitAnd,
  bitOr,
  bits,
  bitSub,
  bitXor,
  constant,
  floor,
  greater,
  mul,
  mulAdd,
  shiftLeft,
  sub,
  trunc,
} from '../build.ts';
import type { Expr } from '../graph.ts';
import { exponentField, FORMATS } from './format.ts';

const ZERO_WORD = 2 ** 52;

/** The word behind each result, so that a chain of operators converts only at its ends. */
const WORDS = new WeakMap<Expr, Expr>();

/** A whole number modulo `2 ** 32`. Every step is exact. */
function wrap(whole: Expr): Expr {
  return mulAdd(floor(mul(whole, 2 ** -32)), -(2 ** 32), whole);
}

function toWord(x: Expr): Expr {
  if (x.kind === 'constant') return constant(ZERO_WORD + (x.value >>> 0));
  // Infinities wrap to NaN, and `greater` turns NaN into 0.
  return WORDS.get(x) ?? add(greater(wrap(trunc(x)), 0), ZERO_WORD);
}

function unsigned(word: Expr): Expr {
  return sub(word, ZERO_WORD);
}

function signed(word: Expr): Expr {
  const value = sub(bitXor(word, bits(1n << 31n)), ZERO_WORD + 2 ** 31);
  WORDS.set(value, word);
  return value;
}

/** The word of a whole number of magnitude below `2 ** 51`. */
function lowWord(whole: Expr): Expr {
  return bitAnd(add(whole, 1.5 * ZERO_WORD), ZERO_WORD + 2 ** 32 - 1);
}

/** `2 ** (count & 31)`, or its reciprocal. */
function shiftFactor(count: Expr, direction: 'left' | 'right'): Expr {
  const exponent = shiftLeft(bitAnd(toWord(count), bits(31n)), FORMATS.f64.fractionBits);
  return (direction === 'left' ? bitAdd : bitSub)(1, exponent);
}

export function bitwiseAnd(a: Expr, b: Expr): Expr {
  return signed(bitAnd(toWord(a), toWord(b)));
}

export function bitwiseOr(a: Expr, b: Expr): Expr {
  return signed(bitOr(toWord(a), toWord(b)));
}

export function bitwiseXor(a: Expr, b: Expr): Expr {
  return signed(bitOr(bitXor(toWord(a), toWord(b)), ZERO_WORD));
}

export function bitwiseNot(a: Expr): Expr {
  return signed(bitXor(toWord(a), bits(0xffffffffn)));
}

export function leftShift(a: Expr, count: Expr): Expr {
  return signed(add(wrap(mul(unsigned(toWord(a)), shiftFactor(count, 'left'))), ZERO_WORD));
}

function shiftedRight(value: Expr, count: Expr): Expr {
  const shifted = floor(mul(value, shiftFactor(count, 'right')));
  WORDS.set(shifted, lowWord(shifted));
  return shifted;
}

export function signedRightShift(a: Expr, count: Expr): Expr {
  return shiftedRight(signed(toWord(a)), count);
}

export function unsignedRightShift(a: Expr, count: Expr): Expr {
  return shiftedRight(unsigned(toWord(a)), count);
}

/** Each half of `a` has 16 bits, so its product with `b` is exact. */
export function imul(a: Expr, b: Expr): Expr {
  const word = toWord(a);
  const factor = unsigned(toWord(b));
  const low = unsigned(bitAnd(word, ZERO_WORD + 0xffff));
  const high = sub(unsigned(word), low);
  return signed(lowWord(mulAdd(low, factor, wrap(mul(high, factor)))));
}

/** Adding a half changes no exponent but that of 0, which becomes -1. */
export function clz32(a: Expr): Expr {
  const field = exponentField(add(unsigned(toWord(a)), 0.5), FORMATS.f64);
  return sub(ZERO_WORD + FORMATS.f64.bias + 31, field);
}
