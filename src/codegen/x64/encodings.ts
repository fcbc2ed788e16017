/**
 * How each instruction is encoded, after the tables of Intel's manual: its operands, its prefix and opcode map, its
 * opcode, and any flags. Of several encodings, the first that fits is used. What follows a dot in a name is not printed.
 *
 * The operands, in Intel's order:
 *
 *     r  a register, in ModRM.reg          m  a register or memory, in ModRM.rm      v  a register, in VEX.vvvv
 *     o  a register, added to the opcode   x  a register, in an immediate byte       j  a label, 32 bits away
 *     k  a mask that merges                z  a mask that zeroes
 *     i  an immediate byte                 s  a signed one                           d, q  immediates of 32 and 64 bits
 *
 * `/n` is ModRM.reg. `W` is always set, and `E` is W under EVEX alone. `EVEX` marks an instruction that has no VEX form.
 * `{vex}` marks one whose VEX form an assembler must be asked for. `L` sets VEX.L, whatever the operands' sizes.
 */

/** Their operands' size sets REX.W. */
export const LEGACY: Readonly<Record<string, string>> = {
  mov: 'rm - 8b | mr - 89 | md - c7 /0',
  movabs: 'oq - b8',
  'movsx.byte': 'rm 0f be',
  'movsx.word': 'rm 0f bf',
  movsxd: 'rm - 63',
  'movzx.byte': 'rm 0f b6',
  'movzx.word': 'rm 0f b7',
  lea: 'rm - 8d',
  sub: 'rm - 2b | ms - 83 /5 | md - 81 /5',
  and: 'rm - 23 | ms - 83 /4',
  or: 'rm - 0b | ms - 83 /1',
  cmp: 'rm - 3b | ms - 83 /7 | md - 81 /7',
  imul: 'rm 0f af | rms - 6b | rmd - 69',
  div: 'm - f7 /6',
  shl: 'mi - c1 /4',
  shr: 'mi - c1 /5',
  cmovne: 'rm 0f 45',
  cmovl: 'rm 0f 4c',
  cmovg: 'rm 0f 4f',
  setb: 'm 0f 92 /0',
  setae: 'm 0f 93 /0',
  sete: 'm 0f 94 /0',
  setne: 'm 0f 95 /0',
  setl: 'm 0f 9c /0',
  setge: 'm 0f 9d /0',
  setle: 'm 0f 9e /0',
  setg: 'm 0f 9f /0',
  jb: 'j 0f 82',
  jae: 'j 0f 83',
  je: 'j 0f 84',
  jne: 'j 0f 85',
  jl: 'j 0f 8c',
  jge: 'j 0f 8d',
  jle: 'j 0f 8e',
  jg: 'j 0f 8f',
  jmp: 'j - e9',
  call: 'j - e8 | m - ff /2',
  ret: '- - c3',
  push: 'o - 50',
  pop: 'o - 58',
  pause: '- f3.- 90',
  prefetcht0: 'm 0f 18 /1',
  cpuid: '- 0f a2',
  xgetbv: '- 0f.01 d0',
  cvttsd2si: 'rm f2.0f 2c',
  movups: 'rm 0f 10 | mr 0f 11',
};

/** An instruction for singles and its twin for doubles. */
function packed(stem: string, operands: string, opcode: string): Record<string, string> {
  return { [`${stem}ps`]: `${operands} 0f ${opcode}`, [`${stem}pd`]: `${operands} 66.0f ${opcode} E` };
}

/** The digits say which operands are multiplied, and then which is added. */
function fused(stem: string, lowDigit: string): Record<string, string> {
  const entries = Object.entries({ 132: '9', 213: 'a', 231: 'b' }).flatMap(([order, highDigit]) => [
    [`${stem}${order}ps`, `rvm 66.0f38 ${highDigit}${lowDigit}`],
    [`${stem}${order}pd`, `rvm 66.0f38 ${highDigit}${lowDigit} W`],
  ]);
  return Object.fromEntries(entries);
}

/** From bytes, shorts and words to each wider lane. */
function extending(stem: string, highDigit: string): Record<string, string> {
  const widths = ['bw', 'bd', 'bq', 'wd', 'wq', 'dq'];
  return Object.fromEntries(widths.map((width, i) => [stem + width, `rm 66.0f38 ${highDigit}${i}`]));
}

