/** Converts between the half types and f32, which holds all their values. WebAssembly has no instruction for it. */
import type { HalfType } from '../../nest/half.ts';
import { type Code, get, i32, type Spare, tee } from './code.ts';
import type { Dialect } from './dialect.ts';
import { bitsConstant, constant } from './select-arithmetic.ts';

const word = (pattern: number): Code => constant(new Uint32Array(4).fill(pattern));
const float = (value: number): Code => constant(new Float32Array(4).fill(value));
const left = (by: number): Code => [i32(by), 'i32x4.shl'];
const right = (by: number): Code => [i32(by), 'i32x4.shr_u'];

/** The f32s whose patterns are in the low half of each word. */
export function decodeHalves(type: HalfType, patterns: Code, spare: Spare): Code {
  if (type === 'bfloat16') return [patterns, left(16)];
  const [high, normal] = [spare('v128'), spare('v128')];
  // Three more exponent bits of 1 keep infinities and NaN, and a product mends the bias. A subnormal number has then
  // gained a leading 1, which a subtraction removes. No step has a subnormal f32, which some processors are slow at.
  return [
    [patterns, left(16), tee(high), right(3), word(0x70000000), 'v128.or', float(2 ** -112), 'f32x4.mul'],
    [tee(normal), get(normal), get(normal), 'f32x4.add', float(2 ** -14), 'f32x4.sub', 'f32x4.pmin'],
    [get(high), word(0x80000000), 'v128.and', 'v128.or'],
  ];
}

/** The patterns of a vector's reals, each in the low half of a word. `value` is cheap to repeat. */
export function encodeHalves(type: HalfType, value: Code, dialect: Dialect, spare: Spare): Code {
  const x = spare('v128');
  const floats: Code =
    dialect.real === 'f32' ? value : [roundedToOdd(value, dialect), 'f32x4.demote_f64x2_zero'];
  const isNaN: Code = [get(x), get(x), 'f32x4.ne'];
  if (type === 'bfloat16') {
    // The sum carries into the high half from above a tie, and from a tie whose high half is odd.
    const oddness: Code = [get(x), right(16), word(1), 'v128.and'];
    return [floats, tee(x), word(0x7fff), 'i32x4.add', oddness, 'i32x4.add', isNaN, 'v128.or', right(16)];
  }
  const [size, power] = [spare('v128'), spare('v128')];
  // Adding a power of two whose last place is the result's rounds the magnitude, and leaves it in the low bits.
  return [
    [float(2 ** 16), floats, tee(x), word(0x7fffffff), 'v128.and', 'f32x4.pmin', tee(size)],
    [get(size), float(2 ** -14), 'f32x4.pmax', word(0x7f800000), 'v128.and', word(13 << 23), 'i32x4.add'],
    [tee(power), 'f32x4.add', get(power), 'i32x4.sub'],
    [get(power), right(13), 'i32x4.add', word(126 << 10), 'i32x4.sub'],
    [isNaN, word(0x200), 'v128.and', 'v128.or'],
    [get(x), right(16), word(0x8000), 'v128.and', 'v128.or'],
  ];
}

/**
 * Cuts doubles to 12 bits of fraction, and sets the last if any that were dropped was set. That makes no new tie, and
 * an f32 holds it, so only the second conversion rounds.
 */
function roundedToOdd(value: Code, dialect: Dialect): Code {
  const dropped = bitsConstant(2n ** 40n - 1n, dialect);
  return [value, dropped, 'v128.and', dropped, 'i64x2.add', value, 'v128.or', dropped, 'v128.andnot'];
}
