/**
 * Chooses the instructions for vectors of i32s. In an f64 program each i32 fills both halves of its 64-bit lane, so
 * the i32x4 instructions give whole masks, and selects and shuffles are those of the reals.
 */
import type { RealPrimitive } from '../words.ts';
import type { Code } from './code.ts';
import type { Dialect } from './dialect.ts';
import { constant, primitive, shuffle } from './select-arithmetic.ts';

export function intConstant(valueOf: (lane: number) => number, { lanes }: Dialect): Code {
  return constant(Int32Array.from(lanes === 4 ? [0, 1, 2, 3] : [0, 0, 1, 1], valueOf));
}

export function intPrimitive(op: RealPrimitive, args: readonly Code[], dialect: Dialect): Code {
  if (op === 'add' || op === 'mul') return [args, `i32x4.${op}`];
  return op === 'lt' ? [args, 'i32x4.lt_s'] : primitive(op, args, dialect);
}

export function toReal(value: Code, dialect: Dialect): Code {
  return [
    narrowed(value, dialect),
    dialect.lanes === 4 ? 'f32x4.convert_i32x4_s' : 'f64x2.convert_low_i32x4_s',
  ];
}

/** From i32s that lie side by side, as in memory. */
export function widened(value: Code, { lanes }: Dialect): Code {
  return lanes === 4 ? value : shuffle(value, constant(new Int32Array(4)), [0, 0, 1, 1], 4);
}

/** The other way. `value` is cheap to repeat. */
export function narrowed(value: Code, { lanes }: Dialect): Code {
  return lanes === 4 ? value : shuffle(value, value, [0, 2, 0, 2], 4);
}
