/** Walks one procedure of a loop program, and has a target select the instructions for each statement. */
import type { LibraryFunction } from '../../body/graph.ts';
import { bufferOf, isVector } from '../../ir/program.ts';
import type * as ir from '../../ir/program.ts';
import { type BufferType, bytesPerElement, type ElementType } from '../../nest/dtype.ts';
import { range } from '../../nest/lists.ts';
import { unprintable } from '../source.ts';
import type { LaneType } from './architecture.ts';
import { type Address, Value } from './code.ts';
import { alwaysCalls, type Changes, changesIn } from './effects.ts';
import { inFrame, WORD } from './frame.ts';
import { negated } from './ints.ts';
import { callByLane } from './library.ts';
import type { Label, Memory } from './lines.ts';
import { combine, type Sum, sumOf } from './sums.ts';
import { copiesOfBody } from './unroll.ts';
import type { Writers } from './writers.ts';

/** A procedure that has been compiled. It has no place for an argument that it never reads. */
export interface Callee {
  readonly label: Label;
  readonly arguments: readonly (Memory | undefined)[];
}

/** Where a procedure finds the rest of its program. */
export interface Linker {
  readonly program: ir.Program;
  /** Each is a word of the frame: an int, a float64 or an address. */
  readonly parameters: readonly Memory[];
  readonly buffers: readonly Memory[];
  callee(procedure: ir.Procedure): Callee;
  laneLoop(name: LibraryFunction): Label;
}

export class Translator {
  readonly #writers: Writers;
  readonly #linker: Linker;
  /** What each variable holds now. A pointer is a sum in bytes. */
  readonly #held = new Map<ir.Variable, Sum | Value>();
  /** Those of the innermost loop. */
  #changes: Changes | undefined;

  constructor(writers: Writers, linker: Linker) {
    this.#writers = writers;
    this.#linker = linker;
  }

  procedure({ arguments: variables, body }: ir.Procedure, args: readonly Value[]): void {
    this.#bind(variables, args);
    this.#statements(body);
  }

