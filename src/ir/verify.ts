/** Checks a loop program's types, scopes and calls against the rules in `program.ts`. A failure is a compiler bug. */
import { PRIMITIVES } from '../body/graph.ts';
import { bytesPerElement } from '../nest/dtype.ts';
import { isHalf } from '../nest/half.ts';
import { elementTypeFor } from './builder.ts';
import { bufferOf, entryOf, fieldBytes, INTEGER_PRIMITIVES, isVector, typeOf } from './program.ts';
import type {
  Int,
  Pointer,
  Procedure,
  Program,
  Statement,
  Type,
  Value,
  Variable,
  Vector,
} from './program.ts';

export function verify(program: Program): void {
  const names = new Set<string>();
  for (const procedure of program.procedures) new Verifier(program, procedure, names).check();
}

class Verifier {
  readonly #program: Program;
  readonly #procedure: Procedure;
  readonly #names: Set<string>;
  /** The variables in scope, and whether each may be assigned to. */
  readonly #visible = new Map<Variable, boolean>();

  constructor(program: Program, procedure: Procedure, names: Set<string>) {
    this.#program = program;
    this.#procedure = procedure;
    this.#names = names;
  }

  check(): void {
    const { name, arguments: args, body } = this.#procedure;
    const { buffers, parameters, procedures } = this.#program;
    if (this.#procedure === procedures[0])
      [...buffers, ...parameters].forEach(({ name }) => this.#claim(name));
    this.#claim(name);
    this.#require(args.length === 0 || this.#procedure !== entryOf(this.#program), 'the entry has arguments');
    this.#require(!args.some((arg) => isVector(arg as Value)), 'an argument is a vector');
    this.#block(body, args);
  }

  #block(statements: readonly Statement[], given: readonly Variable[] = []): void {
    for (const variable of given) this.#declare(variable, false);
    for (const statement of statements) this.#statement(statement);
    for (const variable of given) this.#visible.delete(variable);
    for (const statement of statements)
      if (statement.kind === 'let') this.#visible.delete(statement.variable);
  }

  #statement(statement: Statement): void {
    switch (statement.kind) {
      case 'let':
        this.#fits(statement.value, statement.variable);
        return this.#declare(statement.variable, true);
      case 'assign':
        this.#require(
          this.#visible.get(statement.variable),
          `${statement.variable.name} cannot be assigned to`,
        );
        return this.#fits(statement.value, statement.variable);
      case 'store':
        this.#operand(statement.value);
        this.#writable(statement.to);
        return this.#access(statement.to, statement.value, statement.count, true);
      case 'copy': {
        const { buffers, precision } = this.#program;
        const ends = [statement.to, statement.from];
        this.#expect('pointer', ...ends);
        this.#writable(statement.to);
        const hasReal = ends.some((end) => buffers[bufferOf(end)].type === elementTypeFor(precision));
        return this.#require(hasReal, 'a copy has no real at either end');
      }
      case 'for':
        this.#expect('int', statement.start, statement.end, statement.step);
        this.#require(statement.counter.type === 'int', `${statement.counter.type} is used as int`);
        return this.#block(statement.body, [statement.counter]);
      case 'if':
        this.#expect('int', statement.condition);
        this.#block(statement.then);
        return this.#block(statement.otherwise);
      case 'call':
        return this.#call(statement.procedure, statement.args);
      case 'prefetch':
        return this.#expect('pointer', statement.at);
      case 'barrier':
        return this.#require(this.#program.workgroupSize, 'a barrier is outside a workgroup');
    }
  }

  #call(callee: Procedure, args: readonly Value[]): void {
    const { procedures } = this.#program;
    const earlier = procedures.slice(0, procedures.indexOf(this.#procedure));
    this.#require(earlier.includes(callee), `${callee.name} is not an earlier procedure`);
    this.#require(
      args.length === callee.arguments.length,
      `${callee.name} is given ${args.length} arguments`,
    );
    args.forEach((arg, i) => this.#fits(arg, callee.arguments[i]));
  }

  #value(value: Value): void {
    if (typeof value === 'number')
      return this.#require(Number.isSafeInteger(value), `${value} is not an int`);
    switch (value.kind) {
      case 'variable':
        return this.#require(this.#visible.has(value), `${value.name} is not in scope`);
      case 'intParameter':
        return this.#parameter(value.index, 'int');
      case 'int':
        return this.#expect('int', value.a, value.b);
      case 'before':
        this.#expect('pointer', value.a, value.b);
        return this.#require(
          bufferOf(value.a) === bufferOf(value.b),
          'pointers into two buffers are compared',
        );
      case 'any':
        this.#expect('mask', value.mask);
        return this.#operand(value.mask);
      case 'element':
        this.#expect('pointer', value.from);
        return this.#require(
          !isHalf(this.#program.buffers[bufferOf(value.from)].type),
          'an int is read from a half type',
        );
      case 'lane':
        this.#expect(this.#program.precision, value.of);
        this.#operand(value.of);
        return this.#require(this.#isLane(value.lane), `there is no lane ${value.lane}`);
      case 'id':
        return this.#require(this.#program.workgroupSize, 'an id is outside a workgroup');
      case 'system':
        return this.#expect('int', ...value.args);
      case 'buffer':
        return this.#require(this.#program.buffers[value.buffer], `there is no buffer ${value.buffer}`);
      case 'advance':
        this.#expect('pointer', value.from);
        return this.#expect('int', value.by);
      default:
        if ('args' in value) value.args.forEach((arg) => this.#operand(arg));
        return this.#operation(value);
    }
  }

  #operation(value: Exclude<Vector, Variable>): void {
    const { precision: real, lanes } = this.#program;
    // An operation that works on either kind of number takes the kind of its last operand, or else its own.
    const number = ('args' in value ? value.args.at(-1) : value)?.type === 'i32' ? 'i32' : real;
    const has = (result: Type, ...operands: Type[]): void => {
      const found = `(${'args' in value ? value.args.map(typeOf) : ''}) -> ${value.type}`;
      const name = value.kind === 'apply' ? value.op : value.kind;
      this.#require(found === `(${operands}) -> ${result}`, `${name} cannot be ${found}`);
    };
    switch (value.kind) {
      case 'constant':
        this.#require(number === real || (value.value | 0) === value.value, `${value.value} is not an i32`);
        return has(number);
      case 'bits':
        return has(real);
      case 'realParameter':
        this.#parameter(value.index, real);
        return has(real);
      case 'fromInt':
        this.#expect('int', value.value);
        return has(number);
      case 'laneNumbers':
        return has(number);
      case 'broadcast':
      case 'load': {
        const count = value.kind === 'load' ? value.count : undefined;
        this.#access(value.from, value, count, count === undefined, value.parts);
        if (value.parts === undefined) return has(number);
        this.#parts(value.from, value.parts);
        return has(real);
      }
      case 'shuffle': {
        const picks = value.lanes.filter((lane) => lane >= 0 && lane < 2 * lanes);
        this.#require(
          value.lanes.length === lanes && picks.length === lanes,
          `a shuffle picks ${value.lanes}`,
        );
        return has(number, number, number);
      }
      case 'toReal':
        return has(real, 'i32');
      case 'apply': {
        const { operands, result } = PRIMITIVES[value.op];
        const types = { real: INTEGER_PRIMITIVES.includes(value.op) ? number : real, mask: 'mask' } as const;
        return has(types[result], ...operands.map((operand) => types[operand]));
      }
      case 'shift':
        return has(real, real);
      case 'library':
        return has(real, 'mask', ...value.args.slice(1).map(() => real));
      case 'host':
        return has(real, ...value.args.map(() => real));
    }
  }

  #access(at: Pointer, { type }: Vector, count: Int | undefined, converts: boolean, parts?: number): void {
    this.#expect('pointer', at);
    if (count !== undefined) this.#expect('int', count);
    if (typeof count === 'number')
      this.#require(count >= 1 && count <= this.#program.lanes, `an access touches ${count} lanes`);
    const held = this.#program.buffers[bufferOf(at)].type;
    const mayConvert = type !== 'i32' && converts;
    const fillsLane = parts === 1 && type === 'f32' && bytesPerElement(held) === 4;
    const isAllowed = type !== 'mask' && (mayConvert || fillsLane || held === elementTypeFor(type));
    this.#require(isAllowed, `this access cannot convert between ${type} and ${held}`);
  }

  #parts(from: Pointer, parts: number): void {
    const held = this.#program.buffers[bufferOf(from)].type;
    const field = fieldBytes(this.#program.precision, parts);
    const isField = parts === 1 || field === 1 || field === 2;
    const fits = held.includes('int') && isField && field >= bytesPerElement(held);
    this.#require(fits, `a lane cannot hold ${parts} parts of ${held}`);
  }

  #isLane(lane: number): boolean {
    return Number.isInteger(lane) && lane >= 0 && lane < this.#program.lanes;
  }

  #writable(at: Pointer): void {
    this.#require(this.#program.buffers[bufferOf(at)]?.space !== 'input', 'an input is written');
  }

  #parameter(index: number, type: Type): void {
    this.#require(
      this.#program.parameters[index]?.type === type,
      `parameter ${index} is not of type ${type}`,
    );
  }

  #operand(value: Vector): void {
    this.#require(value.kind === 'variable' || value.kind === 'constant', `${value.kind} is an operand`);
    this.#value(value);
  }

  #fits(value: Value, { name, type, buffer }: Variable): void {
    this.#expect(type, value);
    this.#require(type !== 'pointer' || bufferOf(value as Pointer) === buffer, `${name} changes its buffer`);
  }

  #expect(type: Type, ...values: readonly Value[]): void {
    for (const value of values) {
      this.#require(typeOf(value) === type, `${typeOf(value)} is used as ${type}`);
      this.#value(value);
    }
  }

  #declare(variable: Variable, isMutable: boolean): void {
    this.#claim(variable.name);
    if (variable.type === 'pointer') this.#value({ kind: 'buffer', buffer: bufferOf(variable as Pointer) });
    this.#visible.set(variable, isMutable);
  }

  #claim(name: string): void {
    this.#require(/^[a-z]\w*$/i.test(name) && !this.#names.has(name), `${name} is not a new identifier`);
    this.#names.add(name);
  }

  #require(holds: unknown, fault: string): void {
    if (!holds) throw new Error(`Invalid loop program: in ${this.#procedure.name}, ${fault}.`);
  }
}
