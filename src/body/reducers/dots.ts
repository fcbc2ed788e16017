/** Sums of dot products of narrow integers, and the words that hold several of those. */
import type { Precision } from '../../nest/dtype.ts';
import { range } from '../../nest/lists.ts';
import { add, bitAnd, bitOr, bits, fromWord, shiftLeft, shiftRight, toWord, wordSub } from '../build.ts';
import { argsOf, type Expr, operandsOf } from '../graph.ts';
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
 * A sum of terms like this one: a dot product onto 0, or the difference of two. Its steps add words, which is exact, and
 * a block's total becomes a real before it can overflow.
 */
export function summingDots(sum: Reducer, like: Expr, precision: Precision): Reducer {
  const dotsOf = (term: Expr): readonly Expr[] => operandsOf(term, 'wordSub') ?? [term];
  const onto = (total: Expr, dot: Expr): Expr => ({ ...dot, args: argsOf(dot).with(0, total) }) as Expr;
  const totalOf = (words: Expr): Expr =>
    precision === 'f32' ? fromWord(words) : add(fromWord(words), fromWord(shiftRight(words, 32)));
  return withVariants(sum, (plain) => ({
    ...plain,
    key: `${plain.key} of ${dotsOf(like).length} dots`,
    step(state, term) {
      const [whole, excess] = dotsOf(term);
      const next = state.with(0, onto(state[0], whole));
      return excess ? next.with(-1, onto(next[next.length - 1], excess)) : next;
    },
    inSteps: {
      sideWords: dotsOf(like).length - 1,
      end(state) {
        const [total, excess] = [state[0], state[plain.init.length]];
        return state.slice(0, plain.init.length).with(0, totalOf(excess ? wordSub(total, excess) : total));
      },
    },
  }));
}
