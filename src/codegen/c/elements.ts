/**
 * The C that reads and writes each type of element. `load_<type>`, `broadcast_<type>` and `store_<type>` convert whole
 * vectors, `store_some_<type>` their first lanes, `to_<type>` converts as a typed-array store does, and `position_<type>` gives the int `element`.
 */
import { type BufferType, bytesPerElement, type ElementType } from '../../nest/dtype.ts';
import { isHalf } from '../../nest/half.ts';
import { halfConversions } from './halves.ts';
import { type Vectors, x86Unary } from './vectors.ts';
import { widen } from './widen.ts';

export const C_TYPES: Readonly<Record<BufferType, string>> = {
  float32: 'float',
  float64: 'double',
  int8: '__INT8_TYPE__',
  int16: '__INT16_TYPE__',
  int32: '__INT32_TYPE__',
  uint8: '__UINT8_TYPE__',
  uint8_clamped: '__UINT8_TYPE__',
  uint16: '__UINT16_TYPE__',
  uint32: '__UINT32_TYPE__',
  binary16: '__UINT16_TYPE__',
  bfloat16: '__UINT16_TYPE__',
};

export function elementAccess(types: readonly BufferType[], vectors: Vectors): string {
  const each = [...new Set(types)].map((type) =>
    [
      isHalf(type) ? halfConversions(type, vectors) : conversions(type, vectors),
      type === vectors.real ? [] : writingSome(type),
    ]
      .flat()
      .join('\n'),
  );
  return [READS, BOTH_ENDS, narrowVectors(vectors), ...each].join('\n');
}

const READS = `#define MEMORY(bytes, p) (*(const struct { char each[bytes]; } *)(p))
#define READ(type, p) ({ type x_; __builtin_memcpy(&x_, p, sizeof x_); x_; })
#define LOWEST(type, p) ((VECTOR(type, 16)){READ(type, p)})
#define REPEATED(type, bytes, p) ((VECTOR(type, bytes)){0} + READ(type, p))`;

/** Copies fewer than 128 bytes, as two pieces that overlap. */
const BOTH_ENDS = `#define ENDS(piece) if (n >= piece && most >= piece) { \\
  __builtin_memcpy(to, from, piece); __builtin_memcpy(to + n - piece, from + n - piece, piece); return; }
INLINE void copy_some(char *to, const char *from, index_t n, index_t most) {
  ENDS(64) ENDS(32) ENDS(16) ENDS(8) ENDS(4) ENDS(2) *to = *from;
}`;

/** Vectors with 32 bits for each lane. They fill a register, so where there are two lanes, two more are spare. */
function narrowVectors(vectors: Vectors): string {
  const { lanes, real, bytes } = vectors;
  const types = `typedef VECTOR(float, ${Math.max(4 * lanes, 16)}) floats;
typedef VECTOR(i32, sizeof(floats)) wholes;
typedef VECTOR(__UINT32_TYPE__, sizeof(floats)) patterns;`;
  const functions = (fromFloats: string, fromWholes: string, toFloats: string): string =>
    `INLINE vec from_floats(floats x) { return ${fromFloats}; }
INLINE vec from_wholes(wholes x) { return ${fromWholes}; }
INLINE floats to_floats(vec x) { return ${toFloats}; }`;
  if (real === 'float32') return `${types}\n${functions('x', '__builtin_convertvector(x, vec)', 'x')}`;
  // GCC would convert each half of a vector by itself.
  const v = bytes > 16 ? 'v' : '';
  return `${types}
#ifdef __x86_64__
${functions(x86Unary(vectors, `${v}cvtps2pd`, 'x'), x86Unary(vectors, `${v}cvtdq2pd`, 'x'), x86Unary(vectors, `${v}cvtpd2ps`, 'x', 'floats'))}
#else
${functions(
  '(vec)vcvt_f64_f32(vget_low_f32((float32x4_t)x))',
  '(vec)vcvtq_f64_s64(vmovl_s32(vget_low_s32((int32x4_t)x)))',
  '(floats)vcombine_f32(vcvt_f32_f64((float64x2_t)x), vdup_n_f32(0))',
)}
#endif`;
}

