/** Prints one procedure of the loop program as a function. Ints and pointers are i32; a pointer counts bytes. */
import type { LibraryFunction } from '../../body/graph.ts';
import {
  bufferOf,
  type Int,
  type IntOperator,
  type Pointer,
  type Procedure,
  type Program,
  type Statement,
  type Value,
  type Variable,
} from '../../ir/program.ts';
import { bytesPerElement } from '../../nest/dtype.ts';
import { range } from '../../nest/lists.ts';
import {
  access,
  type Address,
  call,
  type Code,
  doWhile,
  type FunctionCode,
  get,
  i32,
  past,
  set,
  tee,
  type ValueType,
  when,
} from './code.ts';
import { unprintable } from '../source.ts';
import type { Dialect } from './dialect.ts';
import { type FrameGlobals, LOWEST_ADDRESS } from './frame.ts';
import { keepOrder } from './keep-order.ts';
import { libraryCall } from './library.ts';
import type { Opcode } from './opcodes.ts';
import { broadcast, copy, loadVector, type Place, storeVector } from './select-access.ts';
import { bitsConstant, primitive, realConstant, shift, shuffle } from './select-arithmetic.ts';
import { type Loop, stepFirst } from './step-first.ts';

/** What the procedures of a program have in common. Printing one adds what it uses to the last two. */
export interface ModuleContext {
  readonly program: Program;
  readonly dialect: Dialect;
  readonly globals: FrameGlobals;
  readonly library: Set<LibraryFunction>;
}

const INT_OPCODES: Record<Exclude<IntOperator, 'min' | 'max'>, Opcode> = {
  add: 'i32.add',
  sub: 'i32.sub',
  mul: 'i32.mul',
  div: 'i32.div_u',

  lt: 'i32.lt_s',
  le: 'i32.le_s',
  eq: 'i32.eq',
  and: 'i32.and',
  or: 'i32.or',
};

export function printProcedure(procedure: Procedure, context: ModuleContext): FunctionCode {
  return new ProcedurePrinter(context).print(procedure);
}

/** The printer's own names have a dot, which no name in a program has. */
class ProcedurePrinter {
  readonly #context: ModuleContext;
  readonly #dialect: Dialect;
  readonly #locals = new Map<string, ValueType>();
  readonly #prologue: Code[] = [];

  constructor(context: ModuleContext) {
    this.#context = context;
    this.#dialect = context.dialect;
  }

