/** Encodes and prints the instructions of `encodings.ts`. */
import { GENERAL, NO_REGISTER, VECTOR } from '../machine/code.ts';
import { alignment, type Encoding, type Label, type Memory } from '../machine/lines.ts';
import type { Opcode, Place, Register } from '../machine/lines.ts';
import { LEGACY, VEX } from './encodings.ts';
import { Memo } from './memo.ts';

export const [RAX, RCX, RDX, RBX, RSP, RBP, RSI, RDI] = [0, 1, 2, 3, 4, 5, 6, 7];
/** As a base, it stands for the start of the constants. */
export const RIP = 16;

/** One encoding, parsed. `r`, `m` and `v` are the positions of those operands, or -1. */
interface Pattern {
  readonly roles: string;
  readonly r: number;
  readonly m: number;
  readonly v: number;
  /** Of the last operand, or 0. */
  readonly immediateBytes: number;
  /** Its places in `PREFIXES` and `MAPS`. */
  readonly prefix: number;
  readonly map: number;
  readonly opcode: number;
  readonly extension: number;
  readonly isWide: boolean;
  /** Under EVEX. */
  readonly laneBytes: 4 | 8;
  readonly isLong: boolean;
  readonly isEvexOnly: boolean;
  readonly isEvexByDefault: boolean;
}

const PREFIXES = ['', '66', 'f3', 'f2'];
const MAPS = ['-', '0f', '0f38', '0f3a', '0f.01'];
const IMMEDIATE_BYTES: Readonly<Record<string, number>> = { i: 1, s: 1, x: 1, d: 4, j: 4, q: 8 };

/** They work on 64 bits without being told to. */
const ALWAYS_WIDE = ['push', 'pop', 'call'];

const known = new Memo<Opcode>();

/** `sizes` has the bytes of each register or memory operand. A vector register has at least 16, whatever is used of it. */
export function opcode(name: string, ...sizes: number[]): Opcode {
  return known.get(name, sizes) ?? known.set(name, sizes, new X64Opcode(name, sizes));
}

class X64Opcode implements Opcode {
  readonly #name: string;
  readonly #sizes: readonly number[];
  readonly #patterns: readonly Pattern[];
  readonly #isLegacy: boolean;
  /** For a legacy instruction: REX.W, and the position of an operand that is one byte. */
  readonly #wide: number;
  readonly #byteOperand: number;
  /** Of the vector length: 0 for 16 bytes, 1 for 32 and 2 for 64. */
  readonly #length: number;

  constructor(name: string, sizes: readonly number[]) {
    this.#name = name;
    this.#sizes = sizes;
    this.#isLegacy = name in LEGACY;
    this.#wide = sizes[0] === 8 && !ALWAYS_WIDE.includes(name) ? 8 : 0;
    this.#byteOperand = sizes.indexOf(1);
    this.#patterns = (LEGACY[name] ?? VEX[name]).split(' | ').map(parse);
    this.#length = this.#patterns[0].isLong ? 1 : Math.max(0, ...sizes) >> 5;
  }