function conversions(type: ElementType, vectors: Vectors): string {
  const c = C_TYPES[type];
  const isFloat = type.startsWith('float');
  let converted = isFloat ? `(${c})x` : `(${c})wrap(x)`;
  if (type === 'uint8_clamped') converted = `x > 0 ? (x < 255 ? (${c})__builtin_rint(x) : 255) : 0`;
  const position = isFloat ? 'x >= 0 && x < 0x1p31f && (i32)x == x ? (i32)x : -1' : '(i32)x';
  return [
    `INLINE ${c} to_${type}(double x) { return ${converted}; }`,
    `INLINE index_t position_${type}(${c} x) { return ${position}; }`,
    ...(type === vectors.real ? [] : [reading(type, vectors), writing(type, vectors)]),
    ...(isFloat ? [] : readingFields(type, vectors)),
  ].join('\n');
}

function reading(type: ElementType, vectors: Vectors): string {
  const { lanes } = vectors;
  const c = C_TYPES[type];
  const head = (verb: string): string => `INLINE vec ${verb}_${type}(const ${c} *p)`;
  const splat = `${head('broadcast')} { return splat(*p); }`;
  if (type === 'float64' || type === 'uint32')
    return `${head('load')} { return __builtin_convertvector(READ(VECTOR(${c}, LANES * sizeof *p), p), vec); }\n${splat}`;

  const fromWords = (verb: string, count: number): string => {
    const widening = { type, count, repeats: count === 1, fieldBytes: 4, result: 'wholes' };
    const widened = widen({ ...widening, resultBytes: Math.max(4 * lanes, 16) }, vectors);
    const convert = type === 'float32' ? 'from_floats((floats)' : 'from_wholes(';
    return `INLINE wholes ${verb}_${type}_wholes(const ${c} *p) { ${widened} }
${head(verb)} { return ${convert}${verb}_${type}_wholes(p)); }`;
  };
  return `${fromWords('load', lanes)}\n${fromWords('broadcast', 1)}`;
}

/** `load_<type>_x<parts>` and `broadcast_<type>_x<parts>`, for each number of such elements that a lane can hold. */
function readingFields(type: ElementType, vectors: Vectors): string[] {
  const { lanes, width, bytes } = vectors;
  return [1, 2, 4, 8]
    .filter((parts) => 8 * parts * bytesPerElement(type) <= width)
    .flatMap((parts) =>
      ['load', 'broadcast'].map((verb) => {
        const repeats = verb === 'broadcast';
        const fields = { count: repeats ? parts : lanes * parts, fieldBytes: width / 8 / parts };
        const widened = widen({ type, repeats, ...fields, result: 'vec', resultBytes: bytes }, vectors);
        return `INLINE vec ${verb}_${type}_x${parts}(const ${C_TYPES[type]} *p) { ${widened} }`;
      }),
    );
}

function writing(type: ElementType, { lanes, bytes }: Vectors): string {
  const c = C_TYPES[type];
  const to = (element: string, vector: string): string =>
    `__builtin_convertvector(${vector}, VECTOR(${element}, ${lanes} * sizeof(${element})))`;
  const isFloat = type.startsWith('float');
  // Without AVX-512, GCC narrows a vector lane by lane unless each step only halves it.
  const steps = isFloat
    ? [c]
    : ['i32', ...(bytesPerElement(type) === 1 && bytes < 64 ? [C_TYPES.uint16] : []), c];
  let toRange = isFloat
    ? ''
    : `\n  if (__builtin_expect(any(v_not(v_lt(v_abs(v), splat(0x1p31)))), 0)) { EACH_LANE p[lane] = to_${type}(v[lane]); return; }`;
  if (type === 'uint8_clamped')
    toRange = '\n  v = v_greater(v, splat(0)); v = v_lesser(v, splat(255)); v = v_nearest(v);';
  return `INLINE void store_${type}(${c} *p, vec v) {${toRange}
  __auto_type narrow = ${steps.reduce((vector, element) => to(element, vector), 'v')};
  __builtin_memcpy(p, &narrow, sizeof narrow);
}`;
}

function writingSome(type: BufferType): string {
  return `INLINE void store_some_${type}(${C_TYPES[type]} *p, vec v, index_t n) {
  if (n == LANES) return store_${type}(p, v);
  ${C_TYPES[type]} all[LANES];
  store_${type}(all, v);
  copy_some((char *)p, (char *)all, n * sizeof *p, sizeof all / 2);
}`;
}
