/** Sums of dot products of narrow integers, and the words that hold several of those. */
import type { Precision } from '../../nest/dtype.ts';
import { range } from '../../nest/lists.ts';
import { add, bitAnd, bitOr, bits, fromWord, shiftLeft, shiftRight, toWord } from '../build.ts';
import type { Expr } from '../graph.ts';
import { type Reducer, withVariants } from './table.ts';

export const LANE_BITS: Readonly<Record<Precision, number>> = { f32: 32, f64: 64 };

/** A lane whose equal fields hold the low bits of some words, the first lowest. */
export function joinParts(words: readonly Expr[], precision: Precision): Expr {
  if (words.length === 1) return words[0];
  const width = LANE_BITS[precision] / words.length;
  const fields = words.map((word, part) => {
    const field = part === words.length - 1 ? word : bitAnd(word, bits((1n << BigInt(width)) - 1n));
    return part === 0 ? field : shiftLeft(field, part * width);
  });
  return fields.reduce((a, b) => bitOr(a, b));
}

/** The same for copies of one whole number. */
export function inEveryPart(value: Expr, parts: number, precision: Precision): Expr {
  const word = toWord(value);
  return joinParts(
    range(parts).map(() => word),
    precision,
  );
}

/**
 * A sum whose terms are dot products onto 0. Its steps add them as words, which is exact, and a block's total becomes a real
 * before it can overflow.
 */
export function summingDots(sum: Reducer, precision: Precision): Reducer {
  const totalOf = (words: Expr): Expr =>
    precision === 'f32' ? fromWord(words) : add(fromWord(words), fromWord(shiftRight(words, 32)));
  return withVariants(sum, (plain) => ({
    ...plain,
    key: `${plain.key} of dots`,
    step([total, ...rest], term) {
      const dot = term as Extract<Expr, { kind: 'apply' }>;
      return [{ ...dot, args: dot.args.with(0, total) }, ...rest];
    },
    afterSteps: ([total, ...rest]) => [totalOf(total), ...rest],
  }));
}
