/**
 * How a call gets its arguments. Its frame is a row of doubles in memory: the address of each buffer, then the
 * program's parameters. The exported function converts them into globals, which every procedure can read.
 */
import { entryOf, type Program } from '../../ir/program.ts';
import { access, call, type Code, type FunctionCode, get, type Global } from './code.ts';

export const WORD_BYTES = 8;

/** The size of the one memory that every module imports. */
export const MAXIMUM_PAGES = 2 ** 16;
/** Nothing lives below this, which lets the printer fold offsets up to it. Untouched pages cost nothing. */
export const LOWEST_ADDRESS = 2 ** 20;

/** Declares a global for each word that a program reads, and gives its name. */
export class FrameGlobals {
  readonly declared = new Map<string, Global>();
  readonly #program: Program;
  readonly #setters: Code[] = [];

  constructor(program: Program) {
    this.#program = program;
  }

  buffer(index: number): string {
    return this.#declare(`buffer.${index}`, index, 'i32');
  }

  int(index: number): string {
    return this.#declare(`int.${index}`, this.#program.buffers.length + index, 'i32');
  }

  real(index: number): string {
    return this.#declare(`real.${index}`, this.#program.buffers.length + index, this.#program.precision);
  }

  /** The exported function: it sets the globals declared so far, and calls the program's entry. */
  entry(): FunctionCode {
    const body = [this.#setters, call(entryOf(this.#program).name)];
    return { name: 'run.frame', parameters: new Map([['frame', 'i32']]), locals: new Map(), body };
  }

  #declare(name: string, word: number, type: keyof typeof FROM_DOUBLE): string {
    if (this.declared.has(name)) return name;
    this.declared.set(name, { type, mutable: true, initial: { op: `${type}.const`, value: 0 } });
    const value = access('f64.load', { base: get('frame'), offset: word * WORD_BYTES });
    this.#setters.push(value, FROM_DOUBLE[type], { op: 'global.set', name });
    return name;
  }
}

/** An int wraps, as all arithmetic on addresses does. */
const FROM_DOUBLE: Record<'i32' | 'f32' | 'f64', Code> = {
  i32: ['i64.trunc_sat_f64_s', 'i32.wrap_i64'],
  f32: 'f32.demote_f64',
  f64: [],
};
