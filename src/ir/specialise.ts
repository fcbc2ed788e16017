/**
 * Specialises a loop program to the values of some int parameters, by partial evaluation. It does the same vector
 * operations in the same order, so its results are the same.
 *
 * Calls are inlined, and each int has a range. A loop's short last trip is written apart from its whole ones, so that
 * their ranges decide the tests for edges:
 *
 *     for (i = 0; i < n; i += 6)              with n = 64:       for (i = 0; i < 60; i += 6) tile(i, 6);
 *       tile(i, min(6, n - i));                                  tile(60, 4);
 */
import { Builder } from './builder.ts';
import { advance, plus } from './ints.ts';
import { entryOf, isVector, statementsIn, typeOf } from './program.ts';
import type { Int, Pointer, Program, Statement, StatementOf, Value, Variable, Vector } from './program.ts';
import { type Range, Ranges } from './ranges.ts';

/** It bounds the code, and the time that compiling takes. */
const MOST_STATEMENTS = 4000;
/** An innermost loop is unrolled if all its trips have no more statements than this. Longer ones gain nothing by it. */
const MOST_UNROLLED = 160;

class TooLong extends Error {}

/** `constants` is by parameter number. The result takes the same parameters, and is absent if it would be too long. */
export function specialise(program: Program, constants: ReadonlyMap<number, number>): Program | undefined {
  const code = new Builder(program.precision);
  const { name, body } = entryOf(program);
  try {
    code.procedure(name, {}, () => new Specialiser(program, constants, code).write(body));
  } catch (error) {
    if (error instanceof TooLong) return undefined;
    throw error;
  }
  return { ...program, procedures: code.procedures };
}

class Specialiser {
  readonly #lanes: number;
  readonly #constants: ReadonlyMap<number, number>;
  readonly #code: Builder;
  readonly #assigned: ReadonlySet<Variable>;
  /** What stands for each of the old program's variables in the new one. */
  readonly #renamed = new Map<Variable, Variable | number>();
  readonly #ranges = new Ranges();
  #statements = 0;

  constructor({ lanes, procedures }: Program, constants: ReadonlyMap<number, number>, code: Builder) {
    this.#lanes = lanes;
    this.#constants = constants;
    this.#code = code;
    this.#assigned = new Set(procedures.flatMap(({ body }) => assignedIn(body)));
  }

