/** Prints one procedure of the loop program as a function. Ints and pointers are i32; a pointer counts bytes. */
import type { LibraryFunction } from '../../body/graph.ts';
import { bufferOf, type Int, type IntOperator, type Pointer, type Procedure } from '../../ir/program.ts';
import type { Program, Statement, StatementOf, Value, Variable, Vector } from '../../ir/program.ts';
import { bytesPerElement, type ElementType } from '../../nest/dtype.ts';
import { range } from '../../nest/lists.ts';
import { unprintable } from '../source.ts';
import { isOnWords } from '../words.ts';
import { access, call, doWhile, get, i32, past, set, tee, when } from './code.ts';
import type { Address, Code, FunctionCode, ValueType } from './code.ts';
import type { Dialect } from './dialect.ts';
import { type FrameGlobals, LOWEST_ADDRESS } from './frame.ts';
import { keepOrder } from './keep-order.ts';
import { libraryCall } from './library.ts';
import type { Opcode } from './opcodes.ts';
import {
  broadcast,
  copy,
  loadFields,
  loadPosition,
  loadVector,
  storeLane,
  storeVector,
} from './select-access.ts';
import type { TypedAddress } from './select-access.ts';
import { bitsConstant, primitive, realConstant, shift, shuffle } from './select-arithmetic.ts';
import { intConstant, intPrimitive, narrowed, toReal, widened } from './select-integers.ts';
import { wholeLane, wordPrimitive } from './select-words.ts';
import { stepFirst } from './step-first.ts';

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

