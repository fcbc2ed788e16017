/** Chooses the instructions for the primitives on words. */
import { range } from '../../nest/lists.ts';
import type { WordPrimitive } from '../words.ts';
import type { Code } from './code.ts';
import type { Dialect } from './dialect.ts';
import type { Opcode } from './opcodes.ts';
import { realConstant } from './select-arithmetic.ts';
import { toReal } from './select-integers.ts';

/** Each operand is cheap to repeat. */
export function wordPrimitive(op: WordPrimitive, args: readonly Code[], dialect: Dialect): Code {
  const [a, b, c] = args;
  switch (op) {
    case 'toWord':
      return toWord(a, dialect);
    case 'fromWord':
      return toReal(a, dialect);
    case 'wordAdd':
      return [args, 'i32x4.add'];
    case 'wordSub':
      return [args, 'i32x4.sub'];
    case 'wordMul':
      return [args, 'i32x4.mul'];
    case 'wordPopcount':
      return [a, 'i8x16.popcnt', 'i16x8.extadd_pairwise_i8x16_u', 'i32x4.extadd_pairwise_i16x8_s'];
    case 'wordShiftLeft':
      return wordByWord('i32.shl', a, b);
    case 'wordShiftRight':
      return wordByWord('i32.shr_s', a, b);
    case 'wordShiftRightUnsigned':
      return wordByWord('i32.shr_u', a, b);
    case 'shortAdd':
      return [args, 'i16x8.add'];
    case 'shortSub':
      return [args, 'i16x8.sub'];
    case 'dotShorts':
      return [a, b, c, 'i32x4.dot_i16x8_s', 'i32x4.add'];
    default:
      throw new Error(`WebAssembly has no exact ${op}.`);
  }
}

/** The whole number that a lane holds. The engine converts a vector once, however many of its lanes are asked for. */
export function wholeLane(vector: Code, lane: number, dialect: Dialect): Code {
  return [toWord(vector, dialect), { op: 'i32x4.extract_lane', value: (lane * dialect.laneBytes) / 4 }];
}

/** From 2^52 to 2^53, a double's last place is 1, so its low word is a whole number's. */
export function toWord(value: Code, dialect: Dialect): Code {
  if (dialect.real === 'f64') return [value, realConstant(() => 1.5 * 2 ** 52, dialect), 'f64x2.add'];
  return [value, dialect.relaxed ? 'i32x4.relaxed_trunc_f32x4_s' : 'i32x4.trunc_sat_f32x4_s'];
}

/** A vector's shifts take one count for all its words. */
function wordByWord(op: Opcode, a: Code, b: Code): Code {
  const replaced = range(4).map((value): Code => {
    const extract: Code = { op: 'i32x4.extract_lane', value };
    return [a, extract, b, extract, op, { op: 'i32x4.replace_lane', value }];
  });
  return [a, replaced];
}
