/** Interval arithmetic for the graph's operations. `undefined` stands for any value at all, NaN included. */
import type { Primitive } from '../graph.ts';

/** The ends are whole, so no rounding can carry a value past them. */
export interface Interval {
  /** A mask is the whole number 0 or 1. For `word`, the ends bound the low word, signed, and not the real. */
  readonly kind: 'whole' | 'real' | 'word';
  readonly least: number;
  readonly greatest: number;
}

export function whole(least: number, greatest: number = least): Interval {
  return { kind: 'whole', least, greatest };
}

export const ANY_WORD: Interval = { kind: 'word', least: -(2 ** 31), greatest: 2 ** 31 - 1 };

/** The words of the integers between two ends. */
export function words(least: number, greatest: number = least): Interval {
  return least >= ANY_WORD.least && greatest <= ANY_WORD.greatest
    ? { kind: 'word', least, greatest }
    : ANY_WORD;
}

export function spanning(values: readonly number[], isWhole: boolean): Interval {
  const [least, greatest] = [Math.floor(Math.min(...values)), Math.ceil(Math.max(...values))];
  return { kind: isWhole ? 'whole' : 'real', least: least + 0, greatest: greatest + 0 };
}

export function magnitudeOf({ least, greatest }: Interval): number {
  return Math.max(-least, greatest);
}

export function hull(a: Interval | undefined, b: Interval | undefined): Interval | undefined {
  if (!a || !b || (a.kind === 'word') !== (b.kind === 'word')) return undefined;
  const [least, greatest] = [Math.min(a.least, b.least), Math.max(a.greatest, b.greatest)];
  return { kind: a.kind === b.kind ? a.kind : 'real', least, greatest };
}

type Rule = (a: Interval, b: Interval) => Interval | undefined;

/** For an operation that is monotonic in each operand. */
function atCorners(operation: (a: number, b: number) => number): (a: Interval, b: Interval) => Interval {
  return (a, b) =>
    spanning(
      [a.least, a.greatest].flatMap((x) => [operation(x, b.least), operation(x, b.greatest)]),
      a.kind !== 'real' && b.kind !== 'real',
    );
}

const rounded: Rule = (a) => ({ ...a, kind: 'whole' });

function test(isAlways: boolean, isNever: boolean): Interval {
  return whole(Number(isAlways), Number(!isNever));
}

function areApart(a: Interval, b: Interval): boolean {
  return a.greatest < b.least || b.greatest < a.least;
}

export const plus = atCorners((a, b) => a + b);
export const times = atCorners((a, b) => a * b);
const minus = atCorners((a, b) => a - b);
const lower = atCorners(Math.min);
const higher = atCorners(Math.max);

/** Operands are reals or masks. A unary rule gets its operand twice. */
export const REAL_RULES: Partial<Record<Primitive | 'fmod', Rule>> = {
  add: plus,
  sub: minus,
  mul: times,
  div: (a, b) => (areApart(b, whole(0)) ? { ...atCorners((x, y) => x / y)(a, b), kind: 'real' } : undefined),
  fmod(a, b) {
    if (!areApart(b, whole(0))) return undefined;
    const isWhole = a.kind === 'whole' && b.kind === 'whole';
    const most = magnitudeOf(b) - Number(isWhole);
    return spanning(
      [0, a.least, a.greatest].map((end) => Math.min(Math.max(end, -most), most)),
      isWhole,
    );
  },
  neg: (a) => minus(whole(0), a),
  abs: (a) => ({ ...a, least: Math.max(a.least, -a.greatest, 0), greatest: magnitudeOf(a) }),
  floor: rounded,
  ceil: rounded,
  trunc: rounded,
  nearest: rounded,
  min: lower,
  lesser: lower,
  max: higher,
  greater: higher,
  lt: (a, b) => test(a.greatest < b.least, a.least >= b.greatest),
  le: (a, b) => test(a.greatest <= b.least, a.least > b.greatest),
  eq: (a, b) => test(false, areApart(a, b)),
  ne: (a, b) => test(areApart(a, b), false),
  and: lower,
  or: higher,
  not: (a) => minus(whole(1), a),
};

function wrapping(rule: (a: Interval, b: Interval) => Interval): (a: Interval, b: Interval) => Interval {
  return (a, b) => {
    const { least, greatest } = rule(a, b);
    return words(least, greatest);
  };
}

/** No bit of the result is set above the highest in which an operand differs from its sign. */
const mixed: Rule = (a, b) => {
  const ones = 2 ** (32 - Math.clz32(Math.max(a.greatest, b.greatest, ~a.least, ~b.least))) - 1;
  return words(a.least < 0 || b.least < 0 ? ~ones : 0, ones);
};

function shifting(operation: (a: number, count: number) => number): Rule {
  return (a, count) =>
    count.least < 0 || count.greatest > 31 ? ANY_WORD : wrapping(atCorners(operation))(a, count);
}

const shiftedRight = shifting((a, count) => Math.floor(a / 2 ** count));

/** Operands are words. */
export const WORD_RULES: Partial<Record<Primitive, Rule>> = {
  fromWord: rounded,
  wordAdd: wrapping(plus),
  wordSub: wrapping(minus),
  wordMul: wrapping(times),
  wordPopcount: (a) => words(0, a.least < 0 ? 32 : 32 - Math.clz32(a.greatest)),
  wordShiftLeft: shifting((a, count) => a * 2 ** count),
  wordShiftRight: shiftedRight,
  wordShiftRightUnsigned: (a, count) => shiftedRight(a.least < 0 ? whole(0, 2 ** 32 - 1) : a, count),
  bitAnd(a, b) {
    const masks = [a, b].filter(({ least }) => least >= 0);
    return masks.length > 0 ? words(0, Math.min(...masks.map(({ greatest }) => greatest))) : mixed(a, b);
  },
  bitOr: mixed,
  bitXor: mixed,
};
