/**
 * How each instruction is written, and its bits with every field 0, after the Arm Architecture Reference Manual.
 * `%` and a letter stand for an operand, which goes in the field of that letter.
 */

/** A field holds its operand divided by `unit`. */
export const FIELDS: Readonly<
  Record<string, { readonly low: number; readonly bits: number; readonly unit?: number }>
> = {
  // Registers. A base is printed with its letter, since its 31 is the stack pointer.
  d: { low: 0, bits: 5 },
  n: { low: 5, bits: 5 },
  b: { low: 5, bits: 5 },
  m: { low: 16, bits: 5 },
  // Immediates: unsigned, signed, wide, and the shift of a wide one.
  u: { low: 10, bits: 12 },
  i: { low: 12, bits: 9 },
  w: { low: 5, bits: 16 },
  h: { low: 21, bits: 2, unit: 16 },
  // Shifts: of an int, and of a vector's lanes to the left and to the right.
  s: { low: 10, bits: 6 },
  l: { low: 16, bits: 6 },
  r: { low: 16, bits: 5, unit: -1 },
  R: { low: 16, bits: 6, unit: -1 },
  // Labels, near and far.
  j: { low: 5, bits: 19, unit: 4 },
  J: { low: 0, bits: 26, unit: 4 },
};

export type Encoding = readonly [template: string, bits: number];

export const CONDITION_CODES = { eq: 0, ne: 1, hs: 2, lo: 3, ge: 10, lt: 11, gt: 12, le: 13 };

