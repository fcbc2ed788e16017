/** The WebAssembly instructions that generated code uses, by their names in the text format. */

// prettier-ignore
const SCALAR = {
  loop: 0x03, if: 0x04, else: 0x05, end: 0x0b, br_if: 0x0d, call: 0x10, select: 0x1b,
  'local.get': 0x20, 'local.set': 0x21, 'local.tee': 0x22, 'global.get': 0x23, 'global.set': 0x24,

  'i32.load': 0x28, 'f32.load': 0x2a, 'f64.load': 0x2b,
  'i32.load8_s': 0x2c, 'i32.load8_u': 0x2d, 'i32.load16_s': 0x2e, 'i32.load16_u': 0x2f,
  'i32.store': 0x36, 'f32.store': 0x38, 'f64.store': 0x39, 'i32.store8': 0x3a, 'i32.store16': 0x3b,

  'i32.const': 0x41, 'i32.eq': 0x46, 'i32.lt_s': 0x48, 'i32.lt_u': 0x49, 'i32.gt_s': 0x4a, 'i32.le_s': 0x4c,
  'i32.add': 0x6a, 'i32.sub': 0x6b, 'i32.mul': 0x6c, 'i32.div_u': 0x6e,
  'i32.and': 0x71, 'i32.or': 0x72, 'i32.shl': 0x74, 'i32.shr_s': 0x75, 'i32.shr_u': 0x76,

  'f32.const': 0x43, 'f64.const': 0x44, 'f64.eq': 0x61,
  'f64.trunc': 0x9d, 'f64.nearest': 0x9e, 'f64.sub': 0xa1, 'f64.mul': 0xa2, 'f64.min': 0xa4,

  'i32.wrap_i64': 0xa7, 'f32.demote_f64': 0xb6, 'f64.promote_f32': 0xbb,
  'f32.convert_i32_s': 0xb2, 'f32.convert_i32_u': 0xb3, 'f64.convert_i32_s': 0xb7, 'f64.convert_i32_u': 0xb8,
};

const SATURATING = { 'i32.trunc_sat_f64_s': 0x02, 'i32.trunc_sat_f64_u': 0x03, 'i64.trunc_sat_f64_s': 0x06 };

