/** Encodes and prints the instructions of `encodings.ts`, and reaches any immediate or address with them. */
import { NestError } from '../../nest/errors.ts';
import { range } from '../../nest/lists.ts';
import { type Comparison, GENERAL, NEGATED, NO_REGISTER } from '../machine/code.ts';
import { alignment, type Label, type Line, line, type Memory, type Opcode } from '../machine/lines.ts';
import { type Place, register, type Register } from '../machine/lines.ts';
import { ADDRESSING, CONDITION_CODES, DOUBLE, type Encoding, ENCODINGS, FIELDS } from './encodings.ts';
import { EXTENDING_LOADS, LANE_ENCODINGS, LOAD, PREFETCH, TRANSFERS } from './encodings.ts';

export const SP = 31;
/** No value has it, so one form or move may use it. */
export const SCRATCH = register(GENERAL, 16);

const known = new Map<string, Opcode>();

export function opcode(name: keyof typeof ENCODINGS): Opcode {
  return define(ENCODINGS[name]);
}

export function laneOpcode(name: keyof typeof LANE_ENCODINGS, laneBytes: number): Opcode {
  const [template, bits] = LANE_ENCODINGS[name];
  return define(
    laneBytes === 4
      ? [template, bits]
      : [template.replaceAll('.4s', '.2d').replace('.s[', '.d['), bits | DOUBLE],
  );
}

export function conditional(name: 'b' | 'csel' | 'cset', when: Comparison): Opcode {
  const code = CONDITION_CODES[when];
  if (name === 'b') return define([`b.${when} %j`, 0x54000000 | code]);
  if (name === 'csel') return define([`csel x%d, x%n, x%m, ${when}`, 0x9a800000 | (code << 12)]);
  return define([`cset x%d, ${when}`, 0x9a9f07e0 | (CONDITION_CODES[NEGATED[when]] << 12)]);
}

/** `offsetUnit` is that of the field `u`. */
function define([template, bits]: Encoding, offsetUnit = 1): Opcode {
  let defined = known.get(template);
  if (defined) return defined;
  const letters = [...template.matchAll(/%(\w)/g)].map(([, letter]) => letter);
  const fields = letters.map((letter) => ({ unit: letter === 'u' ? offsetUnit : 1, ...FIELDS[letter] }));
  defined = {
    encode(out, places) {
      let word = bits;
      for (let i = 0; i < fields.length; i++) {
        const { low, bits: width, unit } = fields[i];
        const place = places[i] as Register | Label | number;
        const value =
          typeof place === 'number' ? place : place.kind === 'label' ? out.distanceTo(place) : place.number;
        if (Math.abs(value / unit) >= 2 ** (width - 1) && (place as Label).kind === 'label')
          throw new NestError(
            'BACKEND_FAILED',
            'The callback makes too much machine code for a branch to cross.',
          );
        word |= ((value / unit) & ((1 << width) - 1)) << low;
      }
      out.word(word);
    },
    print(places) {
      let i = 0;
      return template.replace(/%(\w)/g, (_, letter) =>
        printPlace(places[i++] as Register | Label | number, letter),
      );
    },
  };
  known.set(template, defined);
  return defined;
}

function printPlace(place: Register | Label | number, letter: string): string {
  if (typeof place !== 'number' && place.kind === 'label') return place.name;
  const number = typeof place === 'number' ? place : place.number;
  return letter !== 'b' ? `${number}` : number === SP ? 'sp' : `x${number}`;
}

export function moveImmediate(to: Register, value: number): Line[] {
  const blank = value < 0 ? 0xffff : 0;
  const parts = range(4).map((i) => Number(BigInt.asUintN(16, BigInt(value) >> BigInt(16 * i))));
  return parts.flatMap((part, i) => {
    if (i === 0) return line(opcode(value < 0 ? 'movn' : 'movz'), to, part ^ blank, 0);
    return part === blank ? [] : line(opcode('movk'), to, part, 16 * i);
  });
}

export type Transfer = keyof typeof TRANSFERS;

/** An address has an index, which is not scaled, or else an offset of any size. */
export function transfer(verb: 'ld' | 'st', what: Transfer, value: Place, at: Memory): Line[] {
  const { bytes, bits } = TRANSFERS[what];
  return access(
    [`${verb}r`, `${verb}ur`],
    `${what}%d`,
    bits | (verb === 'ld' ? LOAD : 0),
    bytes,
    [value],
    at,
  );
}

export function extendingLoad(suffix: keyof typeof EXTENDING_LOADS, to: Place, at: Memory): Line[] {
  const { bytes, bits } = EXTENDING_LOADS[suffix];
  // Writing four bytes of a register clears the rest.
  return access([`ldr${suffix}`, `ldur${suffix}`], suffix[0] === 's' ? 'x%d' : 'w%d', bits, bytes, [to], at);
}

export function prefetch(at: Memory): Line[] {
  return access(['prfm', 'prfum'], 'pldl1keep', PREFETCH, 8, [], at);
}

function access(
  [name, unscaledName]: readonly string[],
  operand: string,
  bits: number,
  bytes: number,
  places: readonly Place[],
  { base, index, offset }: Memory,
): Line[] {
  const by = (mode: keyof typeof ADDRESSING, last: Place): Line => {
    const template = `${mode === 'unscaled' ? unscaledName : name} ${operand}, ${ADDRESSING[mode][0]}`;
    return line(define([template, bits | ADDRESSING[mode][1]], bytes), ...places, base, last);
  };
  if (index !== NO_REGISTER) return [by('indexed', index)];
  if (offset >= 0 && offset % bytes === 0 && offset / bytes < 2 ** FIELDS.u.bits)
    return [by('scaled', offset)];
  if (Math.abs(offset) < 2 ** (FIELDS.i.bits - 1)) return [by('unscaled', offset)];
  return [...moveImmediate(SCRATCH, offset), by('indexed', SCRATCH)];
}

const NOP = 0xd503201f;

export const ALIGN = alignment((out, bytes) => range(bytes / 4).forEach(() => out.word(NOP)));