  #statements(statements: readonly ir.Statement[]): void {
    for (let i = 0; i < statements.length; i++) this.#statement(statements[i]);
  }

  #statement(statement: ir.Statement): void {
    switch (statement.kind) {
      case 'let':
      case 'assign': {
        const { variable, value } = statement;
        return void this.#held.set(variable, isVector(value) ? this.#vector(value) : this.#sum(value));
      }
      case 'store':
        return this.#store(statement);
      case 'copy':
        return this.#copy(statement);
      case 'for':
        return this.#loop(statement);
      case 'if':
        return this.#branch(statement);
      case 'call':
        return this.#call(statement);
      case 'prefetch':
        return this.#writers.select.prefetch(this.#address(statement.at));
      case 'barrier':
        return unprintable(statement, 'a CPU');
    }
  }

  #store({ to, value, count }: ir.StatementOf<'store'>): void {
    const { vectors } = this.#writers;
    const [held, type] = [this.#elementType(to), vectors.laneType(value.type as ir.NumberType)];
    const [at, vector] = [this.#address(to), this.#vector(value)];
    if (this.#isWhole(count)) return vectors.store(held, at, vector, type);
    // Every register tile counts the lanes of its last results, but a pack counts only what is left of a run.
    const isUsuallyWhole = this.#linker.program.buffers[bufferOf(to)].space === 'output';
    vectors.storeFirst(held, at, vector, type, this.#int(count as ir.Int), isUsuallyWhole);
  }

  #copy({ to, from }: ir.StatementOf<'copy'>): void {
    const { vectors } = this.#writers;
    const element = vectors.load(this.#elementType(from), this.#address(from), vectors.real, 1);
    vectors.store(this.#elementType(to), this.#address(to), element, vectors.real, 1);
  }

  #branch({ condition, then, otherwise }: ir.StatementOf<'if'>): void {
    const { code, ints } = this.#writers;
    const changed = this.#declaredOf(changesIn(otherwise, changesIn(then)));
    const before = changed.map((variable) => this.#held.get(variable) as Sum | Value);
    const arm = (statements: readonly ir.Statement[]) => (): Value[] => {
      changed.forEach((variable, i) => this.#held.set(variable, before[i]));
      this.#statements(statements);
      return this.#valuesOf(changed);
    };
    const test = ints.isNotZero(this.#sum(condition));
    // A call empties the registers, so the arm without one decides what they hold afterwards.
    const [thenCalls, otherwiseCalls] = [alwaysCalls(then), alwaysCalls(otherwise)];
    const results =
      otherwiseCalls && !thenCalls
        ? code.branch(negated(test), arm(otherwise), arm(then), true)
        : code.branch(test, arm(then), arm(otherwise), thenCalls && !otherwiseCalls);
    this.#bind(changed, results);
  }

  #loop(loop: ir.StatementOf<'for'>): void {
    const changes = changesIn(loop.body);
    const copies = copiesOfBody(loop, changes);
    const changed = this.#declaredOf(changes);
    const outer = this.#changes;
    let at = this.#sum(loop.start);
    this.#changes = changes;
    if (copies > 1) at = this.#trips(loop, changed, at, copies);
    this.#trips(loop, changed, at, 1);
    this.#changes = outer;
  }

  /**
   * Makes trips, `copies` at a time, while that many are left, and gives the counter. The test is made once before the
   * loop and then at its foot, so what is hoisted runs only if the body does.
   */
  #trips(
    { counter, end, step, body }: ir.StatementOf<'for'>,
    changed: readonly ir.Variable[],
    first: Sum,
    copies: number,
  ): Sum {
    const { code, ints, sums } = this.#writers;
    const limit = (): Sum => combine(this.#sum(end), this.#sum(step), 1 - copies);
    const initial = [...this.#valuesOf(changed), sums.value(first)];

    const trips = (): Value[] =>
      code.loop(initial, (carried) => {
        this.#bind([...changed, counter], carried);
        for (let copy = 0; copy < copies; copy++) {
          this.#statements(body);
          this.#held.set(counter, combine(this.#sum(counter), this.#sum(step), 1));
        }
        return {
          next: this.#valuesOf([...changed, counter]),
          again: ints.compare('lt', this.#sum(counter), limit()),
        };
      });
    const room = combine(limit(), first, -1);
    const isEntered = room.terms.length === 0 && room.constant > 0;
    const results = isEntered
      ? trips()
      : code.branch(ints.compare('lt', first, limit()), trips, () => initial);
    this.#bind(changed, results);
    return sumOf(results[changed.length]);
  }

  /** A hot procedure is inlined: with a shallow reduction, passing its arguments would cost as much as the tile's own stores. */
  #call({ procedure, args }: ir.StatementOf<'call'>): void {
    const { code, select } = this.#writers;
    if (procedure.isHot) {
      procedure.arguments.forEach((variable, i) => this.#held.set(variable, this.#sum(args[i])));
      return this.#statements(procedure.body);
    }
    const callee = this.#linker.callee(procedure);
    callee.arguments.forEach((place, i) => place && select.store(inFrame(place), this.#int(args[i])));
    code.effect(select.call(callee.label));
  }

  #sum(value: ir.Int | ir.Pointer): Sum {
    const { code, select, ints, vectors } = this.#writers;
    if (typeof value === 'number') return sumOf(value);
    switch (value.kind) {
      case 'variable':
        return this.#held.get(value) as Sum;
      case 'intParameter':
        return sumOf(code.int(this.#linker.parameters[value.index]));
      case 'int':
        return ints.apply(value.op, this.#sum(value.a), this.#sum(value.b));
      case 'before':
        return ints.apply('lt', this.#sum(value.a), this.#sum(value.b));
      case 'any':
        return ints.truthOf(select.compare('ne', vectors.select.anyLane(this.#vector(value.mask)), 0));
      case 'element':
        return sumOf(
          select.loadElement(this.#elementType(value.from) as ElementType, this.#address(value.from)),
        );
      case 'lane':
        return sumOf(vectors.lane(this.#vector(value.of), value.lane));
      case 'buffer':
        return sumOf(code.int(this.#linker.buffers[value.buffer]));
      case 'advance':
        return combine(this.#sum(value.from), this.#sum(value.by), bytesPerElement(this.#elementType(value)));
      case 'system':
        return this.#system(value);
      case 'id':
        return unprintable(value, 'a CPU');
    }
  }

  #system({ op, args }: ir.SystemOperation): Sum {
    const { code, select, sums } = this.#writers;
    const word = (): Address => sums.address(this.#sum(args[0]), WORD, false);
    if (op === 'load') return sumOf(select.load(word()));
    if (op === 'scratch') return sumOf(select.addressOf(code.frame.lanes[0]));
    if (op === 'call') {
      const words = code.frame.words.map(inFrame);
      args.map((arg) => this.#int(arg)).forEach((value, i) => select.store(words[i], value));
      code.effect(select.callC.ints);
      return sumOf(select.load(words[0]));
    }
    if (op === 'store') select.store(word(), this.#int(args[1]));
    else select.pause();
    return sumOf(0);
  }

  #vector(value: ir.Vector): Value {
    if (value.kind === 'variable') return this.#held.get(value) as Value;
    const { vectors } = this.#writers;
    const args = 'args' in value ? value.args.map((arg) => this.#vector(arg)) : [];
    const type = vectors.laneType(
      (value.kind === 'apply' ? value.args[args.length - 1] : value).type as ir.NumberType,
    );
    switch (value.kind) {
      case 'constant':
        return vectors.splat(value.value, type);
      case 'bits':
        return vectors.bits(value.pattern);
      case 'realParameter':
        return vectors.broadcast('float64', inFrame(this.#linker.parameters[value.index]), type);
      case 'fromInt':
        return vectors.select.broadcast(vectors.select.fromInt(type, this.#int(value.value)));
      case 'laneNumbers':
        return vectors.constant(type, range(this.#linker.program.lanes));
      case 'broadcast': {
        const [held, at] = [this.#elementType(value.from), this.#address(value.from)];
        if (value.parts) return vectors.broadcastParts(held as ElementType, at, value.parts);
        return vectors.broadcast(held, at, type);
      }
      case 'load': {
        const [held, at] = [this.#elementType(value.from), this.#address(value.from)];
        if (this.#isWhole(value.count))
          return value.parts
            ? vectors.loadParts(held as ElementType, at, value.parts)
            : vectors.load(held, at, type);
        return vectors.loadFirst(
          value.parts ? type : (held as LaneType),
          at,
          type,
          this.#int(value.count as ir.Int),
        );
      }
      case 'shuffle':
        return vectors.shuffle(args[0], args[1], value.lanes);
      case 'toReal':
        return vectors.toReal(args[0]);
      case 'apply':
        return vectors.apply(value.op, args, type);
      case 'shift':
        return value.by === 0 ? args[0] : vectors.select.shift(args[0], value.by, value.word);
      case 'library':
        return callByLane(this.#writers, this.#linker.laneLoop(value.name), args);
      case 'host':
        return unprintable(value, 'a CPU');
    }
  }

  #int(value: ir.Int | ir.Pointer): Value {
    return this.#writers.sums.value(this.#sum(value));
  }

  #address(pointer: ir.Pointer): Address {
    const buffer = bufferOf(pointer);
    const { type, space } = this.#linker.program.buffers[buffer];
    const written = this.#changes?.buffers;
    const isStable = space === 'input' || !(written?.has(buffer) || written?.has('any'));
    return this.#writers.sums.address(this.#sum(pointer), bytesPerElement(type), isStable);
  }

  #elementType(pointer: ir.Pointer): BufferType {
    return this.#linker.program.buffers[bufferOf(pointer)].type;
  }

  #isWhole(count: ir.Int | undefined): boolean {
    return count === undefined || count === this.#linker.program.lanes;
  }

  /** The others are declared inside the statements that change them. */
  #declaredOf({ variables }: Changes): ir.Variable[] {
    return [...variables].filter((variable) => this.#held.has(variable));
  }

  #valuesOf(variables: readonly ir.Variable[]): Value[] {
    return variables.map((variable) => {
      const held = this.#held.get(variable) as Sum | Value;
      return held instanceof Value ? held : this.#writers.sums.value(held);
    });
  }

  #bind(variables: readonly ir.Variable[], values: readonly Value[]): void {
    variables.forEach((variable, i) => {
      const isSum = variable.type === 'int' || variable.type === 'pointer';
      this.#held.set(variable, isSum ? sumOf(values[i]) : values[i]);
    });
  }
}
