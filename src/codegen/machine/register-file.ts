/** Which value is in which register at one point of a procedure, and the moves, spills and loads that change that. */
import { type Architecture, spillBytes } from './architecture.ts';
import { type Bank, forEachValue, GENERAL, NO_REGISTER, type Operand, Value } from './code.ts';
import type { Frame } from './frame.ts';
import { type Line, type Memory, type Place, register, type Register } from './lines.ts';

/** Values, and the register that each is in. `taken` has a bit for each of those registers, by bank. */
export interface Holdings {
  readonly values: readonly Value[];
  readonly numbers: readonly number[];
  readonly taken: readonly number[];
}

/** A place in the frame, which is free for a value that starts after `end`. */
interface Slot {
  readonly bank: Bank;
  readonly place: Memory;
  end: number;
}

export class RegisterFile {
  /** Where code is being written. */
  lines: Line[] = [];
  /** The position of the instruction being allocated. */
  now = 0;
  /** The spans of positions that the current path will not run: the other arms of the open branches. */
  readonly skipped: (readonly [from: number, to: number])[] = [];
  /** By bank, the registers that must be filled at the end of the innermost region that has settled them. */
  awaited: readonly number[] = [0, 0, 0];

  readonly #architecture: Architecture;
  readonly #frame: Frame;
  readonly #slots: Slot[] = [];
  /** The values that this path has spilled, in order. */
  readonly #spilled: Value[] = [];
  /** By bank, a bit for each register. */
  readonly #usable: readonly number[];
  #taken = [0, 0, 0];
  #held: Value[] = [];

  constructor(architecture: Architecture, frame: Frame) {
    this.#architecture = architecture;
    this.#frame = frame;
    this.#usable = architecture.registers.map((numbers) => numbers.reduce((bits, i) => bits | (1 << i), 0));
  }

  emit(lines: readonly Line[]): void {
    for (let i = 0; i < lines.length; i++) this.lines.push(lines[i]);
  }

