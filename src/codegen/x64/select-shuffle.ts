/**
 * Selects the instructions for a shuffle of 32-bit words. Most instructions do the same within each group of four
 * words, or move whole groups, and those are cheaper than the ones that can do anything.
 */
import { range, sum } from '../../nest/lists.ts';
import { Form, type Operand, type Value, VECTOR } from '../machine/code.ts';
import type { ProcedureWriter } from '../machine/procedure-writer.ts';
import { single } from './forms.ts';

const GROUP = 4;
/** Exchanging the middle two of four pairs of words is its own inverse. */
const PAIRS_CROSSED = { order: [0, 1, 4, 5, 2, 3, 6, 7], immediate: 0b11011000 };

/** Word `i` of the result is word `picks[i]` of `a` and `b` laid end to end. */
export function selectShuffle(code: ProcedureWriter, a: Value, b: Value, picks: readonly number[]): Value {
  const words = picks.length;
  const pure = (name: string, registers: number, ...operands: Operand[]): Value =>
    code.pure(single(name, Array(registers).fill(4 * words), { inMemory: registers - 2 }), VECTOR, operands);

  /** With `vshufps`, each group takes two words from the same group of `a`, and then two from that of `b`. */
  function twoAndTwo(wanted: readonly number[]): Value | undefined {
    const sourceOf = (i: number): number => (i % GROUP < 2 ? 0 : words) + groupStart(i);
    const fits = wanted.every((pick, i) => pick === sourceOf(i) + (wanted[i % GROUP] % GROUP));
    return fits ? pure('vshufps', 3, a, b, packed(wanted.slice(0, GROUP))) : undefined;
  }

  /** Of one vector. `wanted` has -1 where any word will do. */
  function permuted(value: Value, wanted: readonly number[]): Value {
    const matches = (pickAt: (i: number) => number): boolean =>
      wanted.every((pick, i) => pick < 0 || pick === pickAt(i));
    if (matches((i) => i)) return value;
    const inGroup = range(GROUP).map((i) => Math.max(wanted[i], wanted[i + GROUP], 0) % GROUP);
    if (matches((i) => groupStart(i) + inGroup[i % GROUP]))
      return pure('vpermilps', 2, value, packed(inGroup));
    return pure('vpermps', 3, code.constant(wanted.map((pick) => Math.max(pick, 0))), value);
  }

  if (picks.every((pick, i) => pick === groupStart(picks[groupStart(i)]) + (i % GROUP))) {
    const groups = range(words / GROUP).map((group) => picks[GROUP * group] / GROUP);
    if (words === 8) return pure('vperm2f128', 3, a, b, groups[0] | (groups[1] << 4));
    if (groups.every((group, i) => group < GROUP === i < 2))
      return pure('vshuff32x4', 3, a, b, packed(groups));
  }
  const direct = twoAndTwo(picks);
  if (direct) return direct;
  if (words === 16) return code.pure(anyOfTwo(), VECTOR, [a, code.constant(picks), b]);

  const crossed = twoAndTwo(PAIRS_CROSSED.order.map((i) => picks[i]));
  if (crossed) return pure('vpermpd', 2, crossed, PAIRS_CROSSED.immediate);
  const blended = (first: Value, second: Value, ofSecond: readonly number[]): Value =>
    pure('vblendps', 3, first, second, sum([...new Set(ofSecond)].map((word) => 1 << word)));
  const picksOfA = picks.map((pick) => (pick < words ? pick : -1));
  const picksOfB = picks.map((pick) => (pick < words ? -1 : pick - words));
  if (!picksOfA.includes(-1)) return permuted(a, picksOfA);
  if (!picksOfB.includes(-1)) return permuted(b, picksOfB);
  // Words from different places can be blended first, and then moved together.
  const placesInB = picksOfB.filter((pick) => pick >= 0);
  const inBlend = picks.map((pick) => pick % words);
  if (!placesInB.some((place) => picksOfA.includes(place)))
    return permuted(blended(a, b, placesInB), inBlend);
  const wantedOfB = range(words).filter((word) => picksOfB[word] >= 0);
  return blended(permuted(a, picksOfA), permuted(b, picksOfB), wantedOfB);
}

function groupStart(word: number): number {
  return word - (word % GROUP);
}

/** Two bits for each of four choices. */
function packed(choices: readonly number[]): number {
  return choices.reduce((bits, choice, i) => bits | ((choice % GROUP) << (2 * i)), 0);
}

/** Of a vector, the picks and the other vector. It overwrites the first or the picks. */
function anyOfTwo(): Form {
  return Form.once('anyOfTwo', () => {
    const constraints = { isTied: true, inMemory: 2 };
    const [overFirst, overPicks] = ['vpermt2ps', 'vpermi2ps'].map((name) =>
      single(name, [64, 64, 64], constraints),
    );
    return new Form(overFirst.write, { variants: [{ form: overPicks, order: [1, 0, 2] }], ...constraints });
  });
}
