/**
 * How a call gets its arguments. Its frame is a row of doubles in memory: the address of each buffer, then the
 * program's parameters. The exported function converts them into globals, which every procedure can read.
 */
import type { Program } from '../../src/lower/program.ts';
import type { TypedArray } from '../../src/nest/dtype.ts';
import type { Launch } from '../backend.ts';
import { access, call, type Code, type FunctionCode, get, type Global } from './code.ts';
import { borrow } from './memory.ts';

const SLOT_BYTES = 8;

/** The frames of a launch, one after another, in borrowed memory. */
export interface Frames {
  readonly memory: TypedArray;
  readonly count: number;
  readonly bytesEach: number;
}

export function writeFrames({ buffers, calls, parameters }: Launch, parameterCount: number): Frames {
  const slots = buffers.length + parameterCount;
  const memory = borrow('float64', calls * slots);
  for (let index = 0, slot = 0; index < calls; index++) {
    for (const buffer of buffers) memory[slot++] = (buffer as TypedArray).byteOffset;
    for (let i = 0; i < parameterCount; i++) memory[slot++] = parameters[index * parameterCount + i];
  }
  return { memory, count: calls, bytesEach: slots * SLOT_BYTES };
}

export function frameAddress({ memory, bytesEach }: Frames, index: number): number {
  return memory.byteOffset + index * bytesEach;
}

/** Declares a global for each slot that a program reads, and gives its name. */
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
    const { procedures } = this.#program;
    const body = [this.#setters, call(procedures[procedures.length - 1].name)];
    return { name: 'run.frame', parameters: new Map([['frame', 'i32']]), locals: new Map(), body };
  }

  #declare(name: string, slot: number, type: keyof typeof FROM_DOUBLE): string {
    if (this.declared.has(name)) return name;
    this.declared.set(name, { type, mutable: true, initial: { op: `${type}.const`, value: 0 } });
    const value = access('f64.load', { base: get('frame'), offset: slot * SLOT_BYTES });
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
