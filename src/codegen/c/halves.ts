/** The C that converts the half types. Each goes by way of f32, which holds all its values. */
import type { HalfType } from '../../nest/half.ts';
import { type Vectors, x86Unary } from './vectors.ts';
import { widen } from './widen.ts';

export function halfConversions(type: HalfType, vectors: Vectors): string {
  const { lanes, real } = vectors;
  return `${type === 'bfloat16' ? bfloat16(vectors) : binary16(vectors)}
INLINE vec load_${type}(const __UINT16_TYPE__ *p) { return from_floats(read_${type}(p)); }
INLINE vec broadcast_${type}(const __UINT16_TYPE__ *p) { return from_floats(repeat_${type}(p)); }
INLINE void store_${type}(__UINT16_TYPE__ *p, vec v) {
  __auto_type encoded = encode_${type}(to_floats(${real === 'float32' ? 'v' : roundedToOdd('v')}));
  __builtin_memcpy(p, &encoded, ${2 * lanes});
}
INLINE __UINT16_TYPE__ to_${type}(real x) { __UINT16_TYPE__ all[LANES]; store_${type}(all, splat(x)); return all[0]; }`;
}

/**
 * Cuts a double to 12 bits of fraction, and sets the last if any that were dropped was set. That makes no new tie, and
 * an f32 holds it, so only the second conversion rounds.
 */
function roundedToOdd(vector: string): string {
  const dropped = '0xffffffffffu';
  return `(vec)(((bits)${vector} | (((bits)${vector} & ${dropped}) + ${dropped})) & ~${dropped})`;
}

/** `read_<type>` and `repeat_<type>`, given an expression of `h`, which has the bits in the low half of each word. */
function decoding(type: HalfType, decoded: string, vectors: Vectors): string {
  const { lanes } = vectors;
  const resultBytes = Math.max(4 * lanes, 16);
  const widened = widen(
    { type: 'uint16', count: lanes, repeats: false, fieldBytes: 4, result: 'patterns', resultBytes },
    vectors,
  );
  return `INLINE floats decode_${type}(patterns h) { ${decoded} }
INLINE patterns bits_of_${type}(const __UINT16_TYPE__ *p) { ${widened} }
#define read_${type}(p) decode_${type}(bits_of_${type}(p))
#define repeat_${type}(p) decode_${type}((patterns)REPEATED(__UINT16_TYPE__, sizeof(floats), p))`;
}

const ENCODED = 'VECTOR(__UINT16_TYPE__, sizeof(floats) / 2)';

function bfloat16(vectors: Vectors): string {
  return `${decoding('bfloat16', 'return (floats)(h << 16);', vectors)}
#define encode_bfloat16(x) __builtin_convertvector(round_bfloat16(x), ${ENCODED})
/* The sum carries into the high half from above a tie, and from a tie whose high half is odd. */
INLINE patterns round_bfloat16(floats x) {
  patterns w = (patterns)x;
  return ((w + 0x7fff + (w >> 16 & 1)) | (patterns)(x != x)) >> 16;
}`;
}

function binary16(vectors: Vectors): string {
  const { lanes } = vectors;
  const packed = `VECTOR(__UINT16_TYPE__, ${Math.max(2 * lanes, 16)})`;
  const decode = (operand: string, constraint?: string): string =>
    x86Unary(vectors, 'vcvtph2ps', operand, 'floats', constraint);
  const lowest = `LOWEST(__UINT${16 * lanes}_TYPE__, p)`;
  const decodeOnArm = (operand: string): string =>
    `((floats)vcvt_f32_f16((float16x4_t)vget_low_u16((uint16x8_t)${operand})))`;
  return `#if defined(__F16C__)
#define read_binary16(p) ${lanes > 2 ? decode(`MEMORY(${2 * lanes}, p)`, 'm') : decode(lowest)}
#define repeat_binary16(p) ${decode(`REPEATED(__UINT16_TYPE__, sizeof(${packed}), p)`)}
#define encode_binary16(x) ${x86Unary(vectors, 'vcvtps2ph $0,', 'x', packed)}
#elif defined(__aarch64__)
#define read_binary16(p) ${decodeOnArm(lowest)}
#define repeat_binary16(p) ${decodeOnArm('vld1q_dup_u16(p)')}
#define encode_binary16(x) vcvt_f16_f32((float32x4_t)(x))
#else
#define CHOSEN(where, a, b) (((patterns)(where) & (patterns)(a)) | (~(patterns)(where) & (patterns)(b)))
${decoding('binary16', DECODE_BINARY16, vectors)}
#define encode_binary16(x) __builtin_convertvector(round_binary16(x), ${ENCODED})
${ROUND_BINARY16}
#endif`;
}

/**
 * Three more exponent bits of 1 keep infinities and NaN, and a product mends the bias. A subnormal number has then gained
 * a leading 1, which a subtraction removes. No step has a subnormal f32, which some processors are slow at.
 */
const DECODE_BINARY16 = `
  floats normal = (floats)((h & 0x7fff) << 13 | 0x70000000) * 0x1p-112f, subnormal = normal + normal - 0x1p-14f;
  return (floats)(CHOSEN(subnormal < normal, subnormal, normal) | (h & 0x8000) << 16);`;

/** Adding a power of two whose last place is the result's rounds the magnitude, and leaves it in the low bits. */
const ROUND_BINARY16 = `INLINE patterns round_binary16(floats x) {
  floats size = (floats)((patterns)x & 0x7fffffff), zero = {0};
  size = (floats)CHOSEN(size < 0x1p16f, size, zero + 0x1p16f);
  patterns power = (CHOSEN(size < 0x1p-14f, zero + 0x1p-14f, size) & 0x7f800000) + (13 << 23);
  patterns rounded = (patterns)(size + (floats)power) - power + (power >> 13) - (126 << 10);
  return rounded | ((patterns)(x != x) & 0x200) | ((patterns)x >> 16 & 0x8000);
}`;