/** The printer's own names have a dot, which no name in a program has. */
export function printProcedure(procedure: Procedure, context: ModuleContext): FunctionCode {
  const { program, dialect, globals, library } = context;
  const { lanes, laneBytes } = dialect;
  const parameters = new Map(procedure.arguments.map(({ name }) => [name, 'i32'] as const));
  const locals = new Map<string, ValueType>();
  const prologue: Code[] = [];
  return { name: procedure.name, parameters, locals, body: [prologue, procedure.body.map(printStatement)] };

  function printStatement(statement: Statement): Code {
    switch (statement.kind) {
      case 'let':
        return [printValue(statement.value), set(declare(statement.variable))];
      case 'assign':
        return [printValue(statement.value), set(statement.variable.name)];
      case 'store': {
        const [to, value] = [addressOf(statement.to), printValue(statement.value)];
        if (statement.value.type === 'i32')
          return storeWords(to, narrowed(value, dialect), statement.count ?? lanes);
        const { type } = to;
        return firstLanes(
          to,
          statement.count ?? lanes,
          (at) => storeVector({ type, ...at }, value, dialect, spare),
          (at, lane) => storeLane({ type, ...at }, value, lane, dialect, spare),
        );
      }
      case 'copy':
        return copy(addressOf(statement.to), addressOf(statement.from), dialect, spare);
      case 'for': {
        const { before, loop, after } = stepFirst(statement);
        return [before.map(printStatement), printLoop(loop), keepOrder(loop.body), after.map(printStatement)];
      }
      case 'if': {
        const otherwise =
          statement.otherwise.length > 0 ? statement.otherwise.map(printStatement) : undefined;
        return when(printValue(statement.condition), statement.then.map(printStatement), otherwise);
      }
      case 'call':
        return [statement.args.map(printValue), call(statement.procedure.name)];
      case 'prefetch':
        return [];
      case 'barrier':
        return unprintable(statement, 'WebAssembly');
    }
  }

  /** Testing at the bottom leaves one branch to a trip. */
  function printLoop({ counter, start, end, step, body }: StatementOf<'for'>): Code {
    const goesOn: Code = [tee(declare(counter)), printValue(end), 'i32.lt_s'];
    const next: Code = [get(counter.name), printValue(step), 'i32.add'];
    return when([printValue(start), goesOn], doWhile(body.map(printStatement), [next, goesOn]));
  }

  function printValue(value: Value): Code {
    if (typeof value === 'number') return i32(value);
    switch (value.kind) {
      case 'variable':
        return get(value.name);
      case 'intParameter':
        return readOnce(globals.int(value.index), 'i32');
      case 'int':
        return arithmetic(value.op, printValue(value.a), printValue(value.b));
      case 'before':
        return [printValue(value.a), printValue(value.b), 'i32.lt_u'];
      case 'any':
        return [printValue(value.mask), 'v128.any_true'];
      case 'element':
        return loadPosition(addressOf(value.from) as TypedAddress<ElementType>, spare);
      case 'lane':
        return wholeLane(printValue(value.of), value.lane, dialect);
      case 'buffer':
        return readOnce(globals.buffer(value.buffer), 'i32');
      case 'advance':
        return advanced(value.from, value.by);
      case 'id':
      case 'system':
        return unprintable(value, 'WebAssembly');
      default:
        return printVector(value);
    }
  }

  function printVector(value: Exclude<Vector, Variable>): Code {
    const isInteger = value.type === 'i32';
    const constant = isInteger ? intConstant : realConstant;
    const args = 'args' in value ? value.args.map(printValue) : [];
    switch (value.kind) {
      case 'constant':
        return constant(() => value.value, dialect);
      case 'bits':
        return bitsConstant(value.pattern, dialect);
      case 'laneNumbers':
        return constant((lane) => lane, dialect);
      case 'realParameter':
        return readOnce(globals.real(value.index), 'v128');
      case 'fromInt':
        if (isInteger) return [printValue(value.value), 'i32x4.splat'];
        return [printValue(value.value), `${dialect.real}.convert_i32_s`, `${dialect.reals}.splat`];
      case 'broadcast':
        if (isInteger) return access('v128.load32_splat', addressOf(value.from));
        if (value.parts) return loadFields(addressOf(value.from), value.parts, laneBytes / value.parts);
        return broadcast(addressOf(value.from), dialect, spare);
      case 'load': {
        const from = addressOf(value.from);
        if (isInteger) return widened(loadSome(from, value.count ?? lanes), dialect);
        if (value.count !== undefined) return loadSome(from, value.count);
        if (value.parts) return loadFields(from, lanes * value.parts, laneBytes / value.parts);
        return loadVector(from, dialect, spare);
      }
      case 'shuffle':
        return shuffle(args[0], args[1], value.lanes, laneBytes);
      case 'toReal':
        return toReal(args[0], dialect);
      case 'apply':
        if (isOnWords(value.op)) return wordPrimitive(value.op, args, dialect);
        return (value.args.at(-1)?.type === 'i32' ? intPrimitive : primitive)(value.op, args, dialect);
      case 'shift':
        return shift(args[0], value.by, value.word, dialect);
      case 'library':
        library.add(value.name);
        return libraryCall(value.name, args, spare('v128'));
      case 'host':
        return unprintable(value, 'WebAssembly');
    }
  }

  function arithmetic(op: IntOperator, a: Code, b: Code): Code {
    if (op !== 'min' && op !== 'max') return [a, b, INT_OPCODES[op]];
    const [x, y] = [spare('i32'), spare('i32')];
    return [a, tee(x), b, tee(y), get(x), get(y), op === 'min' ? 'i32.lt_s' : 'i32.gt_s', 'select'];
  }

  /** The sum wraps, so negative steps and addresses above 2 GiB need no care. */
  function advanced(from: Pointer, by: Int): Code {
    const width = bytesPerElement(program.buffers[bufferOf(from)].type);
    const bytes: Code =
      typeof by === 'number' ? i32(by * width) : [printValue(by), i32(Math.log2(width)), 'i32.shl'];
    return [printValue(from), bytes, 'i32.add'];
  }

  /**
   * Moves a pointer's constant steps into the access. An access adds its offset without wrapping, so the base
   * must not have strayed below 0: it cannot have, if the offset is no more than the lowest address in use.
   */
  function addressOf(pointer: Pointer): TypedAddress {
    const type = program.buffers[bufferOf(pointer)].type;
    const [rest, elements] = splitConstant(pointer);
    const offset = elements * bytesPerElement(type);
    if (offset >= 0 && offset <= LOWEST_ADDRESS) return { type, base: printValue(rest), offset };
    return { type, base: printValue(pointer), offset: 0 };
  }

  /** Loads `count` elements as they are, side by side. A whole vector's may fill only half of a v128. */
  function loadSome(from: TypedAddress, count: Int): Code {
    const bits = from.type === 'float64' ? 64 : 32;
    const whole = bits * lanes === 128 ? 'v128.load' : 'v128.load64_zero';
    const vector = spare('v128');
    const loadLane = (at: Address, lane: number): Code => [
      lane === 0
        ? access(`v128.load${bits}_zero`, at)
        : access(`v128.load${bits}_lane`, at, get(vector), lane),
      set(vector),
    ];
    return [firstLanes(from, count, (at) => [access(whole, at), set(vector)], loadLane), get(vector)];
  }

  function storeWords(to: TypedAddress, value: Code, count: Int): Code {
    return firstLanes(
      to,
      count,
      (at) => (lanes === 4 ? access('v128.store', at, value) : access('v128.store64_lane', at, value, 0)),
      (at, lane) => access('v128.store32_lane', at, value, lane),
    );
  }

  /** There is no masked access, so fewer lanes than all are touched one at a time. */
  function firstLanes(
    { type, base, offset }: TypedAddress,
    count: Int,
    all: (at: Address) => Code,
    one: (at: Address, lane: number) => Code,
  ): Code {
    if (count === lanes) return all({ base, offset });
    const address = spare('i32');
    const start = { base: get(address), offset };
    const touch = (lane: number): Code => one(past(start, lane * bytesPerElement(type)), lane);
    if (typeof count === 'number') return [base, set(address), range(count).map(touch)];
    const counted = spare('i32');
    const has = (lane: number): Code => [get(counted), i32(lane), 'i32.gt_s'];
    const some = range(lanes - 1).map((lane) => (lane === 0 ? touch(0) : when(has(lane), touch(lane))));
    return [base, set(address), printValue(count), set(counted), when(has(lanes - 1), all(start), some)];
  }

  /** V8 does not move the read of a mutable global out of a loop, so the prologue copies it to a local. */
  function readOnce(name: string, type: 'i32' | 'v128'): Code {
    if (!locals.has(name)) {
      locals.set(name, type);
      const widen: Code = type === 'v128' ? `${dialect.reals}.splat` : [];
      prologue.push({ op: 'global.get', name }, widen, set(name));
    }
    return get(name);
  }

  function declare({ name, type }: Variable): string {
    locals.set(name, type === 'int' || type === 'pointer' ? 'i32' : 'v128');
    return name;
  }

  function spare(type: ValueType): string {
    const name = `t.${locals.size}`;
    locals.set(name, type);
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