export const ENCODINGS = {
  add: ['add x%d, x%n, x%m, lsl #%s', 0x8b000000],
  sub: ['sub x%d, x%n, x%m', 0xcb000000],
  addImmediate: ['add x%d, %b, #%u', 0x91000000],
  subImmediate: ['sub x%d, x%n, #%u', 0xd1000000],
  shiftLeft: ['add x%d, xzr, x%m, lsl #%s', 0x8b0003e0],
  shiftRight: ['add x%d, xzr, x%m, lsr #%s', 0x8b4003e0],
  mul: ['mul x%d, x%n, x%m', 0x9b007c00],
  udiv: ['udiv x%d, x%n, x%m', 0x9ac00800],
  and: ['and x%d, x%n, x%m', 0x8a000000],
  or: ['orr x%d, x%n, x%m', 0xaa000000],
  cmp: ['cmp x%n, x%m', 0xeb00001f],
  cmpImmediate: ['cmp x%n, #%u', 0xf100001f],
  mov: ['mov x%d, x%m', 0xaa0003e0],
  sxtw: ['sxtw x%d, w%n', 0x93407c00],
  movz: ['movz x%d, #%w, lsl #%h', 0xd2800000],
  movn: ['movn x%d, #%w, lsl #%h', 0x92800000],
  movk: ['movk x%d, #%w, lsl #%h', 0xf2800000],
  adr: ['adr x%d, %j', 0x10000000],
  b: ['b %J', 0x14000000],
  bl: ['bl %J', 0x94000000],
  blr: ['blr x%n', 0xd63f0000],
  ret: ['ret', 0xd65f03c0],
  isb: ['isb', 0xd5033fdf],
  growStack: ['sub sp, sp, #%u', 0xd10003ff],
  growStackByPage: ['sub sp, sp, #1, lsl #12', 0xd14007ff],
  touchStack: ['str xzr, [sp]', 0xf90003ff],
  shrinkStack: ['add sp, sp, x%m', 0x8b2063ff],

  clearVector: ['movi v%d.2d, #0', 0x6f00e400],
  bitAnd: ['and v%d.16b, v%n.16b, v%m.16b', 0x4e201c00],
  bitOr: ['orr v%d.16b, v%n.16b, v%m.16b', 0x4ea01c00],
  bitXor: ['eor v%d.16b, v%n.16b, v%m.16b', 0x6e201c00],
  not: ['mvn v%d.16b, v%n.16b', 0x6e205800],
  bsl: ['bsl v%d.16b, v%n.16b, v%m.16b', 0x6e601c00],
  bit: ['bit v%d.16b, v%n.16b, v%m.16b', 0x6ea01c00],
  bif: ['bif v%d.16b, v%n.16b, v%m.16b', 0x6ee01c00],
  tbl: ['tbl v%d.16b, {v%n.16b}, v%m.16b', 0x4e000000],
  umaxv: ['umaxv s%d, v%n.4s', 0x6eb0a800],
  wordMul: ['mul v%d.4s, v%n.4s, v%m.4s', 0x4ea09c00],
  negateWords: ['neg v%d.4s, v%n.4s', 0x6ea0b800],
  cnt: ['cnt v%d.16b, v%n.16b', 0x4e205800],
  uaddlp8: ['uaddlp v%d.8h, v%n.16b', 0x6e202800],
  uaddlp16: ['uaddlp v%d.4s, v%n.8h', 0x6e602800],
  sdot: ['sdot v%d.4s, v%n.16b, v%m.16b', 0x4e809400],
  udot: ['udot v%d.4s, v%n.16b, v%m.16b', 0x6e809400],
  usdot: ['usdot v%d.4s, v%n.16b, v%m.16b', 0x4e809c00],
  sdotByElement: ['sdot v%d.4s, v%n.16b, v%m.4b[0]', 0x4f80e000],
  udotByElement: ['udot v%d.4s, v%n.16b, v%m.4b[0]', 0x6f80e000],
  usdotByElement: ['usdot v%d.4s, v%n.16b, v%m.4b[0]', 0x4f80f000],
  sudotByElement: ['sudot v%d.4s, v%n.16b, v%m.4b[0]', 0x4f00f000],
  sshl: ['sshl v%d.4s, v%n.4s, v%m.4s', 0x4ea04400],
  ushl: ['ushl v%d.4s, v%n.4s, v%m.4s', 0x6ea04400],
  cmgt: ['cmgt v%d.4s, v%n.4s, v%m.4s', 0x4ea03400],
  shl32: ['shl v%d.4s, v%n.4s, #%l', 0x4f205400],
  shl64: ['shl v%d.2d, v%n.2d, #%l', 0x4f405400],
  sshr32: ['sshr v%d.4s, v%n.4s, #%r', 0x4f200400],
  ushr32: ['ushr v%d.4s, v%n.4s, #%r', 0x6f200400],
  ushr64: ['ushr v%d.2d, v%n.2d, #%R', 0x6f400400],
  dup32: ['dup v%d.4s, v%n.s[0]', 0x4e040400],
  dup64: ['dup v%d.2d, v%n.d[0]', 0x4e080400],

  toInt: ['fmov w%d, s%n', 0x1e260000],
  float32ToInt: ['fcvtzs x%d, s%n', 0x9e380000],
  float64ToInt: ['fcvtzs x%d, d%n', 0x9e780000],
  float32Compare: ['fcmp s%n, s%m', 0x1e202000],
  float64Compare: ['fcmp d%n, d%m', 0x1e602000],
  int32: ['fmov s%d, w%n', 0x1e270000],
  float32: ['scvtf s%d, x%n', 0x9e220000],
  float64: ['scvtf d%d, x%n', 0x9e620000],
  fcvtl: ['fcvtl v%d.2d, v%n.2s', 0x0e617800],
  fcvtn: ['fcvtn v%d.2s, v%n.2d', 0x0e616800],
  binary16: ['fcvtl v%d.4s, v%n.4h', 0x0e217800],
  toBinary16: ['fcvtn v%d.4h, v%n.4s', 0x0e216800],
  bfloat16: ['shll v%d.4s, v%n.4h, #16', 0x2e613800],
  sxtl8: ['sxtl v%d.8h, v%n.8b', 0x0f08a400],
  sxtl16: ['sxtl v%d.4s, v%n.4h', 0x0f10a400],
  sxtl32: ['sxtl v%d.2d, v%n.2s', 0x0f20a400],
  uxtl8: ['uxtl v%d.8h, v%n.8b', 0x2f08a400],
  uxtl16: ['uxtl v%d.4s, v%n.4h', 0x2f10a400],
  uxtl32: ['uxtl v%d.2d, v%n.2s', 0x2f20a400],
  xtn8: ['xtn v%d.8b, v%n.8h', 0x0e212800],
  xtn16: ['xtn v%d.4h, v%n.4s', 0x0e612800],
  xtn32: ['xtn v%d.2s, v%n.2d', 0x0ea12800],
} as const satisfies Record<string, Encoding>;

