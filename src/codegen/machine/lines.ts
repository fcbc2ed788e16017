/** Machine code after registers are allocated: lines of assembly, which can be encoded or listed. */
import type { Bank } from './code.ts';

export interface Register {
  readonly kind: 'register';
  readonly bank: Bank;
  readonly number: number;
}

/** `base + index * scale + offset`, where `base` and `index` number general registers. `index` may be `NO_REGISTER`. */
export interface Memory {
  readonly kind: 'memory';
  readonly base: number;
  readonly index: number;
  readonly scale: number;
  readonly offset: number;
  /** In place of a vector, it has one element for all the lanes. */
  readonly isBroadcast: boolean;
}

export interface Label {
  readonly kind: 'label';
  readonly name: string;
  /** Its offset in the code, once that is known. */
  at: number | undefined;
}

/** A number is an immediate. */
export type Place = Register | Memory | Label | number;

export interface Opcode {
  /** Takes the same number of bytes wherever its labels lie. */
  encode(out: Encoding, places: readonly Place[]): void;
  /** In the syntax of the GNU assembler. */
  print(places: readonly Place[]): string;
}

export interface Line {
  readonly opcode: Opcode;
  readonly places: readonly Place[];
}

const registers: Register[][] = [[], [], []];

export function register(bank: Bank, number: number): Register {
  return (registers[bank][number] ??= { kind: 'register', bank, number });
}

export function memory(base: number, offset: number, index = -1, scale = 1, isBroadcast = false): Memory {
  return { kind: 'memory', base, index, scale, offset, isBroadcast };
}

export function label(name: string): Label {
  return { kind: 'label', name, at: undefined };
}

export function line(opcode: Opcode, ...places: Place[]): Line {
  return { opcode, places };
}

/** The line that says where its label lies. */
export const HERE: Opcode = {
  encode: (out, [place]) => void ((place as Label).at = out.length),
  print: ([place]) => `${(place as Label).name}:`,
};

/** Pads to a multiple of its immediate, with whatever `fill` writes. */
export function alignment(fill: (out: Encoding, bytes: number) => void): Opcode {
  return {
    encode: (out, [bytes]) => fill(out, -out.length & ((bytes as number) - 1)),
    print: ([bytes]) => `.balign ${bytes}`,
  };
}

/** More than any line takes, padding included. */
const MOST_LINE_BYTES = 64;

/** The bytes written so far. */
export class Encoding {
  readonly view: DataView;
  length = 0;
  /** Raised by a line that names a label which lies ahead. */
  looksAhead = false;

  constructor(capacity: number) {
    this.view = new DataView(new ArrayBuffer(capacity));
  }

  byte(value: number): void {
    this.view.setUint8(this.length++, value);
  }

  /** Four bytes, the lowest first. */
  word(value: number): void {
    this.view.setInt32(this.length, value, true);
    this.length += 4;
  }

  /** From the next byte to be written. */
  distanceTo({ at }: Label): number {
    if (at === undefined) this.looksAhead = true;
    return at === undefined ? 0 : at - this.length;
  }
}

/** The data, and then the lines. */
export function assemble(data: readonly number[], lines: readonly Line[]): Uint8Array {
  const out = new Encoding(4 * data.length + MOST_LINE_BYTES * lines.length);
  for (const word of data) out.word(word);
  const unfinished: (Line & { at: number })[] = [];
  for (let i = 0; i < lines.length; i++) {
    const { opcode, places } = lines[i];
    const at = out.length;
    opcode.encode(out, places);
    if (out.looksAhead) unfinished.push({ opcode, places, at });
    out.looksAhead = false;
  }
  const { length } = out;
  for (const { opcode, places, at } of unfinished) {
    out.length = at;
    opcode.encode(out, places);
  }
  return new Uint8Array(out.view.buffer, 0, length);
}

const WORDS_IN_A_ROW = 8;

/** What `assemble` encodes, as text from which the GNU assembler makes the same instructions. */
export function list(data: readonly number[], lines: readonly Line[]): string {
  const rows = ['constants:'];
  for (let i = 0; i < data.length; i += WORDS_IN_A_ROW) {
    const words = data.slice(i, i + WORDS_IN_A_ROW).map((word) => `0x${word.toString(16).padStart(8, '0')}`);
    rows.push(`  .long ${words.join(', ')}`);
  }
  for (const { opcode, places } of lines) rows.push(`${opcode === HERE ? '' : '  '}${opcode.print(places)}`);
  return `${rows.join('\n')}\n`;
}