  encode(out: Encoding, places: readonly Place[]): void {
    const pattern = this.#patternFor(places);
    const { roles, r, m, immediateBytes } = pattern;
    const reg = r < 0 ? pattern.extension : (places[r] as Register).number;
    // With no ModRM, any register is the first operand, and is added to the opcode.
    const rm = places[Math.max(m, 0)] as Register | Memory;
    // A bit each, for the registers beyond the eighth: R, X and B.
    let high = (reg & 8) >> 1;
    if (rm?.kind === 'register') high |= (rm.number & 8) >> 3;
    else if (m >= 0) high |= (rm.index >= 8 ? 2 : 0) | ((rm.base & 8) >> 3);

    let displacementUnit = 1;
    if (this.#isLegacy) this.#legacyPrefix(out, pattern, places, high);
    else if (!this.#needsEvex(pattern, places)) this.#vexPrefix(out, pattern, places, high);
    else {
      this.#evexPrefix(out, pattern, places, high);
      displacementUnit = (rm as Memory).isBroadcast ? pattern.laneBytes : this.#sizes[m];
      // Bochs, which tests this code, does not scale a word's short displacement. A long one needs no scaling.
      if (displacementUnit === 2) displacementUnit = NaN;
    }
    out.byte(pattern.opcode + (roles[0] === 'o' ? (rm as Register).number & 7 : 0));
    if (m >= 0) writeModRm(out, reg & 7, rm, displacementUnit, immediateBytes);
    if (immediateBytes > 0) writeImmediate(out, roles[roles.length - 1], places[places.length - 1]);
  }

  print(places: readonly Place[]): string {
    const pattern = this.#patternFor(places);
    const { roles } = pattern;
    const operands = places.map((place, i) => {
      const text = printPlace(place, (place as Memory).isBroadcast ? pattern.laneBytes : this.#sizes[i]);
      if (roles[i] === 'k' || roles[i] === 'z') return `{${text}}${roles[i] === 'z' ? '{z}' : ''}`;
      return `${i > 0 ? ',' : ''} ${text}`;
    });
    const asked = pattern.isEvexByDefault && !this.#needsEvex(pattern, places) ? '{vex} ' : '';
    return asked + this.#name.split('.')[0] + operands.join('');
  }

  #patternFor(places: readonly Place[]): Pattern {
    const patterns = this.#patterns;
    if (patterns.length === 1) return patterns[0];
    for (let i = 0; i < patterns.length; i++) if (fits(patterns[i].roles, places)) return patterns[i];
    throw new Error(`No encoding of ${this.#name} takes ${JSON.stringify(places)}.`);
  }

  #legacyPrefix(out: Encoding, { prefix, map }: Pattern, places: readonly Place[], high: number): void {
    // Without a REX prefix, the fifth to the eighth byte registers are the second bytes of the first four.
    const needsRex = this.#wide | high || numberAt(places, this.#byteOperand) >= RSP;
    if (prefix > 0) out.byte(Number.parseInt(PREFIXES[prefix], 16));
    if (needsRex) out.byte(0x40 | this.#wide | high);
    if (map > 0) out.byte(0x0f);
    if (MAPS[map] === '0f.01') out.byte(0x01);
  }

  #needsEvex({ isEvexOnly }: Pattern, places: readonly Place[]): boolean {
    if (this.#length === 2 || isEvexOnly) return true;
    for (let i = 0; i < places.length; i++) if ((places[i] as Register).number >= 16) return true;
    return false;
  }

  #vexPrefix(
    out: Encoding,
    { v, prefix, map, isWide }: Pattern,
    places: readonly Place[],
    high: number,
  ): void {
    const tail = ((~numberAt(places, v) & 15) << 3) | (this.#length << 2) | prefix;
    const wide = isWide ? 0x80 : 0;
    if (MAPS[map] === '0f' && (high & 3) === 0 && !wide) {
      out.byte(0xc5);
      out.byte(((~high & 4) << 5) | tail);
    } else {
      out.byte(0xc4);
      out.byte(((~high & 7) << 5) | map);
      out.byte(wide | tail);
    }
  }

  #evexPrefix(out: Encoding, pattern: Pattern, places: readonly Place[], high: number): void {
    const { roles, r, m, v, prefix, map } = pattern;
    const reg = numberAt(places, r);
    const rm = numberAt(places, m);
    const source = numberAt(places, v);
    const mask = roles[1] === 'k' || roles[1] === 'z' ? numberAt(places, 1) : 0;
    const wide = pattern.laneBytes === 8 ? 0x80 : 0;
    const broadcast = (places[m] as Memory).isBroadcast ? 0x10 : 0;
    out.byte(0x62);
    // For a register in ModRM.rm, X is the fifth bit of its number.
    out.byte(((~(high | ((rm & 16) >> 3)) & 7) << 5) | (~reg & 16) | map);
    out.byte(wide | ((~source & 15) << 3) | 4 | prefix);
    out.byte((roles[1] === 'z' ? 0x80 : 0) | (this.#length << 5) | broadcast | ((~source & 16) >> 1) | mask);
  }
}

function parse(text: string): Pattern {
  const [operands, escape, opcode, ...flags] = text.split(' ');
  const roles = operands === '-' ? '' : operands;
  const prefix = Math.max(PREFIXES.indexOf(escape.slice(0, 2)), 0);
  return {
    roles,
    r: roles.indexOf('r'),
    m: roles.indexOf('m'),
    v: roles.indexOf('v'),
    immediateBytes: IMMEDIATE_BYTES[roles.slice(-1)] ?? 0,
    prefix,
    map: MAPS.indexOf(prefix > 0 ? escape.slice(3) : escape),
    opcode: Number.parseInt(opcode, 16),
    extension: Number(flags.find((flag) => flag[0] === '/')?.slice(1) ?? 0),
    isWide: flags.includes('W'),
    laneBytes: flags.includes('W') || flags.includes('E') ? 8 : 4,
    isLong: flags.includes('L'),
    isEvexOnly: flags.includes('EVEX'),
    isEvexByDefault: flags.includes('{vex}'),
  };
}

function fits(roles: string, places: readonly Place[]): boolean {
  if (roles.length !== places.length) return false;
  for (let i = 0; i < roles.length; i++) {
    const place = places[i];
    const role = roles[i];
    if (typeof place === 'number') {
      if (!(role === 'i' || role === 'q' || (role === 'd' ? isInt32(place) : role === 's' && isInt8(place))))
        return false;
    } else if (!(place.kind === 'register' ? 'rmvoxkz' : place.kind === 'memory' ? 'm' : 'j').includes(role))
      return false;
  }
  return true;
}

export function isInt32(value: number): boolean {
  return (value | 0) === value;
}

function isInt8(value: number): boolean {
  return (value << 24) >> 24 === value;
}

/** 0 where there is no register. */
function numberAt(places: readonly Place[], position: number): number {
  return position < 0 ? 0 : ((places[position] as Register).number ?? 0);
}

/** A short displacement counts `unit`s, and is not used if that is NaN. */
function writeModRm(
  out: Encoding,
  reg: number,
  rm: Register | Memory,
  unit: number,
  bytesAfter: number,
): void {
  if (rm.kind === 'register') return out.byte(0xc0 | (reg << 3) | (rm.number & 7));
  const { base, index, scale, offset } = rm;
  if (base === RIP) {
    out.byte((reg << 3) | RBP);
    return out.word(offset - (out.length + 4 + bytesAfter));
  }
  // In the place of a base, RBP's number with no displacement means RIP, and RSP's means that an index byte follows.
  const mode = offset === 0 && (base & 7) !== RBP ? 0 : isInt8(offset / unit) ? 1 : 2;
  const hasIndexByte = index !== NO_REGISTER || (base & 7) === RSP;
  out.byte((mode << 6) | (reg << 3) | (hasIndexByte ? RSP : base & 7));
  if (hasIndexByte)
    out.byte((Math.log2(scale) << 6) | ((index === NO_REGISTER ? RSP : index & 7) << 3) | (base & 7));
  if (mode === 1) out.byte(offset / unit);
  if (mode === 2) out.word(offset);
}

function writeImmediate(out: Encoding, role: string, place: Place): void {
  if (role === 'j') return out.word(out.distanceTo(place as Label) - 4);
  if (role === 'x') return out.byte((place as Register).number << 4);
  if (IMMEDIATE_BYTES[role] === 1) return out.byte(place as number);
  out.word(place as number);
  if (role === 'q') out.word(Math.floor((place as number) / 2 ** 32));
}

const GENERAL_NAMES = ['ax', 'cx', 'dx', 'bx', 'sp', 'bp', 'si', 'di'];
const MEMORY_NAMES = ['byte', 'word', 'dword', 'qword', 'xmmword', 'ymmword', 'zmmword'];

function printPlace(place: Place, bytes: number): string {
  if (typeof place === 'number') return `${place}`;
  if (place.kind === 'label') return place.name;
  if (place.kind === 'memory') {
    const { base, index, scale, offset } = place;
    const parts = [base === RIP ? 'rip+constants' : printGeneral(base, 8)];
    if (index !== NO_REGISTER) parts.push(`+${printGeneral(index, 8)}*${scale}`);
    if (offset !== 0) parts.push(`${offset > 0 ? '+' : ''}${offset}`);
    return `${MEMORY_NAMES[Math.log2(bytes)]} ${place.isBroadcast ? 'bcst' : 'ptr'} [${parts.join('')}]`;
  }
  if (place.bank === GENERAL) return printGeneral(place.number, bytes);
  return `${place.bank === VECTOR ? `${'xyz'[bytes >> 5]}mm` : 'k'}${place.number}`;
}

function printGeneral(number: number, bytes: number): string {
  if (number >= 8) return `r${number}${{ 1: 'b', 4: 'd', 8: '' }[bytes]}`;
  const name = GENERAL_NAMES[number];
  return bytes === 1 ? `${name.replace('x', '')}l` : `${bytes === 4 ? 'e' : 'r'}${name}`;
}

/** The forms of `nop` that the manual recommends, by length. */
const NOPS = [
  '',
  '90',
  '6690',
  '0f1f00',
  '0f1f4000',
  '0f1f440000',
  '660f1f440000',
  '0f1f8000000000',
  '0f1f840000000000',
];

export const ALIGN = alignment((out, bytes) => {
  for (let left = bytes; left > 0; left -= NOPS.length - 1) {
    const nop = NOPS[Math.min(left, NOPS.length - 1)];
    for (let i = 0; i < nop.length; i += 2) out.byte(Number.parseInt(nop.slice(i, i + 2), 16));
  }
});