  /** On the current path, and not before `from`. Infinity if there is none. */
  nextUse(value: Value, from = this.now): number {
    const { uses } = value;
    while (value.usesPassed < uses.length && uses[value.usesPassed] < this.now) value.usesPassed++;
    for (let i = value.usesPassed; i < uses.length; i++)
      if (uses[i] >= from && !this.#isSkipped(uses[i])) return uses[i];
    return Infinity;
  }

  diesNow(value: Value): boolean {
    return this.nextUse(value, this.now + 1) === Infinity;
  }

  held(): Value[] {
    return this.#held.slice();
  }

  placeOf(value: Value): Place {
    return value.register === NO_REGISTER ? (value.home as Place) : registerOf(value);
  }

  /**
   * Gives a value a register, and does not fill it. If none is free, the value that is next used furthest ahead goes.
   * `freed` has a bit for each register that its own operands have just left.
   */
  assign(value: Value, freed = 0): Register {
    const number = this.#freeRegisterFor(value, freed) ?? this.#vacate(value.bank);
    this.#hold(value, number);
    return registerOf(value);
  }

  /** Whether one more value can have a register without a store. */
  hasRoom(bank: Bank): boolean {
    return (this.#usable[bank] & ~this.#taken[bank]) !== 0 || this.#usedLatest(bank).isAtHome;
  }

  load(value: Value): Register {
    if (value.register === NO_REGISTER)
      this.emit(this.#architecture.move(this.assign(value), value.home as Place));
    return registerOf(value);
  }

  /** Puts `source` in a register as `copy`, which takes over its register if this is its last use. */
  copy(copy: Value, source: Value): void {
    if (source.register !== NO_REGISTER && this.diesNow(source)) return this.rename(source, copy);
    const from = this.placeOf(source);
    this.emit(this.#architecture.move(this.assign(copy), from));
  }

  /** A value takes over the register of one that is dead, or if that is in none, its slot. */
  rename(from: Value, to: Value): void {
    const number = from.register;
    this.#release(from);
    if (number !== NO_REGISTER) return this.#hold(to, number);
    to.home = from.home;
    this.noteAtHome(to);
  }

  #release(value: Value): void {
    if (value.register === NO_REGISTER) return;
    const last = this.#held.pop() as Value;
    if (last !== value) this.#held[this.#held.lastIndexOf(value)] = last;
    this.#taken[value.bank] &= ~(1 << value.register);
    value.register = NO_REGISTER;
  }

  readonly releaseIfDead = (value: Value): void => {
    if (value.register !== NO_REGISTER && this.nextUse(value) === Infinity) this.#release(value);
  };

  /** Gives a bit for each register of a bank that it frees. */
  releaseDeadOf(operands: readonly Operand[], bank: Bank = GENERAL): number {
    const before = this.#taken[bank];
    forEachValue(operands, this.releaseIfDead);
    return before & ~this.#taken[bank];
  }

  /** Makes sure that a value is at home, as well as in any register. */
  spill(value: Value): void {
    if (value.isAtHome) return;
    this.emit(this.#architecture.store(this.#homeFor(value), registerOf(value)));
    value.isAtHome = true;
    this.#spilled.push(value);
  }

  readonly evict = (value: Value): void => {
    this.spill(value);
    this.#release(value);
  };

  /** A stand-in for a value whose slot is about to be written, for the rest of this path. */
  displace(value: Value): Value {
    const standIn = new Value(value.id, value.bank, value.block);
    standIn.start = this.now;
    standIn.uses.push(...value.uses);
    this.load(value);
    this.rename(value, standIn);
    return standIn;
  }

  /** A merged value is written on several paths, outside the span of its uses, so its slot is never offered to another. */
  #homeFor(value: Value): Memory {
    const { bank, merges, start, uses } = value;
    if (value.home !== undefined) return value.home as Memory;
    let slot = merges ? undefined : this.#slots.find((slot) => slot.bank === bank && slot.end < start);
    if (!slot) {
      slot = { bank, place: this.#frame.reserve(spillBytes(this.#architecture, bank)), end: 0 };
      if (!merges) this.#slots.push(slot);
    }
    slot.end = uses[uses.length - 1];
    return (value.home = slot.place);
  }

  holdings(): Holdings {
    const values = this.held();
    return { values, numbers: values.map((value) => value.register), taken: this.#taken.slice() };
  }

  /** Follows one path, then forgets what it spilled, since another path has not. Gives those values. */
  alongOnePath(follow: () => void): Value[] {
    const before = this.#spilled.length;
    follow();
    const spilled = this.#spilled.splice(before);
    for (let i = 0; i < spilled.length; i++) spilled[i].isAtHome = false;
    return spilled;
  }

  /** Notes that every path has put a value in its home. */
  readonly noteAtHome = (value: Value): void => {
    value.isAtHome = true;
    this.#spilled.push(value);
  };

  /** Takes the registers to hold these values, and writes no code. */
  assume({ values, numbers, taken }: Holdings): void {
    for (let i = 0; i < this.#held.length; i++) this.#held[i].register = NO_REGISTER;
    for (let i = 0; i < values.length; i++) values[i].register = numbers[i];
    this.#held = values.slice();
    this.#taken = taken.slice();
  }

  /** Moves each value to the register of that number, all as if at once. `assume` must follow. */
  arrange(values: readonly Value[], numbers: readonly number[]): void {
    const waiting: { to: number; value: Value }[] = [];
    for (let i = 0; i < values.length; i++)
      if (values[i].register !== numbers[i]) waiting.push({ to: numbers[i], value: values[i] });
    while (waiting.length > 0) {
      const stillRead = [0, 0, 0];
      for (const { value } of waiting)
        if (value.register !== NO_REGISTER) stillRead[value.bank] |= 1 << value.register;
      const free = waiting.findIndex(({ to, value }) => !(stillRead[value.bank] & (1 << to)));
      if (free >= 0) {
        const { to, value } = waiting.splice(free, 1)[0];
        this.emit(this.#architecture.move(register(value.bank, to), this.placeOf(value)));
      } else {
        // Every register that is wanted holds a value that is wanted, so they form cycles. One goes by way of memory.
        this.evict(waiting[0].value);
      }
    }
  }

  #hold(value: Value, number: number): void {
    this.#held.push(value);
    this.#taken[value.bank] |= 1 << number;
    value.register = number;
  }

  #isSkipped(position: number): boolean {
    for (let i = 0; i < this.skipped.length; i++)
      if (position >= this.skipped[i][0] && position < this.skipped[i][1]) return true;
    return false;
  }

  /**
   * By preference the one where it is bound to go. Next, one that an operand has left and that is awaited, so that an
   * accumulator stays put through several steps of one trip. Otherwise one where nothing else is bound to go.
   */
  #freeRegisterFor(value: Value, freed: number): number | undefined {
    const free = this.#usable[value.bank] & ~this.#taken[value.bank];
    if (free === 0) return undefined;
    const preferred = value.meetsIn === NO_REGISTER ? destinationOf(value) : value.meetsIn;
    if (preferred !== NO_REGISTER && free & (1 << preferred)) return preferred;
    const awaited = this.awaited[value.bank];
    const choices = freed & awaited || free & ~awaited || free;
    return 31 - Math.clz32(choices & -choices);
  }

  #vacate(bank: Bank): number {
    const chosen = this.#usedLatest(bank);
    const number = chosen.register;
    this.evict(chosen);
    return number;
  }

  #usedLatest(bank: Bank): Value {
    let chosen = this.#held[0];
    let furthest = -1;
    for (let i = 0; i < this.#held.length; i++) {
      const next = this.#held[i].bank === bank ? this.nextUse(this.#held[i]) : -1;
      if (next > furthest) chosen = this.#held[i];
      furthest = Math.max(furthest, next);
    }
    return chosen;
  }
}

export function registerOf({ bank, register: number }: Value): Register {
  return register(bank, number);
}

/** The register of the first merged value that this one flows into and that has settled on one. */
export function destinationOf(value: Value): number {
  let heir = value.heir;
  while (heir && heir.meetsIn === NO_REGISTER) heir = heir.heir;
  return heir ? heir.meetsIn : NO_REGISTER;
}
