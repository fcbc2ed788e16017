/**
 * The C that every kernel starts with: the vector type and its primitives.
 *
 * Most of it is GCC's and Clang's vector extension. What that cannot say is one instruction of inline assembly
 * on x86-64, since <immintrin.h> alone takes longer to compile than a kernel, and an intrinsic on AArch64.
 * Anything still undefined after that gets a portable loop over the lanes.
 */
import type { Program } from '../../ir/program.ts';
import { range } from '../../nest/lists.ts';
import { C_TYPES, elementAccess } from './elements.ts';
import { type Vectors, vectorsOf, x86Binary, x86Register, x86Unary } from './vectors.ts';
import { wordPrimitives } from './words.ts';

export function prelude(program: Program): string {
  const vectors = vectorsOf(program);
  return [
    types(vectors),
    vectors.bytes === 64 ? maskRegisters(vectors) : MASK_VECTORS,
    `#if defined(__x86_64__)\n${x86(vectors)}\n#elif defined(__aarch64__)\n${neon(vectors)}\n#endif`,
    PORTABLE,
    INTEGERS,
    wordPrimitives(vectors),
    elementAccess(
      program.buffers.map(({ type }) => type),
      vectors,
    ),
    '',
  ].join('\n');
}

function types({ lanes, real, width, bytes }: Vectors): string {
  const each = (lane: (i: number) => string | number): string => `{${range(lanes).map(lane).join(', ')}}`;
  return `#define LANES ${lanes}
#define INLINE static inline __attribute__((always_inline, unused))
#define VECTOR(element, bytes) element __attribute__((vector_size(bytes)))
#define EACH_LANE for (int lane = 0; lane < LANES; lane++)
#define LANE_NUMBERS ${each((lane) => lane)}
typedef __PTRDIFF_TYPE__ index_t;
typedef ${C_TYPES[real]} real;
typedef real vec __attribute__((vector_size(${bytes})));
typedef real unaligned __attribute__((vector_size(${bytes}), aligned(1)));
typedef __UINT${width}_TYPE__ word;
typedef word bits __attribute__((vector_size(${bytes})));
/* An i32 has a lane as wide as a real's, so that the two share masks, selects and shuffles. */
typedef __INT${width}_TYPE__ ivec __attribute__((vector_size(${bytes})));
typedef __INT32_TYPE__ i32;
typedef i32 i32s __attribute__((vector_size(4 * LANES), aligned(1)));
INLINE index_t index_min(index_t a, index_t b) { return a < b ? a : b; }
INLINE index_t index_max(index_t a, index_t b) { return a > b ? a : b; }
INLINE vec splat(real x) { return (vec)${each(() => 'x')}; }
INLINE vec splat_bits(word x) { return (vec)(bits)${each(() => 'x')}; }
INLINE ivec i_splat(__INT${width}_TYPE__ x) { return (ivec)${each(() => 'x')}; }
INLINE vec load(const real *p) { return *(const unaligned *)p; }
INLINE void store(real *p, vec v) { *(unaligned *)p = v; }
INLINE vec load_one(const real *p) { return (vec){*p}; }
INLINE void store_one(real *p, vec v) { *p = v[0]; }
#define BITWISE(a, op, b) ((vec)((bits)(a) op (bits)(b)))
#define SIGN splat(-0.0)`;
}

const MASK_VECTORS = `typedef bits mask;
#define COMPARE(name, op, predicate) INLINE mask v_##name(vec a, vec b) { return (mask)(a op b); }
#define IS_SET(m, lane) ((m)[lane] != 0)
INLINE vec v_select(mask m, vec a, vec b) { return (vec)((m & (bits)a) | (~m & (bits)b)); }
INLINE mask i_lt(ivec a, ivec b) { return (mask)(a < b); }`;

/** AVX-512 keeps masks in registers of their own. */
function maskRegisters({ lanes, real }: Vectors): string {
  const p = real === 'float32' ? 'ps' : 'pd';
  return `typedef __UINT${lanes}_TYPE__ mask;
#define COMPARE(name, op, predicate) INLINE mask v_##name(vec a, vec b) { \\
  mask m; __asm__("vcmp${p} $" #predicate ", %2, %1, %0" : "=k"(m) : "v"(a), "v"(b)); return m; }
#define IS_SET(m, lane) ((m) >> (lane) & 1)
INLINE vec v_select(mask m, vec a, vec b) {
  vec r; __asm__("vblendm${p} %1, %2, %0%{%3%}" : "=v"(r) : "v"(a), "v"(b), "Yk"(m)); return r; }
INLINE mask i_lt(ivec a, ivec b) {
  mask m; __asm__("vpcmpgt${real === 'float32' ? 'd' : 'q'} %1, %2, %0" : "=k"(m) : "v"(a), "v"(b)); return m; }`;
}

