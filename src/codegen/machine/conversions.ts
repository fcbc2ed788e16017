/** The conversions that no target has an instruction for, in terms of those that all have. */
import type { HalfType } from '../../nest/half.ts';
import type { Value } from './code.ts';
import type { VectorWriter } from './vectors.ts';

/** The last place of this double is 1, so a word in the low half of its pattern is added to it. */
const TWO_TO_52 = 0x43300000_00000000n;

export function toWord(vectors: VectorWriter, value: Value): Value {
  if (vectors.real === 'float32') return vectors.convert('float32', 'int32', value);
  return vectors.apply('add', [value, vectors.splat(1.5 * 2 ** 52)]);
}

export function fromWord(vectors: VectorWriter, word: Value): Value {
  if (vectors.real === 'float32') return vectors.convert('int32', 'float32', word);
  const low = vectors.apply('bitAnd', [word, vectors.bits(0xffffffffn)]);
  // Flipping a signed word's top bit adds 2³¹ to it.
  const biased = vectors.apply('bitXor', [low, vectors.bits(TWO_TO_52 + 2n ** 31n)]);
  return vectors.apply('sub', [biased, vectors.splat(2 ** 52 + 2 ** 31)]);
}

/** Of lanes whose patterns are below 2³². In f32 both halves of a word are exact, so their sum is rounded once. */
export function fromUnsigned(vectors: VectorWriter, words: Value): Value {
  if (vectors.real === 'float64') {
    const biased = vectors.apply('bitOr', [words, vectors.bits(TWO_TO_52)]);
    return vectors.apply('sub', [biased, vectors.splat(2 ** 52)]);
  }
  const halves = [vectors.select.shift(words, -16), vectors.apply('bitAnd', [words, vectors.bits(0xffffn)])];
  const [high, low] = halves.map((half) => fromWord(vectors, half));
  return vectors.apply('mulAdd', [high, vectors.splat(2 ** 16), low]);
}

/** A real that converts to an int32 whose low `bytes` are those of JavaScript's ToInt32. Every step is exact. */
export function wrapped(vectors: VectorWriter, value: Value, bytes: number): Value {
  const [isSingle, { saturates }] = [vectors.real === 'float32', vectors.select];
  // Beyond int32 an f32 is a multiple of 256, and so is -2³¹.
  if (isSingle && bytes === 1 && !saturates) return value;
  // An f32 that has a fraction is too small to wrap.
  const whole = isSingle ? value : vectors.apply('trunc', [value]);
  const turns = vectors.apply('nearest', [vectors.apply('mul', [whole, vectors.splat(2 ** -32)])]);
  // What is left is at most 2³¹ from 0, or NaN if the value was not finite.
  const rest = vectors.apply('mulAdd', [turns, vectors.splat(-(2 ** 32)), whole]);
  if (!saturates) return bytes < 4 ? rest : unlessNaN(vectors, rest, vectors.splat(0));
  const isAtLimit = vectors.apply('eq', [rest, vectors.splat(2 ** 31)]);
  return vectors.apply('select', [isAtLimit, vectors.splat(-(2 ** 31)), rest]);
}

export function clamped(vectors: VectorWriter, value: Value): Value {
  const positive = vectors.apply('greater', [value, vectors.splat(0)]);
  return vectors.apply('nearest', [vectors.apply('lesser', [positive, vectors.splat(255)])]);
}

/** A real that may be rounded to float32 and then to a half type, and comes out as if rounded once. */
export function forHalving(vectors: VectorWriter, given: Value, type: HalfType): Value {
  // The sum that rounds to bfloat16 could carry out of a NaN's fraction.
  const nan = vectors.real === 'float32' ? 0x7fc00000n : 0x7ff80000_00000000n;
  const value = type === 'bfloat16' ? unlessNaN(vectors, given, vectors.bits(nan)) : given;
  if (vectors.real === 'float32') return value;
  // Rounding to odd at 12 bits keeps two more than binary16 has, and few enough for bfloat16's subnormals to fit a float32.
  const dropped = vectors.bits(2n ** 40n - 1n);
  const sticky = vectors.apply('bitAdd', [vectors.apply('bitAnd', [value, dropped]), dropped]);
  return vectors.apply('bitAnd', [vectors.apply('bitOr', [value, sticky]), vectors.bits(-(2n ** 40n))]);
}

/** From float32s to words. Adding just under half a place, and the place's own bit, rounds to the nearest even. */
export function toBfloat16(vectors: VectorWriter, singles: Value): Value {
  const upperHalves = (words: Value): Value => vectors.select.shift(words, -16, 'unsigned');
  const parity = vectors.apply('bitAnd', [upperHalves(singles), vectors.words(1)]);
  const raised = vectors.apply('wordAdd', [singles, vectors.words(0x7fff)]);
  return upperHalves(vectors.apply('wordAdd', [raised, parity]));
}

function unlessNaN(vectors: VectorWriter, value: Value, otherwise: Value): Value {
  return vectors.apply('select', [vectors.apply('eq', [value, value]), value, otherwise]);
}