/** For lanes of 32 bits. With this bit set, each is for lanes of 64. */
export const DOUBLE = 1 << 22;

export const LANE_ENCODINGS = {
  add: ['fadd v%d.4s, v%n.4s, v%m.4s', 0x4e20d400],
  sub: ['fsub v%d.4s, v%n.4s, v%m.4s', 0x4ea0d400],
  mul: ['fmul v%d.4s, v%n.4s, v%m.4s', 0x6e20dc00],
  div: ['fdiv v%d.4s, v%n.4s, v%m.4s', 0x6e20fc00],
  min: ['fmin v%d.4s, v%n.4s, v%m.4s', 0x4ea0f400],
  max: ['fmax v%d.4s, v%n.4s, v%m.4s', 0x4e20f400],
  fmla: ['fmla v%d.4s, v%n.4s, v%m.4s', 0x4e20cc00],
  fmlaByElement: ['fmla v%d.4s, v%n.4s, v%m.s[0]', 0x4f801000],
  neg: ['fneg v%d.4s, v%n.4s', 0x6ea0f800],
  abs: ['fabs v%d.4s, v%n.4s', 0x4ea0f800],
  sqrt: ['fsqrt v%d.4s, v%n.4s', 0x6ea1f800],
  nearest: ['frintn v%d.4s, v%n.4s', 0x4e218800],
  floor: ['frintm v%d.4s, v%n.4s', 0x4e219800],
  ceil: ['frintp v%d.4s, v%n.4s', 0x4ea18800],
  trunc: ['frintz v%d.4s, v%n.4s', 0x4ea19800],
  eq: ['fcmeq v%d.4s, v%n.4s, v%m.4s', 0x4e20e400],
  ge: ['fcmge v%d.4s, v%n.4s, v%m.4s', 0x6e20e400],
  gt: ['fcmgt v%d.4s, v%n.4s, v%m.4s', 0x6ea0e400],
  bitAdd: ['add v%d.4s, v%n.4s, v%m.4s', 0x4ea08400],
  bitSub: ['sub v%d.4s, v%n.4s, v%m.4s', 0x6ea08400],
  scvtf: ['scvtf v%d.4s, v%n.4s', 0x4e21d800],
  fcvtzs: ['fcvtzs v%d.4s, v%n.4s', 0x4ea1b800],
  uzp1: ['uzp1 v%d.4s, v%n.4s, v%m.4s', 0x4e801800],
  uzp2: ['uzp2 v%d.4s, v%n.4s, v%m.4s', 0x4e805800],
  trn1: ['trn1 v%d.4s, v%n.4s, v%m.4s', 0x4e802800],
  trn2: ['trn2 v%d.4s, v%n.4s, v%m.4s', 0x4e806800],
} as const satisfies Record<string, Encoding>;

/** What can be moved to and from memory: its letter, its bytes, and the bits of its store. A load sets `LOAD` too. */
export const TRANSFERS = {
  x: { bytes: 8, bits: 0xc0000000 },
  b: { bytes: 1, bits: 0x04000000 },
  h: { bytes: 2, bits: 0x44000000 },
  s: { bytes: 4, bits: 0x84000000 },
  d: { bytes: 8, bits: 0xc4000000 },
  q: { bytes: 16, bits: 0x04800000 },
};
export const LOAD = 1 << 22;
/** The loads of an integer into a general register, by how their names end: its bytes, and the bits of the load. */
export const EXTENDING_LOADS = {
  b: { bytes: 1, bits: 0x00400000 },
  h: { bytes: 2, bits: 0x40400000 },
  sb: { bytes: 1, bits: 0x00800000 },
  sh: { bytes: 2, bits: 0x40800000 },
  sw: { bytes: 4, bits: 0x80800000 },
};
export const PREFETCH = 0xc0800000;

/** A scaled offset is in units of what is moved. */
export const ADDRESSING = {
  scaled: ['[%b, #%u]', 0x39000000],
  unscaled: ['[%b, #%i]', 0x38000000],
  indexed: ['[%b, x%m]', 0x38206800],
} as const satisfies Record<string, Encoding>;