function x86(vectors: Vectors): string {
  const { lanes, real, bytes } = vectors;
  const p = real === 'float32' ? 'ps' : 'pd';
  const [v, register] = [bytes === 16 ? '' : 'v', x86Register(vectors)];
  const unary = (name: string, instruction: string): string =>
    `#define ${name}(a) ${x86Unary(vectors, instruction, 'a')}`;
  const round = bytes === 64 ? `vrndscale${p}` : `${v}round${p}`;
  const fused =
    bytes === 64 ? `${p}512_mask(a, b, c, (mask)-1, 4)` : `${p}${bytes === 32 ? '256' : ''}(a, b, c)`;
  return [
    '#define PAUSE "pause"',
    unary('v_sqrt', `${v}sqrt${p}`),
    x86Binary(vectors, 'v_lesser', `min${p}`),
    x86Binary(vectors, 'v_greater', `max${p}`),
    '#ifdef __SSE4_1__',
    ...['nearest', 'floor', 'ceil', 'trunc'].map((name, mode) =>
      unary(`v_${name}`, `${round} $${8 + mode},`),
    ),
    '#endif',
    '#if defined(__FMA__) && !defined(__clang__)',
    `#define v_mulAdd(a, b, c) __builtin_ia32_vfmadd${fused}`,
    '#endif',
    bytes === 64
      ? '#define any(m) ((m) != 0)'
      : `#define any(m) ({ int r_; __asm__("${v}movmsk${p} %1, %0" : "=r"(r_) : "x"(m)); r_ != 0; })`,
    // GCC would widen each half of the vector by itself.
    real === 'float64' && bytes > 16
      ? `#define i_load(p) ({ ivec r_; __asm__("vpmovsxdq %1, %0" : "=${register}"(r_) : "m"(*(const i32s *)(p))); r_; })`
      : '',
    bytes === 16 ? '' : maskedAccess(p, lanes, bytes),
  ].join('\n');
}

/** Lanes outside the mask are not touched, so they may lie past the end of a page. */
function maskedAccess(p: string, lanes: number, bytes: number): string {
  const [first, load, store] =
    bytes === 64
      ? [
          '"Yk"((mask)((1u << n) - 1))',
          `vmovu${p} %1, %0%{%2%}%{z%}" : "=v"(r)`,
          `vmovu${p} %1, %0%{%2%}" : "+m"(*(unaligned *)p) : "v"(v)`,
        ]
      : [
          `"x"(load((const real *)FIRST_LANES + ${lanes} - n))`,
          `vmaskmov${p} %1, %2, %0" : "=x"(r)`,
          `vmaskmov${p} %1, %2, %0" : "+m"(*(unaligned *)p) : "x"(v)`,
        ];
  return `#define HAS_MASKED_ACCESS
static const word FIRST_LANES[2 * LANES] __attribute__((unused)) = {${range(lanes).map(() => '(word)-1')}};
INLINE vec load_some(const real *p, index_t n) {
  vec r; __asm__("${load} : "m"(*(const unaligned *)p), ${first}); return r; }
INLINE void store_some(real *p, vec v, index_t n) {
  ${bytes === 64 ? '' : 'if (n == LANES) store(p, v); else '}__asm__("${store}, ${first}); }`;
}

function neon({ lanes, width }: Vectors): string {
  const cast = (name: string): string => `(float${width}x${lanes}_t)(${name})`;
  const intrinsic = (name: string, stem: string, parameters: string, args = parameters): string =>
    `#define v_${name}(${parameters}) ((vec)${stem}q_f${width}(${args.split(', ').map(cast).join(', ')}))`;
  return [
    '#include <arm_neon.h>',
    '#define PAUSE "isb"',
    ...Object.entries({ sqrt: 'vsqrt', nearest: 'vrndn', floor: 'vrndm', ceil: 'vrndp', trunc: 'vrnd' }).map(
      ([name, stem]) => intrinsic(name, stem, 'a'),
    ),
    intrinsic('min', 'vmin', 'a, b'),
    intrinsic('max', 'vmax', 'a, b'),
    intrinsic('mulAdd', 'vfma', 'a, b, c', 'c, a, b'),
    '#define any(m) (vmaxvq_u32((uint32x4_t)(m)) != 0)',
  ].join('\n');
}

function byLane(name: string, builtin: string): string {
  return `#ifndef v_${name}\nINLINE vec v_${name}(vec a) { EACH_LANE a[lane] = __builtin_${builtin}(a[lane]); return a; }\n#endif`;
}

