/** Sixteen-bit floats that other libraries keep as bit patterns in a `Uint16Array`. */

/** `binary16` is IEEE 754's name for float16, which as a `DType` stands for a real `Float16Array`. */
export type HalfType = 'binary16' | 'bfloat16';

interface Codec {
  decode(bits: number): number;
  /** Rounds once, to the nearest, ties to even. */
  encode(value: number): number;
}

const SIGN = 0x8000;

function codecWith(fractionBits: number): Codec {
  const bias = 2 ** (14 - fractionBits) - 1;
  const one = 2 ** fractionBits;
  const infinity = (2 * bias + 1) * one;
  /** The value of the last place, for each exponent field. Subnormal numbers share the least normal one. */
  const ulps = Float64Array.from(
    { length: 2 * bias + 1 },
    (_, field) => 2 ** (Math.max(field, 1) - bias - fractionBits),
  );
  return {
    decode(bits) {
      const field = (bits & ~SIGN) >> fractionBits;
      const fraction = bits & (one - 1);
      let magnitude = fraction === 0 ? Infinity : NaN;
      if (field < ulps.length) magnitude = (field === 0 ? fraction : one + fraction) * ulps[field];
      return bits & SIGN ? -magnitude : magnitude;
    },
    encode(value) {
      if (Number.isNaN(value)) return infinity + one / 2;
      const sign = value < 0 || Object.is(value, -0) ? SIGN : 0;
      const field = Math.max(Math.floor(Math.log2(Math.abs(value))) + bias, 1);
      if (field >= ulps.length) return sign + infinity;
      // A double past 2^52 has no fraction, so the sum rounds. A count of `2 * one` carries into the exponent.
      const count = Math.abs(value) / ulps[field] + 2 ** 52 - 2 ** 52;
      return sign + (field - 1) * one + count;
    },
  };
}

export const CODECS: Readonly<Record<HalfType, Codec>> = { binary16: codecWith(10), bfloat16: codecWith(7) };

export function isHalf(dtype: string): dtype is HalfType {
  return dtype === 'binary16' || dtype === 'bfloat16';
}

/** Undefined for a type whose elements are their own values. */
export function codecOf(dtype: string): Codec | undefined {
  return isHalf(dtype) ? CODECS[dtype] : undefined;
}

/**
 * The bits as `ndarray`'s get/set storage. A label on the ndarray itself would be lost by `transpose` or `hi`,
 * whose views would then be read as integers.
 */
export class HalfStorage {
  readonly bits: Uint16Array;
  readonly type: HalfType;

  constructor(bits: Uint16Array, type: HalfType) {
    this.bits = bits;
    this.type = type;
  }

  get length(): number {
    return this.bits.length;
  }

  get(position: number): number {
    return CODECS[this.type].decode(this.bits[position]);
  }

  set(position: number, value: number): void {
    this.bits[position] = CODECS[this.type].encode(value);
  }
}
