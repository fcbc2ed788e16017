/**
 * Writes one procedure's instructions. It shares common subexpressions and hoists invariants as they are written: a
 * pure instruction is not repeated where an earlier one is in reach, and goes outside every loop that it can.
 */
import type { Address, Bank, Block, Comparison, Instruction, Operand } from './code.ts';
import { forEachValue, Form, GENERAL, Value, VECTOR } from './code.ts';
import type { Frame } from './frame.ts';
import type { Memory } from './lines.ts';

/** An instruction that sets the flags by comparing its two operands, and what they must then say. */
export interface Condition {
  readonly when: Comparison;
  readonly test: Form;
  readonly operands: readonly Operand[];
}

/** Writes an arm of a branch, and gives what it yields. */
type Arm = () => readonly Value[];

/** The allocator does the copying for a tied form. */
const COPY = new Form(() => [], { isTied: true });

export class ProcedureWriter {
  readonly frame: Frame;
  readonly root: Block = newBlock('plain', 0, 0);
  /** The instructions that are needed whatever becomes of any result. */
  readonly effects: Instruction[] = [];
  /** The outermost comes first. A region joins its parent only once it is complete. */
  readonly #open: Block[] = [this.root];
  /** The pure instructions, by the newest value that each reads, which few others do. */
  readonly #computed = new Map<Value | undefined, Instruction[]>();
  readonly #homes = [new Map<Memory | number, Value>(), new Map<Memory | number, Value>()];
  #count = 0;

  constructor(frame: Frame) {
    this.frame = frame;
  }

  /** How many loops are open. */
  get depth(): number {
    return this.#current.depth;
  }

  /** Gives a test of whether all that has been written so far is sure to have run, wherever the writing has got to. */
  mark(): () => boolean {
    const block = this.#current;
    return () => this.#open[block.level] === block;
  }

  /** An immediate, or a word of the frame that does not change while the procedure runs. */
  int(home: Memory | number): Value {
    return this.#given(GENERAL, home);
  }

  /** A vector of these words, of 32 bits each. */
  constant(words: readonly number[]): Value {
    return this.#given(VECTOR, words.every((word) => word === 0) ? 0 : this.frame.constant(words));
  }

  /** For an instruction that reads no memory and cannot fault. */
  pure(form: Form, bank: Bank, operands: readonly Operand[]): Value {
    const newest = newestIn(operands);
    let similar = this.#computed.get(newest);
    if (!similar) this.#computed.set(newest, (similar = []));
    for (let i = 0; i < similar.length; i++) {
      const known = similar[i].result as Value;
      const isInReach = this.#open[known.block.level] === known.block;
      if (isInReach && similar[i].form === form && areSame(similar[i].operands, operands)) return known;
    }

    const needed = innermostLevel(operands);
    let block = this.#current;
    for (let level = block.level; level > needed && this.#open[level].role !== 'rare'; level--)
      if (this.#open[level].role === 'loop') block = this.#open[level - 1];
    const value = this.#define(block, form, bank, operands);
    similar.push(value.definition as Instruction);
    return value;
  }

  /** For one that reads memory `at`, which is among its operands. It leaves a loop only if every trip would do the same. */
  read(form: Form, bank: Bank, at: Address, operands: readonly Operand[] = [at]): Value {
    const { role, level } = this.#current;
    const isInvariant = role === 'loop' && at.isStable && innermostLevel(operands) < level;
    return this.#define(this.#open[isInvariant ? level - 1 : level], form, bank, operands);
  }

  effect(form: Form, operands: readonly Operand[] = []): void {
    const instruction: Instruction = { kind: 'instruction', form, operands, result: undefined };
    this.effects.push(instruction);
    this.#current.nodes.push(instruction);
  }

  /** Gives what the arm that was taken yielded. A rare `then` is laid out of the way. */
  branch(condition: Condition, writeThen: Arm, writeOtherwise: Arm = () => [], isRare = false): Value[] {
    const then = this.#block(isRare ? 'rare' : 'plain', writeThen);
    const otherwise = this.#block('plain', writeOtherwise);
    const results = then.yields.map((value, i) => this.#merge(this.#current, [value, otherwise.yields[i]]));
    this.effect(condition.test, condition.operands);
    this.#current.nodes.push({ kind: 'branch', when: condition.when, then, otherwise, results });
    return results;
  }

  /** Makes a trip, and then more while `again` holds. Gives what the last one yielded. */
  loop(
    initial: readonly Value[],
    writeTrip: (carried: readonly Value[]) => { next: readonly Value[]; again: Condition },
  ): Value[] {
    let carried: Value[] = [];
    let again: Comparison = 'ne';
    const body = this.#block('loop', () => {
      const block = this.#current;
      carried = initial.map(({ bank }) => new Value(this.#count++, bank, block));
      const trip = writeTrip(carried);
      // Carried values change together, so none may be read while another is being set.
      const next = trip.next.map((value, i) =>
        value !== carried[i] && carried.includes(value) ? this.pure(COPY, value.bank, [value]) : value,
      );
      this.effect(trip.again.test, trip.again.operands);
      again = trip.again.when;
      return next;
    });
    const results = carried.map((value, i) => {
      value.merges = [initial[i], body.yields[i]];
      if (body.yields[i].block === body && body.yields[i] !== value) body.yields[i].heir ??= value;
      return this.#merge(this.#current, [value]);
    });
    this.#current.nodes.push({ kind: 'loop', initial, carried, body, again, results });
    return results;
  }

  get #current(): Block {
    return this.#open[this.#open.length - 1];
  }

  #block(role: Block['role'], write: Arm): Block {
    const block = newBlock(role, this.#open.length, this.depth + (role === 'loop' ? 1 : 0));
    this.#open.push(block);
    block.yields = write();
    this.#open.pop();
    return block;
  }

  #define(block: Block, form: Form, bank: Bank, operands: readonly Operand[]): Value {
    const result = new Value(this.#count++, bank, block);
    result.definition = { kind: 'instruction', form, operands, result };
    block.nodes.push(result.definition);
    return result;
  }

  #merge(block: Block, sources: readonly Value[]): Value {
    const merged = new Value(this.#count++, sources[0].bank, block);
    merged.merges = sources;
    for (const source of sources) if (source.block.level > block.level) source.heir ??= merged;
    return merged;
  }

  #given(bank: typeof GENERAL | typeof VECTOR, home: Memory | number): Value {
    let value = this.#homes[bank].get(home);
    if (!value) {
      value = new Value(this.#count++, bank, this.root);
      value.home = home;
      value.isAtHome = true;
      this.#homes[bank].set(home, value);
    }
    return value;
  }
}

function newBlock(role: Block['role'], level: number, depth: number): Block {
  return { role, level, depth, nodes: [], yields: [], start: 0, end: 0 };
}

function newestIn(operands: readonly Operand[]): Value | undefined {
  let newest: Value | undefined;
  forEachValue(operands, (value) => (newest = newest && newest.id > value.id ? newest : value));
  return newest;
}

function areSame(some: readonly Operand[], others: readonly Operand[]): boolean {
  return (
    some.length === others.length && some.every((a, i) => a === others[i] || isSameAddress(a, others[i]))
  );
}

function isSameAddress(a: Operand, b: Operand): boolean {
  if (typeof a === 'number' || typeof b === 'number' || a instanceof Value || b instanceof Value)
    return false;
  return a.base === b.base && a.index === b.index && a.scale === b.scale && a.offset === b.offset;
}

function innermostLevel(operands: readonly Operand[]): number {
  let level = 0;
  forEachValue(operands, ({ block }) => (level = Math.max(level, block.level)));
  return level;
}