// prettier-ignore
const VECTOR = {
  'v128.load': 0x00, 'v128.load8x8_s': 0x01, 'v128.load8x8_u': 0x02,
  'v128.load16x4_s': 0x03, 'v128.load16x4_u': 0x04, 'v128.load32x2_s': 0x05, 'v128.load32x2_u': 0x06,
  'v128.load8_splat': 0x07, 'v128.load16_splat': 0x08, 'v128.load32_splat': 0x09, 'v128.load64_splat': 0x0a,
  'v128.load32_zero': 0x5c, 'v128.load64_zero': 0x5d, 'v128.load32_lane': 0x56, 'v128.load64_lane': 0x57,
  'v128.store': 0x0b, 'v128.store16_lane': 0x59, 'v128.store32_lane': 0x5a, 'v128.store64_lane': 0x5b,

  'v128.const': 0x0c, 'i8x16.shuffle': 0x0d, 'i32x4.extract_lane': 0x1b, 'i32x4.replace_lane': 0x1c,
  'v128.not': 0x4d, 'v128.and': 0x4e, 'v128.andnot': 0x4f, 'v128.or': 0x50, 'v128.xor': 0x51,
  'v128.bitselect': 0x52, 'v128.any_true': 0x53,

  'f32x4.splat': 0x13, 'f32x4.extract_lane': 0x1f, 'f32x4.replace_lane': 0x20,
  'f32x4.eq': 0x41, 'f32x4.ne': 0x42, 'f32x4.lt': 0x43, 'f32x4.le': 0x45,
  'f32x4.ceil': 0x67, 'f32x4.floor': 0x68, 'f32x4.trunc': 0x69, 'f32x4.nearest': 0x6a,
  'f32x4.abs': 0xe0, 'f32x4.neg': 0xe1, 'f32x4.sqrt': 0xe3,
  'f32x4.add': 0xe4, 'f32x4.sub': 0xe5, 'f32x4.mul': 0xe6, 'f32x4.div': 0xe7,
  'f32x4.min': 0xe8, 'f32x4.max': 0xe9, 'f32x4.pmin': 0xea, 'f32x4.pmax': 0xeb,

  'f64x2.splat': 0x14, 'f64x2.extract_lane': 0x21, 'f64x2.replace_lane': 0x22,
  'f64x2.eq': 0x47, 'f64x2.ne': 0x48, 'f64x2.lt': 0x49, 'f64x2.le': 0x4b,
  'f64x2.ceil': 0x74, 'f64x2.floor': 0x75, 'f64x2.trunc': 0x7a, 'f64x2.nearest': 0x94,
  'f64x2.abs': 0xec, 'f64x2.neg': 0xed, 'f64x2.sqrt': 0xef,
  'f64x2.add': 0xf0, 'f64x2.sub': 0xf1, 'f64x2.mul': 0xf2, 'f64x2.div': 0xf3,
  'f64x2.min': 0xf4, 'f64x2.max': 0xf5, 'f64x2.pmin': 0xf6, 'f64x2.pmax': 0xf7,

  'i32x4.splat': 0x11, 'i32x4.lt_s': 0x39, 'i32x4.all_true': 0xa3, 'i32x4.mul': 0xb5,
  'i32x4.shl': 0xab, 'i32x4.shr_s': 0xac, 'i32x4.shr_u': 0xad, 'i32x4.add': 0xae, 'i32x4.sub': 0xb1,
  'i64x2.shl': 0xcb, 'i64x2.shr_u': 0xcd, 'i64x2.add': 0xce, 'i64x2.sub': 0xd1,
  'i16x8.add': 0x8e, 'i16x8.sub': 0x91, 'i32x4.dot_i16x8_s': 0xba,
  'i8x16.popcnt': 0x62, 'i16x8.extadd_pairwise_i8x16_u': 0x7d, 'i32x4.extadd_pairwise_i16x8_s': 0x7e,

  'f32x4.demote_f64x2_zero': 0x5e, 'f64x2.promote_low_f32x4': 0x5f,
  'i16x8.extend_low_i8x16_s': 0x87, 'i16x8.extend_low_i8x16_u': 0x89,
  'i32x4.extend_low_i16x8_s': 0xa7, 'i32x4.extend_low_i16x8_u': 0xa9,
  'i64x2.extend_low_i32x4_s': 0xc7, 'i64x2.extend_low_i32x4_u': 0xc9,
  'i32x4.trunc_sat_f32x4_s': 0xf8,
  'f32x4.convert_i32x4_s': 0xfa, 'f32x4.convert_i32x4_u': 0xfb,
  'f64x2.convert_low_i32x4_s': 0xfe, 'f64x2.convert_low_i32x4_u': 0xff,

  'i32x4.relaxed_trunc_f32x4_s': 0x101, 'f32x4.relaxed_madd': 0x105, 'f64x2.relaxed_madd': 0x107,
  'i32x4.relaxed_laneselect': 0x10b, 'i64x2.relaxed_laneselect': 0x10c,
};

export type Opcode = keyof typeof SCALAR | keyof typeof SATURATING | keyof typeof VECTOR;

/** An instruction's prefix byte, if it has one, and its number. */
export function encodingOf(opcode: Opcode): { prefix?: number; number: number } {
  if (opcode in SCALAR) return { number: SCALAR[opcode as keyof typeof SCALAR] };
  if (opcode in VECTOR) return { prefix: 0xfd, number: VECTOR[opcode as keyof typeof VECTOR] };
  return { prefix: 0xfc, number: SATURATING[opcode as keyof typeof SATURATING] };
}
