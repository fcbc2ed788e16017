/**
 * Allocates registers in one scan of a procedure, and lays it out as lines.
 *
 * It is second-chance linear scan (Traub, Holloway and Smith, 1998) with Belady's rule for what to spill. A value may
 * leave its register and come back to another. Where paths meet, the first to get there settles where every value is,
 * and the other conforms: a loop's entry settles it for the back edge, and a branch's `otherwise` for its `then`.
 */
import type { Architecture } from './architecture.ts';
import type { Block, Branch, Instruction, Loop, Operand } from './code.ts';
import { BANKS, NEGATED, NO_REGISTER, Value, VECTOR } from './code.ts';
import type { Frame } from './frame.ts';
import { HERE, type Label, label, type Line, line, memory, type Memory, type Place } from './lines.ts';
import type { Liveness, LoopDemand } from './liveness.ts';
import { destinationOf, type Holdings, RegisterFile, registerOf } from './register-file.ts';

/** By bank, the registers that a crowded loop keeps free for what it must load: the two parts of an address. */
const LOADING_ROOM = [2, 0, 0];

export function allocate(
  architecture: Architecture,
  frame: Frame,
  name: Label,
  root: Block,
  liveness: Liveness,
): Line[] {
  const { prologue, epilogue } = architecture.linkage(frame, liveness.makesCalls);
  const allocator = new Allocator(architecture, frame, name.name, liveness);
  const body = allocator.linesOf(() => allocator.block(root));
  return [architecture.align, line(HERE, name)].concat(prologue, body, epilogue, allocator.rareLines);
}

class Allocator {
  /** The rare arms, which follow the procedure's end. */
  rareLines: Line[] = [];
  readonly #architecture: Architecture;
  readonly #name: string;
  readonly #liveness: Liveness;
  readonly #registers: RegisterFile;
  #labels = 0;

  constructor(architecture: Architecture, frame: Frame, name: string, liveness: Liveness) {
    this.#architecture = architecture;
    this.#name = name;
    this.#liveness = liveness;
    this.#registers = new RegisterFile(architecture, frame);
  }

  linesOf(write: () => void): Line[] {
    const registers = this.#registers;
    const outer = registers.lines;
    const lines: Line[] = (registers.lines = []);
    write();
    registers.lines = outer;
    return lines;
  }

  /** All but its yields. */
  block({ nodes, start }: Block): void {
    const registers = this.#registers;
    registers.now = start;
    registers.held().forEach(registers.releaseIfDead);
    for (let i = 0; i < nodes.length; i++) {
      const node = nodes[i];
      if (node.kind === 'instruction') this.#instruction(node);
      else if (node.kind === 'branch') this.#branch(node);
      else this.#loop(node);
    }
  }

  #instruction(given: Instruction): void {
    const registers = this.#registers;
    for (let i = 0; i < given.operands.length; i++) this.#keepIfRepeated(given.operands[i]);
    const { form, operands, result } = this.#cheapestVariant(given);
    const { isCall, isTied, inMemory } = form.constraints;
    if (isCall) registers.held().forEach(registers.evict);
    const places: Place[] = result ? [0] : [];
    for (let i = isTied ? 1 : 0; i < operands.length; i++)
      places.push(this.#place(operands[i], i === inMemory));
    if (result && isTied) registers.copy(result, operands[0] as Value);
    registers.now++;
    const freed = registers.releaseDeadOf(operands, result?.bank);
    if (result) places[0] = isTied ? registerOf(result) : registers.assign(result, freed);
    registers.emit(form.write(places));
  }

