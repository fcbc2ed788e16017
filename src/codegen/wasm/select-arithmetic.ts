/** Chooses the instructions for operations on vectors. */
import type { Signedness } from '../../body/graph.ts';
import { range } from '../../nest/lists.ts';
import type { RealPrimitive } from '../words.ts';
import { type Code, i32 } from './code.ts';
import type { Dialect } from './dialect.ts';
import type { Opcode } from './opcodes.ts';

export function primitive(op: RealPrimitive, args: readonly Code[], dialect: Dialect): Code {
  return (dialect.x64 ? shorterOnX64(op, args, dialect) : undefined) ?? portable(op, args, dialect);
}

/**
 * V8 takes eight instructions or more for `min` and `max`, because it tidies the bits of a NaN. Comparing both ways
 * round gives the two operands when they are zeros or one is NaN, and otherwise the answer twice.
 */
function shorterOnX64(op: RealPrimitive, [a, b]: readonly Code[], dialect: Dialect): Code | undefined {
  const { reals, laneBits } = dialect;
  const bothWays = (choice: Opcode): Code => [a, b, choice, b, a, choice];
  const sign = 1n << BigInt(laneBits - 1);
  switch (op) {
    case 'min':
      return [bothWays(`${reals}.pmin`), 'v128.or'];
    case 'max':
      return [bothWays(`${reals}.pmax`), 'v128.and', bothWays(`${reals}.pmax`), `${reals}.ne`, 'v128.or'];
    // V8 would build these masks at every use.
    case 'abs':
      return [a, bitsConstant(sign - 1n, dialect), 'v128.and'];
    case 'neg':
      return [a, bitsConstant(sign, dialect), 'v128.xor'];
    default:
      return undefined;
  }
}

function portable(op: RealPrimitive, args: readonly Code[], dialect: Dialect): Code {
  const { reals, ints, relaxed } = dialect;
  const [a, b, c] = args;
  switch (op) {
    case 'mulAdd':
      return relaxed ? [args, `${reals}.relaxed_madd`] : [a, b, `${reals}.mul`, c, `${reals}.add`];
    case 'fround':
      return dialect.real === 'f32' ? a : [a, 'f32x4.demote_f64x2_zero', 'f64x2.promote_low_f32x4'];
    // These two give their first operand when the comparison fails.
    case 'lesser':
      return [b, a, `${reals}.pmin`];
    case 'greater':
      return [b, a, `${reals}.pmax`];
    case 'select':
      return [b, c, a, relaxed ? `${ints}.relaxed_laneselect` : 'v128.bitselect'];
    case 'and':
    case 'or':
    case 'not':
      return [args, `v128.${op}`];
    case 'bitAnd':
      return [args, 'v128.and'];
    case 'bitOr':
      return [args, 'v128.or'];
    case 'bitXor':
      return [args, 'v128.xor'];
    case 'bitAdd':
      return [args, `${ints}.add`];
    case 'bitSub':
      return [args, `${ints}.sub`];
    default:
      return [args, `${reals}.${op}`];
  }
}

export function shift(value: Code, by: number, word: Signedness | undefined, { ints }: Dialect): Code {
  const fields = word ? 'i32x4' : ints;
  if (by > 0) return [value, i32(by), `${fields}.shl`];
  return [value, i32(-by), word === 'signed' ? 'i32x4.shr_s' : `${fields}.shr_u`];
}

export function shuffle(a: Code, b: Code, lanes: readonly number[], laneBytes: number): Code {
  const bytes = lanes.flatMap((lane) => range(laneBytes).map((byte) => lane * laneBytes + byte));
  return [a, b, { op: 'i8x16.shuffle', bytes }];
}

export function realConstant(valueOf: (lane: number) => number, { real, lanes }: Dialect): Code {
  const values = range(lanes).map(valueOf);
  return constant(real === 'f32' ? Float32Array.from(values) : Float64Array.from(values));
}

export function bitsConstant(pattern: bigint, { real, lanes }: Dialect): Code {
  if (real === 'f64') return constant(new BigUint64Array(lanes).fill(pattern));
  return constant(new Uint32Array(lanes).fill(Number(BigInt.asUintN(32, pattern))));
}

export function constant({ buffer }: ArrayBufferView): Code {
  return { op: 'v128.const', bytes: [...new Uint8Array(buffer)] };
}