  print(procedure: Procedure): FunctionCode {
    const parameters = new Map(procedure.arguments.map(({ name }) => [name, 'i32'] as const));
    const body = this.#statements(procedure.body);
    return { name: procedure.name, parameters, locals: this.#locals, body: [this.#prologue, body] };
  }

  #statements(statements: readonly Statement[]): Code {
    return statements.map((statement) => this.#statement(statement));
  }

  #statement(statement: Statement): Code {
    switch (statement.kind) {
      case 'let':
        return [this.#value(statement.value), set(this.#declare(statement.variable))];
      case 'assign':
        return [this.#value(statement.value), set(statement.variable.name)];
      case 'store': {
        const [to, value] = [this.#place(statement.to), this.#value(statement.value)];
        if (statement.count !== undefined) return this.#storeSome(to, value, statement.count);
        return storeVector(to, value, this.#dialect, () => this.#spare('f64'));
      }
      case 'copy':
        return copy(this.#place(statement.to), this.#place(statement.from), () => this.#spare('f64'));
      case 'for': {
        const { before, loop, after } = stepFirst(statement);
        return [this.#statements(before), this.#loop(loop), keepOrder(loop.body), this.#statements(after)];
      }
      case 'if': {
        const otherwise = statement.otherwise.length > 0 ? this.#statements(statement.otherwise) : undefined;
        return when(this.#value(statement.condition), this.#statements(statement.then), otherwise);
      }
      case 'call':
        return [this.#values(statement.args), call(statement.procedure.name)];

      case 'prefetch':
        return [];
      case 'barrier':
        return unprintable(statement, 'WebAssembly');
    }
  }

  /** Testing at the bottom leaves one branch to a trip. */
  #loop({ counter, start, end, step, body }: Loop): Code {
    const goesOn: Code = [tee(this.#declare(counter)), this.#value(end), 'i32.lt_s'];
    const next: Code = [get(counter.name), this.#value(step), 'i32.add'];
    return when([this.#value(start), goesOn], doWhile(this.#statements(body), [next, goesOn]));
  }

  #values(values: readonly Value[]): Code[] {
    return values.map((value) => this.#value(value));
  }

  #value(value: Value): Code {
    if (typeof value === 'number') return i32(value);
    const dialect = this.#dialect;
    const { globals, library } = this.#context;
    switch (value.kind) {
      case 'variable':
        return get(value.name);
      case 'intParameter':
        return this.#readOnce(globals.int(value.index), 'i32');
      case 'int':
        return this.#arithmetic(value.op, this.#value(value.a), this.#value(value.b));
      case 'any':
        return [this.#value(value.mask), 'v128.any_true'];
      case 'buffer':
        return this.#readOnce(globals.buffer(value.buffer), 'i32');
      case 'advance':
        return this.#advance(value.from, value.by);
      case 'constant':
        return realConstant(() => value.value, dialect);
      case 'bits':
        return bitsConstant(value.pattern, dialect);
      case 'laneNumbers':
        return realConstant((lane) => lane, dialect);
      case 'realParameter':
        return this.#readOnce(globals.real(value.index), 'v128');
      case 'fromInt':
        return [this.#value(value.value), `${dialect.real}.convert_i32_s`, `${dialect.reals}.splat`];
      case 'broadcast':
        return broadcast(this.#place(value.from), dialect);
      case 'load': {
        const from = this.#place(value.from);
        return value.count === undefined ? loadVector(from, dialect) : this.#loadSome(from, value.count);
      }
      case 'shuffle':
        return shuffle(
          this.#value(value.args[0]),
          this.#value(value.args[1]),
          value.lanes,
          dialect.laneBytes,
        );
      case 'apply':
        return primitive(value.op, this.#values(value.args), dialect);
      case 'shift':
        return shift(this.#value(value.args[0]), value.by, dialect);
      case 'library':
        library.add(value.name);
        return libraryCall(value.name, this.#values(value.args), this.#spare('v128'));
      case 'toReal':
      case 'host':
      case 'id':
        return unprintable(value, 'WebAssembly');
    }
  }

  #arithmetic(op: IntOperator, a: Code, b: Code): Code {
    if (op !== 'min' && op !== 'max') return [a, b, INT_OPCODES[op]];
    const [x, y] = [this.#spare('i32'), this.#spare('i32')];
    return [a, tee(x), b, tee(y), get(x), get(y), op === 'min' ? 'i32.lt_s' : 'i32.gt_s', 'select'];
  }

  /** The sum wraps, so negative steps and addresses above 2 GiB need no care. */
  #advance(from: Pointer, by: Int): Code {
    const width = bytesPerElement(this.#context.program.buffers[bufferOf(from)].type);
    const bytes: Code =
      typeof by === 'number' ? i32(by * width) : [this.#value(by), i32(Math.log2(width)), 'i32.shl'];
    return [this.#value(from), bytes, 'i32.add'];
  }

  /**
   * Moves a pointer's constant steps into the access. An access adds its offset without wrapping, so the base
   * must not have strayed below 0: it cannot have, if the offset is no more than the lowest address in use.
   */
  #place(pointer: Pointer): Place {
    const type = this.#context.program.buffers[bufferOf(pointer)].type;
    const [rest, elements] = splitConstant(pointer);
    const offset = elements * bytesPerElement(type);
    if (offset >= 0 && offset <= LOWEST_ADDRESS) return { type, base: this.#value(rest), offset };
    return { type, base: this.#value(pointer), offset: 0 };
  }

  #loadSome(from: Address, count: Int): Code {
    const { laneBits } = this.#dialect;
    const vector = this.#spare('v128');
    const loadLane = (at: Address, lane: number): Code => [
      lane === 0
        ? access(`v128.load${laneBits}_zero`, at)
        : access(`v128.load${laneBits}_lane`, at, get(vector), lane),
      set(vector),
    ];
    const loadAll = (at: Address): Code => [access('v128.load', at), set(vector)];
    return [this.#firstLanes(from, count, loadAll, loadLane), get(vector)];
  }

  #storeSome(to: Address, value: Code, count: Int): Code {
    return this.#firstLanes(
      to,
      count,
      (at) => access('v128.store', at, value),
      (at, lane) => access(`v128.store${this.#dialect.laneBits}_lane`, at, value, lane),
    );
  }

  /** There is no masked access, so fewer lanes than all are touched one at a time. */
  #firstLanes(
    { base, offset }: Address,
    count: Int,
    all: (at: Address) => Code,
    one: (at: Address, lane: number) => Code,
  ): Code {
    const { lanes, laneBytes } = this.#dialect;
    if (count === lanes) return all({ base, offset });
    const address = this.#spare('i32');
    const start = { base: get(address), offset };
    const touch = (lane: number): Code => one(past(start, lane * laneBytes), lane);
    if (typeof count === 'number') return [base, set(address), range(count).map(touch)];
    const counted = this.#spare('i32');
    const has = (lane: number): Code => [get(counted), i32(lane), 'i32.gt_s'];
    const some = range(lanes - 1).map((lane) => (lane === 0 ? touch(0) : when(has(lane), touch(lane))));
    return [base, set(address), this.#value(count), set(counted), when(has(lanes - 1), all(start), some)];
  }

  /** V8 does not move the read of a mutable global out of a loop, so the prologue copies it to a local. */
  #readOnce(name: string, type: 'i32' | 'v128'): Code {
    if (!this.#locals.has(name)) {
      this.#locals.set(name, type);
      const widen: Code = type === 'v128' ? `${this.#dialect.reals}.splat` : [];
      this.#prologue.push({ op: 'global.get', name }, widen, set(name));
    }
    return get(name);
  }

  #declare({ name, type }: Variable): string {
    this.#locals.set(name, type === 'int' || type === 'pointer' ? 'i32' : 'v128');
    return name;
  }

  #spare(type: ValueType): string {
    const name = `t.${this.#locals.size}`;
    this.#locals.set(name, type);
    return name;
  }
}

/** A pointer as another one, and a constant number of elements past it. */
function splitConstant(pointer: Pointer): [Pointer, number] {
  if (pointer.kind !== 'advance') return [pointer, 0];
  const [from, earlier] = splitConstant(pointer.from);
  const [by, constant] = splitSum(pointer.by);
  return [by === 0 ? from : { kind: 'advance', from, by }, earlier + constant];
}

function splitSum(value: Int): [Int, number] {
  if (typeof value === 'number') return [0, value];
  if (value.kind !== 'int' || value.op !== 'add') return [value, 0];
  const [[a, inA], [b, inB]] = [splitSum(value.a), splitSum(value.b)];
  return [a === 0 ? b : b === 0 ? a : { ...value, a, b }, inA + inB];
}
