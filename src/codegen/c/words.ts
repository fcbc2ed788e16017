/** The C for the primitives on words. Their operands stay `vec`s, since GCC copies an accumulator whose type changes. */
import type { DotPrimitive } from '../../body/graph.ts';
import { range } from '../../nest/lists.ts';
import { type Vectors, x86Binary, x86Register, x86Unary } from './vectors.ts';

const HAS_VNNI =
  'defined(__AVXVNNI__) || defined(__AVX512VNNI__) && defined(__AVX512VL__) && defined(__AVX512BW__)';

/** When the preprocessor's condition holds, the dot product is implemented. */
export const DOT_CONDITIONS: Readonly<Record<DotPrimitive, string>> = {
  dotShorts: 'defined(__x86_64__)',
  dotMixedBytes: `${HAS_VNNI} || defined(__ARM_FEATURE_MATMUL_INT8)`,
  dotSignedBytes: 'defined(__ARM_FEATURE_DOTPROD)',
  dotUnsignedBytes: 'defined(__ARM_FEATURE_DOTPROD)',
};

export function wordPrimitives(vectors: Vectors): string {
  return [
    `typedef VECTOR(__UINT32_TYPE__, sizeof(vec)) words;
typedef VECTOR(i32, sizeof(vec)) signed_words;
typedef VECTOR(__UINT16_TYPE__, sizeof(vec)) shorts;
#define FIELDWISE(fields, a, op, b) ((vec)((fields)(a) op (fields)(b)))`,
    `#if defined(__x86_64__)\n${x86(vectors)}\n#elif defined(__aarch64__)\n${neon(vectors)}\n#endif`,
    vectors.real === 'float32' ? FROM_SINGLE_WORD : DOUBLE_WORDS,
    PORTABLE,
  ].join('\n');
}

const FROM_SINGLE_WORD = '#define v_fromWord(w) __builtin_convertvector((signed_words)(w), vec)';

/** From 2^52 to 2^53, a double's last place is 1, so its low word is a whole number's. */
const DOUBLE_WORDS = `#define v_toWord(x) ((x) + 0x1.8p52)
#define v_fromWord(w) ((vec)(((bits)(w) & 0xffffffffu) ^ 0x4330000080000000u) - (0x1p52 + 0x1p31))`;

function x86(vectors: Vectors): string {
  const { real, bytes } = vectors;
  const register = `"${x86Register(vectors)}"`;
  const fusedDot = (name: string, instruction: string): string =>
    `INLINE vec v_${name}(vec total, vec a, vec b) {
  __asm__(VNNI_ENCODING "${instruction} %2, %1, %0" : "+" ${register}(total) : ${register}(a), ${register}(b)); return total; }`;
  const shifts = { Left: 'psllvd', Right: 'psravd', RightUnsigned: 'psrlvd' };
  const nibbleCounts = range(bytes).map((i) => (i % 16).toString(2).replaceAll('0', '').length);
  return [
    // C leaves the conversion of a number that is out of range undefined.
    real === 'float32'
      ? `#define v_toWord(x) ${x86Unary(vectors, `${bytes > 16 ? 'v' : ''}cvttps2dq`, 'x')}`
      : '',
    ...(bytes > 16
      ? Object.entries(shifts).map(([name, shift]) => x86Binary(vectors, `v_wordShift${name}`, shift))
      : []),
    // Unless the sum takes an operand's register, GCC moves each accumulator back on every trip.
    `#define v_wordAdd(a, b) ({ vec sum_; __asm__("${bytes > 16 ? 'vpaddd %2, %1, %0' : 'paddd %2, %0'}" : "=" ${register}(sum_) : "%0"(a), ${register}(b)); sum_; })`,
    x86Binary(vectors, 'pair_products', 'pmaddwd'),
    `#if ${HAS_VNNI}
#if defined(__AVX512VNNI__) && defined(__AVX512VL__)
#define VNNI_ENCODING ""
#else
#define VNNI_ENCODING "%{vex%} "
#endif`,
    fusedDot('dotShorts', 'vpdpwssd'),
    fusedDot('dotMixedBytes', 'vpdpbusd'),
    `#else
#define v_dotShorts(total, a, b) v_wordAdd(total, pair_products(a, b))
#endif
#if defined(__AVX512VPOPCNTDQ__) && defined(__AVX512VL__)
#define v_wordPopcount(w) ${x86Unary(vectors, 'vpopcntd', 'w')}
#elif defined(__SSSE3__)
${x86Binary(vectors, 'look_up_bytes', 'pshufb')}
${x86Binary(vectors, 'byte_pair_products', 'pmaddubsw')}
/* Looks up the count of each four bits, and adds a word's counts by multiplying them with ones. */
INLINE vec v_wordPopcount(vec w) {
  vec counts = (vec)(VECTOR(char, sizeof(vec))){${nibbleCounts}};
  vec low = look_up_bytes(counts, (vec)((words)w & 0x0f0f0f0f));
  vec high = look_up_bytes(counts, (vec)((words)w >> 4 & 0x0f0f0f0f));
  return pair_products(byte_pair_products(v_wordAdd(low, high), (vec)((words){0} + 0x01010101)), (vec)((shorts){0} + 1));
}
#else
INLINE vec v_wordPopcount(vec w) {
  words n = (words)w - ((words)w >> 1 & 0x55555555);
  n = (n & 0x33333333) + (n >> 2 & 0x33333333);
  n = (n + (n >> 4)) & 0x0f0f0f0f;
  n += n >> 8;
  return (vec)((n + (n >> 16)) & 63);
}
#endif`,
  ].join('\n');
}

function neon({ real }: Vectors): string {
  const dots = { dotMixedBytes: 'usdot', dotSignedBytes: 'sdot', dotUnsignedBytes: 'udot' };
  return [
    real === 'float32' ? '#define v_toWord(x) ((vec)vcvtq_s32_f32((float32x4_t)(x)))' : '',
    '#define v_wordPopcount(w) ((vec)vpaddlq_u16(vpaddlq_u8(vcntq_u8((uint8x16_t)(w)))))',
    ...Object.entries(dots).map(
      ([name, instruction]) =>
        `#define v_${name}(total, a, b) ({ vec r_ = total; __asm__("${instruction} %0.4s, %1.16b, %2.16b" : "+w"(r_) : "w"(a), "w"(b)); r_; })`,
    ),
  ].join('\n');
}

/** Arithmetic is unsigned, so that it wraps. C leaves a shift by more than 31 undefined. */
const PORTABLE = `#ifndef v_wordAdd
#define v_wordAdd(a, b) FIELDWISE(words, a, +, b)
#endif
#define v_wordSub(a, b) FIELDWISE(words, a, -, b)
#define v_wordMul(a, b) FIELDWISE(words, a, *, b)
#define v_shortAdd(a, b) FIELDWISE(shorts, a, +, b)
#define v_shortSub(a, b) FIELDWISE(shorts, a, -, b)
#ifndef v_wordShiftLeft
#define v_wordShiftLeft(w, n) FIELDWISE(words, w, <<, (words)(n) & 31)
#define v_wordShiftRight(w, n) FIELDWISE(signed_words, w, >>, (words)(n) & 31)
#define v_wordShiftRightUnsigned(w, n) FIELDWISE(words, w, >>, (words)(n) & 31)
#endif
#define whole_lane(v, lane) ((index_t)((signed_words)v_toWord(v))[(lane) * sizeof(real) / 4])`;