const PORTABLE = `COMPARE(lt, <, 17) COMPARE(le, <=, 18) COMPARE(eq, ==, 0) COMPARE(ne, !=, 4)
#define v_and(a, b) ((a) & (b))
#define v_or(a, b) ((a) | (b))
#define v_not(a) ((mask)~(a))
#define v_add(a, b) ((a) + (b))
#define v_sub(a, b) ((a) - (b))
#define v_mul(a, b) ((a) * (b))
#define v_div(a, b) ((a) / (b))
#define v_neg(a) (-(a))
#define v_abs(a) BITWISE(a, & ~, SIGN)
#define v_bitAnd(a, b) BITWISE(a, &, b)
#define v_bitOr(a, b) BITWISE(a, |, b)
#define v_bitXor(a, b) BITWISE(a, ^, b)
#define v_bitAdd(a, b) BITWISE(a, +, b)
#define v_bitSub(a, b) BITWISE(a, -, b)
typedef float singles __attribute__((vector_size(4 * LANES)));
INLINE vec v_fround(vec a) {
  singles narrow = __builtin_convertvector(a, singles);
  __asm__("" : "+m"(narrow)); /* Some optimisers drop a conversion that is followed by its inverse. */
  return __builtin_convertvector(narrow, vec);
}
#ifndef v_mulAdd
INLINE vec v_mulAdd(vec a, vec b, vec c) {
#ifdef __clang__
#pragma clang fp contract(on)
#endif
  return a * b + c;
}
#endif
#ifndef v_lesser
#define v_lesser(a, b) v_select(v_lt(a, b), a, b)
#define v_greater(a, b) v_select(v_lt(b, a), a, b)
#endif
#ifndef v_min
/* The two orders disagree only on NaN and on zeros of opposite signs, and the bits settle both. */
INLINE vec v_min(vec a, vec b) { return BITWISE(v_lesser(a, b), |, v_lesser(b, a)); }
INLINE vec v_max(vec a, vec b) {
  bits x = (bits)v_greater(a, b), y = (bits)v_greater(b, a);
  return (vec)((x & y) | ((x | y) & ~(bits)SIGN));
}
#endif
${Object.entries({ sqrt: 'sqrt', nearest: 'rint', floor: 'floor', ceil: 'ceil', trunc: 'trunc' })
  .map(([name, builtin]) => byLane(name, builtin))
  .join('\n')}
#ifndef any
INLINE int any(mask m) { int found = 0; EACH_LANE found |= IS_SET(m, lane); return found; }
#endif
#ifndef HAS_MASKED_ACCESS
INLINE vec load_some(const real *p, index_t n) {
  if (n == LANES) return load(p);
  vec v = {0}; EACH_LANE if (lane < n) v[lane] = p[lane]; return v;
}
INLINE void store_some(real *p, vec v, index_t n) {
  if (n == LANES) store(p, v); else EACH_LANE if (lane < n) p[lane] = v[lane];
}
#endif
#if defined(__clang__) || __GNUC__ >= 12
#define SHUFFLE(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define SHUFFLE(a, b, ...) __builtin_shuffle(a, b, (__typeof__((a) == (b))){__VA_ARGS__})
#endif
#define LIBRARY(where, otherwise, call) ({ vec r_ = otherwise; \\
  if (__builtin_expect(any(where), 0)) EACH_LANE if (IS_SET(where, lane)) r_[lane] = call; r_; })
#define LIBRARY1(f, where, otherwise, a) LIBRARY(where, otherwise, f(a[lane]))
#define LIBRARY2(f, where, otherwise, a, b) LIBRARY(where, otherwise, f(a[lane], b[lane]))
/* JavaScript's ToInt32, before it is cut to 32 bits. */
INLINE long long wrap(double x) {
  if (__builtin_fabs(x) < 0x1p62) return (long long)x;
  return x - x == 0 ? (long long)__builtin_fmod(x, 0x1p32) : 0;
}`;

/** Arithmetic is unsigned, since spare lanes may overflow. */
const INTEGERS = `#define i_add(a, b) ((ivec)BITWISE(a, +, b))
#define i_mul(a, b) ((ivec)BITWISE(a, *, b))
#define i_select(m, a, b) ((ivec)v_select(m, (vec)(a), (vec)(b)))
INLINE vec to_real(ivec v) { return __builtin_convertvector(__builtin_convertvector(v, i32s), vec); }
#ifndef i_load
INLINE ivec i_load(const i32 *p) { return __builtin_convertvector(*(const i32s *)p, ivec); }
#endif
INLINE void i_store(i32 *p, ivec v) { *(i32s *)p = __builtin_convertvector(v, i32s); }
INLINE ivec i_load_one(const i32 *p) { return (ivec){*p}; }
INLINE void i_store_one(i32 *p, ivec v) { *p = v[0]; }
INLINE ivec i_load_some(const i32 *p, index_t n) { ivec v = {0}; EACH_LANE if (lane < n) v[lane] = p[lane]; return v; }
INLINE void i_store_some(i32 *p, ivec v, index_t n) { EACH_LANE if (lane < n) p[lane] = v[lane]; }`;