  /** Interleaved cells use each constant in turn. Read from memory by them all, it would keep the load ports busiest. */
  #keepIfRepeated(operand: Operand): void {
    if (!(operand instanceof Value) || operand.bank !== VECTOR || !isInMemory(operand)) return;
    const registers = this.#registers;
    if (registers.nextUse(operand, registers.now + 1) === registers.now + 1 && registers.hasRoom(VECTOR))
      registers.load(operand);
  }

  #place(operand: Operand, mayBeMemory: boolean): Place {
    const registers = this.#registers;
    if (typeof operand === 'number') return operand;
    if (operand instanceof Value)
      return mayBeMemory && isInMemory(operand) ? registers.placeOf(operand) : registers.load(operand);
    const base = operand.base ? registers.load(operand.base).number : this.#architecture.frameBase;
    const index = operand.index && registers.load(operand.index).number;
    return memory(base, operand.offset, index, operand.scale, operand.isBroadcast);
  }

  #cheapestVariant(instruction: Instruction): Instruction {
    const { variants } = instruction.form.constraints;
    if (!variants) return instruction;
    let best = instruction;
    let least = this.#movesFor(instruction);
    for (let i = 0; i < variants.length && least > 0; i++) {
      const { form, order } = variants[i];
      const operands = order.map((i) => instruction.operands[i]);
      const variant: Instruction = { kind: 'instruction', form, operands, result: instruction.result };
      const moves = this.#movesFor(variant);
      if (moves < least) best = variant;
      least = Math.min(least, moves);
    }
    return best;
  }

  /** The copies and loads that an instruction would need, with half for a result that may have to move later. */
  #movesFor({ form, operands, result }: Instruction): number {
    const { isTied, inMemory } = form.constraints;
    let moves = 0;
    for (let i = 0; i < operands.length; i++) {
      const operand = operands[i];
      if (!(operand instanceof Value)) moves += i === inMemory ? 0 : Infinity;
      else if (operand.register === NO_REGISTER) moves += i === inMemory && isInMemory(operand) ? 0 : 1;
      else if (isTied && i === 0) {
        const destination = destinationOf(result as Value);
        if (!this.#registers.diesNow(operand)) moves++;
        else if (destination !== NO_REGISTER && destination !== operand.register) moves += 0.5;
      }
    }
    return moves;
  }

  #branch({ when, then, otherwise, results }: Branch): void {
    const registers = this.#registers;
    const atBranch = registers.holdings();
    const after = then.end + results.length;
    let otherwiseLines: Line[] = [];
    let atJoin = atBranch;

    registers.skipped.push([then.start, after]);
    const spilled = registers.alongOnePath(() => {
      otherwiseLines = this.linesOf(() => {
        this.block(otherwise);
        this.#copyInTurn(results, otherwise.yields);
      });
      atJoin = this.#settle(results);
    });
    const atHome = spilled.filter(
      (value) => value.register === NO_REGISTER && registers.nextUse(value) < Infinity,
    );
    registers.skipped.pop();

    registers.assume(atBranch);
    const passingThrough = atHome.filter((value) => !results.includes(value));
    const thenLines = this.linesOf(() => this.#conform(then, results, atJoin, passingThrough));
    atHome.forEach(registers.noteAtHome);
    registers.now = after + 1;

    const { jump } = this.#architecture;
    const arm = this.#label();
    const join = this.#label();
    if (then.role === 'rare') {
      registers.emit([jump(arm, when), ...otherwiseLines]);
      this.rareLines = this.rareLines.concat(line(HERE, arm), thenLines, jump(join));
    } else if (otherwiseLines.length === 0) registers.emit([jump(join, NEGATED[when])].concat(thenLines));
    else
      registers.emit(
        [jump(arm, NEGATED[when])].concat(thenLines, jump(join), line(HERE, arm), otherwiseLines),
      );
    registers.emit([line(HERE, join)]);
  }

  #loop(loop: Loop): void {
    const { initial, carried, body, again, results } = loop;
    const registers = this.#registers;
    const demand = this.#liveness.loops.get(loop) as LoopDemand;
    this.#copyInTurn(carried, initial);
    const residents = this.#residentsOf(loop, demand);
    for (const value of registers.held()) if (!residents.has(value)) registers.evict(value);
    for (const value of residents) registers.load(value);
    // What its slot holds will be out of date on the second trip.
    for (const value of carried) if (residents.has(value)) value.isAtHome = false;
    const atHead = this.#settle(carried);

    const head = this.#label();
    registers.emit(demand.isInnermost ? [this.#architecture.align, line(HERE, head)] : [line(HERE, head)]);
    this.#conform(body, carried, atHead, []);
    registers.emit([this.#architecture.jump(head, again)]);

    carried.forEach((value, i) => registers.rename(value, results[i]));
    registers.now = body.end + carried.length + 1;
    registers.held().forEach(registers.releaseIfDead);
  }

  /**
   * The values that have registers at a loop's head, so far as its temporaries leave room: those that it carries, then
   * its invariants by weight, then those that only pass through.
   */
  #residentsOf({ carried }: Loop, { invariants, pressure, makesCalls }: LoopDemand): Set<Value> {
    if (makesCalls) return new Set();
    const weightOf = (value: Value): number => invariants.get(value) as number;
    const wanted = carried.concat([...invariants.keys()].sort((a, b) => weightOf(b) - weightOf(a)));
    const room = BANKS.map((bank) => {
      const countIn = (values: readonly Value[]): number =>
        values.filter((value) => value.bank === bank).length;
      const temporaries = Math.max(pressure[bank] - countIn(carried), 0);
      const spare = this.#architecture.registers[bank].length - temporaries;
      return spare - (countIn(wanted) > spare ? LOADING_ROOM[bank] : 0);
    });
    const residents = new Set<Value>();
    for (const value of wanted.concat(this.#registers.held()))
      if (!residents.has(value) && room[value.bank]-- > 0) residents.add(value);
    return residents;
  }

  #copyInTurn(merged: readonly Value[], sources: readonly Value[]): void {
    const registers = this.#registers;
    merged.forEach((value, i) => {
      // So an accumulator for which there is no room keeps one slot through a whole nest of loops.
      if (sources[i].merges && registers.diesNow(sources[i])) registers.rename(sources[i], value);
      else registers.copy(value, sources[i]);
      registers.now++;
    });
  }

  #settle(merged: readonly Value[]): Holdings {
    for (const value of merged) value.meetsIn = value.register;
    return this.#registers.holdings();
  }

  /** Allocates a block, and then leaves the registers as `settled`, with its yields in the places of `merged`. */
  #conform(block: Block, merged: readonly Value[], settled: Holdings, dueAtHome: readonly Value[]): void {
    const registers = this.#registers;
    const outer = registers.awaited;
    registers.awaited = settled.taken;
    registers.alongOnePath(() => {
      this.block(block);
      for (const value of dueAtHome) registers.spill(value);
      const sources = this.#storeYields(block.yields, merged);
      const wanted = settled.values.map((value) =>
        merged.includes(value) ? sources[merged.indexOf(value)] : value,
      );
      registers.arrange(wanted, settled.numbers);
    });
    registers.assume(settled);
    registers.awaited = outer;
  }

  /** Sets those of the merged values that meet in memory. Gives the yields, with stand-ins for any that were in the way. */
  #storeYields(yields: readonly Value[], merged: readonly Value[]): readonly Value[] {
    const registers = this.#registers;
    const sources = yields.slice();
    merged.forEach(({ meetsIn, home }, i) => {
      if (meetsIn !== NO_REGISTER || (sources[i].home === home && sources[i].isAtHome)) return;
      for (const inTheWay of new Set(sources.filter((source) => source.home === home))) {
        const standIn = registers.displace(inTheWay);
        sources.forEach((source, j) => source === inTheWay && (sources[j] = standIn));
      }
      registers.emit(this.#architecture.store(home as Memory, registers.load(sources[i])));
    });
    return sources;
  }

  #label(): Label {
    return label(`.L${this.#name}_${this.#labels++}`);
  }
}

function isInMemory({ register, home }: Value): boolean {
  return register === NO_REGISTER && typeof home === 'object';
}
