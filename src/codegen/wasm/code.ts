/** WebAssembly as data: what the printer makes, and what the assembler and the listing read. */
import type { Opcode } from './opcodes.ts';

export type ValueType = 'i32' | 'f32' | 'f64' | 'v128';

/** An opcode with its immediates. */
export interface Instruction {
  readonly op: Opcode;
  /** A local, a global or a function. */
  readonly name?: string;
  /** What a memory access adds to its address. */
  readonly offset?: number;
  /** A lane, a branch's depth, or a scalar constant. */
  readonly value?: number;
  /** The sixteen bytes of a vector constant or a shuffle. */
  readonly bytes?: readonly number[];
}

/** Instructions in order. A bare opcode has no immediates, and nesting means nothing. */
export type Code = Opcode | Instruction | readonly Code[];

/** Names and their types, in order. */
type Declarations = ReadonlyMap<string, ValueType>;

export interface FunctionHeading {
  readonly name: string;
  readonly parameters: Declarations;
  readonly result?: ValueType;
}

export interface FunctionCode extends FunctionHeading {
  readonly locals: Declarations;
  readonly body: Code;
}

export interface Global {
  readonly type: ValueType;
  readonly mutable: boolean;
  readonly initial: Instruction;
}

/** A module that imports the shared memory, and exports its last function as `run`. */
export interface ModuleCode {
  readonly imports: readonly (FunctionHeading & { readonly from: string })[];
  readonly globals: ReadonlyMap<string, Global>;
  readonly functions: readonly FunctionCode[];
}

/** An address as an access takes it: code that pushes a base, and a constant to add. */
export interface Address {
  readonly base: Code;
  readonly offset: number;
}

/** Declares a new local, and gives its name. */
export type Spare = (type: ValueType) => string;

export const VECTOR_BYTES = 16;

export const get = (name: string): Code => ({ op: 'local.get', name });
export const set = (name: string): Code => ({ op: 'local.set', name });
export const tee = (name: string): Code => ({ op: 'local.tee', name });
export const call = (name: string): Code => ({ op: 'call', name });
export const i32 = (value: number): Code => ({ op: 'i32.const', value: value | 0 });
export const f64 = (value: number): Code => ({ op: 'f64.const', value });

/** A load, or with `operand` a store. An access to one lane has both a vector operand and a `lane`. */
export function access(op: Opcode, { base, offset }: Address, operand: Code = [], lane?: number): Code {
  return [base, operand, { op, offset, value: lane }];
}

export function past({ base, offset }: Address, bytes: number): Address {
  return { base, offset: offset + bytes };
}

export function when(condition: Code, then: Code, otherwise?: Code): Code {
  return [condition, 'if', then, otherwise ? ['else', otherwise] : [], 'end'];
}

export function doWhile(body: Code, condition: Code): Code {
  return ['loop', body, condition, { op: 'br_if', value: 0 }, 'end'];
}

export function forEachInstruction(code: Code, visit: (instruction: Instruction) => void): void {
  if (typeof code === 'string') visit({ op: code });
  else if ('op' in code) visit(code);
  else for (let i = 0; i < code.length; i++) forEachInstruction(code[i], visit);
}
