/**
 * Machine code before registers are allocated: a target's instructions, on values that are each set once, in
 * structured control flow. A variable that a branch or a loop changes becomes a new value that the region merges.
 */
import type { Line, Memory, Opcode, Place } from './lines.ts';

/** The banks of registers. Only AVX-512 has a bank for masks; elsewhere a mask is a vector. */
export const [GENERAL, VECTOR, MASK] = [0, 1, 2] as const;
export const BANKS = [GENERAL, VECTOR, MASK] as const;
export type Bank = (typeof BANKS)[number];

export const NO_REGISTER = -1;

/** A list of nodes: a procedure's own, a loop's body, or one arm of a branch. */
export interface Block {
  readonly role: 'plain' | 'loop' | 'rare';
  /** How many blocks enclose it, and how many of those and itself are loops. */
  readonly level: number;
  readonly depth: number;
  nodes: Node[];
  /** What it gives to each of the values that its region merges. */
  yields: readonly Value[];
  /** Set by `liveness.ts`: the positions of its first node and of its first yield. */
  start: number;
  end: number;
}

export class Value {
  readonly id: number;
  readonly bank: Bank;
  readonly block: Block;
  /** At most one of these two is set. A value with neither is in its home from the start. */
  definition: Instruction | undefined = undefined;
  merges: readonly Value[] | undefined = undefined;
  /** Where it is when it is in no register: a constant, an argument, or a slot that it was spilled to. */
  home: Memory | number | undefined = undefined;
  /** For a constant vector with one real in all its lanes. */
  real: number | undefined = undefined;
  /** The merged value that it flows into, and so would like to share a register with. */
  heir: Value | undefined = undefined;

  // Set by `liveness.ts`.
  /** How many of the instructions and merges that are needed read it. With none, it is not needed itself. */
  readers = 0;
  start = -1;
  /** Positions, in order. A loop's invariant is also used at the loop's end, since the next trip needs it. */
  readonly uses: number[] = [];

  // The allocator's working state.
  register = NO_REGISTER;
  /** For a merged value, the register in which every path must deliver it. */
  meetsIn = NO_REGISTER;
  isAtHome = false;
  usesPassed = 0;

  constructor(id: number, bank: Bank, block: Block) {
    this.id = id;
    this.bank = bank;
    this.block = block;
  }
}

/** `base + index * scale + offset`, in bytes. Without a base, it is in the frame. */
export interface Address {
  readonly base: Value | undefined;
  readonly index: Value | undefined;
  readonly scale: number;
  readonly offset: number;
  /** Whether the innermost loop leaves the memory there unchanged. */
  readonly isStable: boolean;
  /** In place of a vector, it has one element for all the lanes. */
  readonly isBroadcast?: boolean;
}

/** A number is an immediate. */
export type Operand = Value | Address | number;

/** What an instruction asks of the allocator. */
export interface Constraints {
  /** The result overwrites the first operand, which then has no place of its own in `write`. */
  readonly isTied?: boolean;
  /** The operand that may be read straight from memory. */
  readonly inMemory?: number;
  /** That memory may also be one element of this many bytes, for all the lanes. */
  readonly broadcasts?: number;
  /** It only loads, a vector or an element of this many bytes, and an instruction that reads memory could do the same. */
  readonly loads?: 'vector' | number;
  /** Forms that compute the same from the operands in another order. */
  readonly variants?: readonly { readonly form: Form; readonly order: readonly number[] }[];
  /** It may change every register. What it takes and gives lies in the frame. */
  readonly isCall?: boolean;
}

/** A kind of instruction: one of the target's, or a few that belong together. */
export class Form {
  static readonly #known = new Map<Opcode | string, Form>();
  static #count = 0;
  readonly id = Form.#count++;
  /** Takes the result's register, if there is a result, and then the operands' places. It reads before it writes. */
  readonly write: (places: Place[]) => Line[];
  readonly constraints: Constraints;

  constructor(
    write: Form['write'],
    { isTied, inMemory, broadcasts, loads, variants, isCall }: Constraints = {},
  ) {
    this.write = write;
    // With one shape for them all, V8 reads them quickly.
    this.constraints = { isTied, inMemory, broadcasts, loads, variants, isCall };
  }

  /** Makes each form once, since equal expressions are recognised by theirs. No two targets may use one key. */
  static once(key: Opcode | string, create: () => Form): Form {
    let form = Form.#known.get(key);
    if (!form) Form.#known.set(key, (form = create()));
    return form;
  }
}

export interface Instruction {
  readonly kind: 'instruction';
  readonly form: Form;
  readonly operands: readonly Operand[];
  /** An instruction with no result is there for its effect. */
  readonly result: Value | undefined;
}

/** The last two are `lt` and `ge` for ints that are read as unsigned. */
export type Comparison = 'lt' | 'le' | 'eq' | 'ne' | 'ge' | 'gt' | 'lo' | 'hs';

export const NEGATED: Readonly<Record<Comparison, Comparison>> = {
  lt: 'ge',
  le: 'gt',
  eq: 'ne',
  ne: 'eq',
  ge: 'lt',
  gt: 'le',
  lo: 'hs',
  hs: 'lo',
};

/** It follows the instruction that sets the flags. */
export interface Branch {
  readonly kind: 'branch';
  readonly when: Comparison;
  readonly then: Block;
  readonly otherwise: Block;
  readonly results: readonly Value[];
}

/** It makes at least one trip. The body's last instruction sets the flags. */
export interface Loop {
  readonly kind: 'loop';
  readonly initial: readonly Value[];
  readonly carried: readonly Value[];
  readonly body: Block;
  readonly again: Comparison;
  /** What the last trip yielded. */
  readonly results: readonly Value[];
}

export type Node = Instruction | Branch | Loop;

export function forEachValue(operands: readonly Operand[], visit: (value: Value) => void): void {
  for (let i = 0; i < operands.length; i++) {
    const operand = operands[i];
    if (operand instanceof Value) visit(operand);
    else if (typeof operand !== 'number') {
      if (operand.base) visit(operand.base);
      if (operand.index) visit(operand.index);
    }
  }
}