/** Their widest operand sets the vector length. They take EVEX only where an operand needs it. */
export const VEX: Readonly<Record<string, string>> = {
  ...packed('vadd', 'rvm', '58'),
  ...packed('vmul', 'rvm', '59'),
  ...packed('vsub', 'rvm', '5c'),
  ...packed('vmin', 'rvm', '5d'),
  ...packed('vdiv', 'rvm', '5e'),
  ...packed('vmax', 'rvm', '5f'),
  ...packed('vsqrt', 'rm', '51'),
  ...packed('vcmp', 'rvmi', 'c2'),
  vucomiss: 'rm 0f 2e',
  vucomisd: 'rm 66.0f 2e E',
  ...fused('vfmadd', '8'),
  ...fused('vfmsub', 'a'),
  ...fused('vfnmadd', 'c'),
  ...fused('vfnmsub', 'e'),
  vroundps: 'rmi 66.0f3a 08',
  vroundpd: 'rmi 66.0f3a 09',
  vrndscaleps: 'rmi 66.0f3a 08 EVEX',
  vrndscalepd: 'rmi 66.0f3a 09 EVEX E',

  vandps: 'rvm 0f 54',
  vandnps: 'rvm 0f 55',
  vorps: 'rvm 0f 56',
  vxorps: 'rvm 0f 57',
  vpaddb: 'rvm 66.0f fc',
  vpaddw: 'rvm 66.0f fd',
  vpaddd: 'rvm 66.0f fe',
  vpaddq: 'rvm 66.0f d4 E',
  vpsubw: 'rvm 66.0f f9',
  vpsubd: 'rvm 66.0f fa',
  vpsubq: 'rvm 66.0f fb E',
  vpmulld: 'rvm 66.0f38 40',
  vpmaddwd: 'rvm 66.0f f5',
  vpmaddubsw: 'rvm 66.0f38 04',
  vpdpbusd: 'rvm 66.0f38 50 {vex}',
  vpdpwssd: 'rvm 66.0f38 52 {vex}',
  vpopcntd: 'rm 66.0f38 55 EVEX',
  vpcmpgtd: 'rvm 66.0f 66',
  vpslld: 'vmi 66.0f 72 /6',
  vpsrld: 'vmi 66.0f 72 /2',
  vpsrad: 'vmi 66.0f 72 /4',
  vpsllvd: 'rvm 66.0f38 47',
  vpsrlvd: 'rvm 66.0f38 45',
  vpsravd: 'rvm 66.0f38 46',
  vpsllq: 'vmi 66.0f 73 /6 E',
  vpsrlq: 'vmi 66.0f 73 /2 E',

  vblendvps: 'rvmx 66.0f3a 4a',
  vmovmskps: 'rm 0f 50',
  vblendmps: 'rkvm 66.0f38 65 EVEX',
  vblendmpd: 'rkvm 66.0f38 65 EVEX E',
  kandw: 'rvm 0f 41 L',
  kandb: 'rvm 66.0f 41 L',
  kandnw: 'rvm 0f 42 L',
  kandnb: 'rvm 66.0f 42 L',
  korw: 'rvm 0f 45 L',
  korb: 'rvm 66.0f 45 L',
  knotw: 'rm 0f 44',
  knotb: 'rm 66.0f 44',
  kmovw: 'rm 0f 90 | mr 0f 91',
  'kmovw.toInt': 'rm 0f 93',

  vcvtdq2ps: 'rm 0f 5b',
  vcvttps2dq: 'rm f3.0f 5b',
  vcvtdq2pd: 'rm f3.0f e6',
  vcvttpd2dq: 'rm 66.0f e6 E',
  vcvtps2pd: 'rm 0f 5a',
  vcvtpd2ps: 'rm 66.0f 5a E',
  vcvtsi2ss: 'rvm f3.0f 2a W',
  vcvtsi2sd: 'rvm f2.0f 2a W',
  vcvttss2si: 'rm f3.0f 2c',
  vcvttsd2si: 'rm f2.0f 2c',
  vcvtph2ps: 'rm 66.0f38 13',
  vcvtps2ph: 'mri 66.0f3a 1d',
  ...extending('vpmovsx', '2'),
  ...extending('vpmovzx', '3'),
  vpmovdb: 'mr f3.0f38 31 EVEX',
  vpmovdw: 'mr f3.0f38 33 EVEX',

  vmovaps: 'rm 0f 28',
  vmovups: 'rm 0f 10 | mr 0f 11 | rzm 0f 10 EVEX | mkr 0f 11 EVEX',
  vmaskmovps: 'rvm 66.0f38 2c',
  vmovss: 'rm f3.0f 10 | mr f3.0f 11',
  vmovsd: 'rm f2.0f 10 E | mr f2.0f 11 E',
  vmovd: 'rm 66.0f 6e',
  vpextrb: 'mri 66.0f3a 14',
  vpextrw: 'mri 66.0f3a 15',
  vpbroadcastb: 'rm 66.0f38 78',
  vpbroadcastw: 'rm 66.0f38 79',
  vbroadcastss: 'rm 66.0f38 18',
  vbroadcastsd: 'rm 66.0f38 19 E',

  vshufps: 'rvmi 0f c6',
  vblendps: 'rvmi 66.0f3a 0c',
  vpshufb: 'rvm 66.0f38 00',
  vpermilps: 'rmi 66.0f3a 04',
  vpermps: 'rvm 66.0f38 16',
  vpermpd: 'rmi 66.0f3a 01 W',
  vperm2f128: 'rvmi 66.0f3a 06',
  vshuff32x4: 'rvmi 66.0f3a 23 EVEX',
  vpermi2ps: 'rvm 66.0f38 77 EVEX',
  vpermt2ps: 'rvm 66.0f38 7f EVEX',
  vinsertf128: 'rvmi 66.0f3a 18',
  vinsertf64x4: 'rvmi 66.0f3a 1a EVEX E',
  vextractf128: 'mri 66.0f3a 19',
  vextractf64x4: 'mri 66.0f3a 1b EVEX E',
  vzeroupper: '- 0f 77',
};