  write(statements: readonly Statement[]): void {
    // An empty list counts too, since a loop may write it any number of times.
    if ((this.#statements += 1 + statements.length) > MOST_STATEMENTS) throw new TooLong();
    for (const statement of statements) {
      const written = this.#statement(statement);
      if (written) this.#code.add(written);
    }
  }

  /** Gives the statement that takes its place, or null if it has written whatever does. */
  #statement(statement: Statement): Statement | null {
    switch (statement.kind) {
      case 'let':
        this.#declare(statement.variable, this.#value(statement.value));
        return null;
      case 'assign': {
        const variable = this.#renamed.get(statement.variable) as Variable;
        const value = this.#value(statement.value);
        this.#note(variable, value);
        return { kind: 'assign', variable, value };
      }
      case 'store': {
        const { to, value, count } = statement;
        return {
          kind: 'store',
          to: this.#pointer(to),
          value: this.#vector(value),
          count: this.#count(count),
        };
      }
      case 'copy':
        return { kind: 'copy', to: this.#pointer(statement.to), from: this.#pointer(statement.from) };
      case 'for':
        this.#loop(statement);
        return null;
      case 'if':
        this.#branch(statement);
        return null;
      case 'call': {
        const { procedure, args } = statement;
        procedure.arguments.forEach((variable, i) => this.#declare(variable, this.#value(args[i])));
        this.write(procedure.body);
        return null;
      }
      case 'prefetch':
        return { kind: 'prefetch', at: this.#pointer(statement.at) };
      case 'barrier':
        return statement;
    }
  }

  #declare(old: Variable, value: Value): void {
    if (typeof value === 'number' && !this.#assigned.has(old)) return void this.#renamed.set(old, value);
    const variable = this.#code.variable(value);
    this.#note(variable, value);
    this.#renamed.set(old, variable);
  }

  #note(variable: Variable, value: Value): void {
    if (variable.type === 'int') this.#ranges.set(variable, this.#ranges.of(value as Int));
  }

  #branch({ condition, then, otherwise }: StatementOf<'if'>): void {
    const test = this.#int(condition);
    if (typeof test === 'number') return this.write(test === 0 ? otherwise : then);
    const changed = this.#changedBy([...then, ...otherwise]);
    const arm = (statements: readonly Statement[]) => (): void =>
      this.#ranges.without(changed, () => this.write(statements));
    this.#code.when(test, arm(then), arm(otherwise));
    this.#ranges.forget(changed);
  }

  #loop(loop: StatementOf<'for'>): void {
    const changed = this.#changedBy(loop.body);
    const onEveryTrip = (value: Int): Int => this.#ranges.without(changed, () => this.#int(value));
    const [end, step] = [onEveryTrip(loop.end), onEveryTrip(loop.step)];
    let at = this.#int(loop.start);

    if (typeof at === 'number' && typeof end === 'number' && typeof step === 'number' && step > 0)
      return this.#countedLoop(loop, at, end, step);
    // A loop whose body chooses its step is followed for as long as the choice is known.
    const choosesStep = typeof step !== 'number' && step.kind === 'variable' && changed.includes(step);
    while (choosesStep && typeof at === 'number' && typeof end === 'number') {
      if (at >= end) return;
      this.#trip(loop, at);
      at = plus(at, this.#int(loop.step));
    }
    this.#keptLoop(loop, at, end, step);
  }

  #countedLoop(loop: StatementOf<'for'>, start: number, end: number, step: number): void {
    const wholeTrips = Math.floor((end - start) / step);
    const rest = wholeTrips > 1 && !isShort(loop, wholeTrips) ? start + wholeTrips * step : start;
    if (rest > start) this.#keptLoop(loop, start, rest, step, { low: start, high: rest - step });
    for (let at = rest; at < end; at += step) this.#trip(loop, at);
  }

  #keptLoop(loop: StatementOf<'for'>, start: Int, end: Int, step: Int, counted?: Range): void {
    const changed = this.#changedBy(loop.body);
    this.#ranges.forget(changed);
    this.#code.loop(start, end, step, (counter) => {
      if (counted) this.#ranges.set(counter as Variable, counted);
      this.#trip(loop, counter);
    });
    this.#ranges.forget(changed);
  }

  #trip({ counter, body }: StatementOf<'for'>, at: Int): void {
    this.#declare(counter, at);
    this.write(body);
  }

  /** The new program's variables that some of the old one's statements may assign to. */
  #changedBy(statements: readonly Statement[]): Variable[] {
    return assignedIn(statements).flatMap((old) => (this.#renamed.get(old) as Variable | undefined) ?? []);
  }

  #value(value: Value): Value {
    if (isVector(value)) return this.#vector(value);
    return typeOf(value) === 'int' ? this.#int(value as Int) : this.#pointer(value as Pointer);
  }

  #int(value: Int): Int {
    if (typeof value === 'number') return value;
    switch (value.kind) {
      case 'variable':
        return this.#ranges.folded(this.#renamed.get(value) as Int);
      case 'intParameter':
        return this.#constants.get(value.index) ?? value;
      case 'int':
        return this.#ranges.apply(value.op, this.#int(value.a), this.#int(value.b));
      case 'before':
        return { kind: 'before', a: this.#pointer(value.a), b: this.#pointer(value.b) };
      case 'any':
        return { kind: 'any', mask: this.#vector(value.mask) };
      case 'element':
        return { kind: 'element', from: this.#pointer(value.from) };
      case 'lane':
        return { ...value, of: this.#vector(value.of) };
      case 'id':
        return value;
      case 'system':
        throw new Error('folding could drop or repeat a system operation');
    }
  }

  #pointer(value: Pointer): Pointer {
    switch (value.kind) {
      case 'variable':
        return this.#renamed.get(value) as Pointer;
      case 'buffer':
        return value;
      case 'advance':
        return advance(this.#pointer(value.from), this.#int(value.by));
    }
  }

  #vector(value: Vector): Vector {
    switch (value.kind) {
      case 'variable':
        return this.#renamed.get(value) as Vector;
      case 'constant':
      case 'bits':
      case 'realParameter':
      case 'laneNumbers':
        return value;
      case 'fromInt':
        return { ...value, value: this.#int(value.value) };
      case 'broadcast':
        return { ...value, from: this.#pointer(value.from) };
      case 'load':
        return { ...value, from: this.#pointer(value.from), count: this.#count(value.count) };
      case 'shuffle':
      case 'toReal':
      case 'apply':
      case 'shift':
      case 'library':
      case 'host':
        return { ...value, args: value.args.map((arg) => this.#vector(arg)) };
    }
  }

  /** A count outside its limits belongs to code that never runs, but which must still be valid. */
  #count(count: Int | undefined): Int | undefined {
    const folded = count === undefined ? undefined : this.#int(count);
    return typeof folded === 'number' ? Math.min(Math.max(folded, 1), this.#lanes) : folded;
  }
}

function isShort({ body }: StatementOf<'for'>, trips: number): boolean {
  const inner = statementsIn(body);
  return (
    trips * inner.length <= MOST_UNROLLED && inner.every(({ kind }) => kind !== 'for' && kind !== 'call')
  );
}

function assignedIn(statements: readonly Statement[]): Variable[] {
  return statementsIn(statements).flatMap((statement) =>
    statement.kind === 'assign' ? statement.variable : [],
  );
}
