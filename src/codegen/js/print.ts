/**
 * Prints a one-lane loop program as JavaScript. A pointer is an index into its buffer.
 *
 * The text is the body of a function of `names` and `codecs`, which returns the entry. A user's names
 * reach the callback through the first, as computed keys, so the text holds none of them.
 */
import type { HostFunction } from '../../body/graph.ts';
import { bufferOf, entryOf, type Int, type IntOperator, type Pointer } from '../../ir/program.ts';
import type { Procedure, Program, Value, Variable, Vector } from '../../ir/program.ts';
import type { BufferType } from '../../nest/dtype.ts';
import { isHalf } from '../../nest/half.ts';
import { ARITHMETIC, call, calls, COMPARISONS, type Effect, infix } from '../source.ts';
import { SourcePrinter, type Template, unprintable } from '../source.ts';
import { isOnWords, type RealPrimitive } from '../words.ts';

function onBits(symbol: string): Template {
  return (a, b) => `fromBits(toBits(${a}) ${symbol} toBits(${b}))`;
}

const INT_OPERATORS: Record<IntOperator, Template> = {
  ...ARITHMETIC,
  ...calls('Math.', 'min', 'max'),
  and: infix('&'),
  or: infix('|'),
  div: (a, b) => `Math.floor(${a} / ${b})`,
  lt: (a, b) => `+(${a} < ${b})`,
  le: (a, b) => `+(${a} <= ${b})`,
  eq: (a, b) => `+(${a} === ${b})`,
};

const PRIMITIVES: Record<RealPrimitive, Template> = {
  ...ARITHMETIC,
  ...COMPARISONS,
  ...calls('Math.', 'abs', 'sqrt', 'floor', 'ceil', 'trunc', 'fround', 'min', 'max'),
  bitAnd: onBits('&'),
  bitOr: onBits('|'),
  bitXor: onBits('^'),
  bitAdd: onBits('+'),
  bitSub: onBits('-'),
  eq: infix('==='),
  ne: infix('!=='),
  and: infix('&&'),
  or: infix('||'),
  mulAdd: (a, b, c) => `(${a} * ${b} + ${c})`,
  neg: (a) => `(-${a})`,
  not: (a) => `!${a}`,
  nearest: (a) => `(Math.abs(${a} % 1) === 0.5 ? 2 * Math.round(${a} / 2) : Math.round(${a}))`,
  lesser: (a, b) => `(${a} < ${b} ? ${a} : ${b})`,
  greater: (a, b) => `(${a} > ${b} ? ${a} : ${b})`,
  select: (where, a, b) => `(${where} ? ${a} : ${b})`,
};

const PRELUDE = `'use strict';
const real = new Float64Array(1), word = new BigUint64Array(real.buffer);
const int = (x) => ((x | 0) === x ? x | 0 : x);
const position = (x) => ((x | 0) === x ? x | 0 : -1);
const toBits = (x) => ((real[0] = x), word[0]);
const fromBits = (x) => ((word[0] = x), real[0]);`;

/** Prints a call of one of the user's functions. */
export type HostPrinter = (callee: HostFunction, args: readonly string[]) => string;

export function printJs(program: Program, declarations: readonly string[], printHost: HostPrinter): string {
  const printer = new JsPrinter(program, printHost);
  const procedures = program.procedures.map((procedure) => printer.procedure(procedure));
  return [PRELUDE, ...declarations, ...procedures, `return ${entryOf(program).name};\n`].join('\n');
}

class JsPrinter extends SourcePrinter {
  readonly #printHost: HostPrinter;
  readonly #buffers: Program['buffers'];

  constructor({ buffers }: Program, printHost: HostPrinter) {
    super();
    this.#printHost = printHost;
    this.#buffers = buffers;
  }

  procedure({ name, arguments: args, body }: Procedure): string {
    const names = args.map((arg) => arg.name);
    return [`function ${this.#signature(name, names)} {`, ...this.block(body), '}'].join('\n');
  }

  protected declare({ name }: Variable): string {
    return `let ${name}`;
  }

  protected override condition(value: Int): string {
    return `${this.value(value)} !== 0`;
  }

  protected effect(statement: Effect): string | undefined {
    switch (statement.kind) {
      case 'store':
        return this.#write(statement.to, this.value(statement.value));
      case 'copy':
        return this.#write(statement.to, this.#read(statement.from));
      case 'call':
        return this.#signature(statement.procedure.name, this.values(...statement.args));
      case 'prefetch':
        return undefined;
      case 'barrier':
        return unprintable(statement, 'JavaScript');
    }
  }

  protected value(value: Value): string {
    if (typeof value === 'number') return literal(value);
    switch (value.kind) {
      case 'variable':
        return value.name;
      case 'intParameter':
        return `int(parameters[${value.index}])`;
      case 'int':
        return INT_OPERATORS[value.op](...this.values(value.a, value.b));
      case 'before':
        return INT_OPERATORS.lt(...this.values(value.a, value.b));
      case 'any':
        return `+${this.value(value.mask)}`;
      case 'element':
        return `position(+${this.#element(value.from)})`;
      case 'lane':
        return `(${this.value(value.of)} | 0)`;
      case 'buffer':
        return '0';
      case 'advance':
        return this.values(value.from, value.by).join(' + ');
      case 'id':
      case 'system':
        return unprintable(value, 'JavaScript');
      default:
        return this.#lane(value);
    }
  }

  #lane(value: Exclude<Vector, Variable>): string {
    const args = 'args' in value ? this.values(...value.args) : [];
    switch (value.kind) {
      case 'constant':
        return literal(value.value);
      case 'bits':
        return `fromBits(${value.pattern}n)`;
      case 'realParameter':
        return `parameters[${value.index}]`;
      case 'fromInt':
        return `(${this.value(value.value)})`;
      case 'broadcast':
      case 'load':
        return `+${this.#read(value.from)}`;
      case 'toReal':
        return args[0];
      case 'apply':
        return isOnWords(value.op)
          ? unprintable({ kind: value.op }, 'JavaScript')
          : PRIMITIVES[value.op](...args);
      case 'shift':
        return `fromBits(toBits(${args[0]}) << ${value.by}n)`;
      case 'library': {
        const [where, otherwise, ...operands] = args;
        const spell = value.name === 'fmod' ? infix('%') : call(`Math.${value.name}`);
        return PRIMITIVES.select(where, spell(...operands), otherwise);
      }
      case 'host':
        return this.#printHost(value.callee, args);
      case 'laneNumbers':
      case 'shuffle':
        return unprintable(value, 'JavaScript');
    }
  }

  /** Every procedure is passed the parameters, the user's functions and the buffers. */
  #signature(name: string, args: readonly string[]): string {
    return call(name)(
      'parameters',
      'callback',
      'host',
      ...this.#buffers.map((buffer) => buffer.name),
      ...args,
    );
  }

  #read(from: Pointer): string {
    const type = this.#typeAt(from);
    return isHalf(type) ? `codecs.${type}.decode(${this.#element(from)})` : this.#element(from);
  }

  #write(to: Pointer, value: string): string {
    const type = this.#typeAt(to);
    return `${this.#element(to)} = ${isHalf(type) ? `codecs.${type}.encode(+(${value}))` : value}`;
  }

  #element(pointer: Pointer): string {
    return `${this.#buffers[bufferOf(pointer)].name}[${this.value(pointer)}]`;
  }

  #typeAt(pointer: Pointer): BufferType {
    return this.#buffers[bufferOf(pointer)].type;
  }
}

function literal(value: number): string {
  return value < 0 || Object.is(value, -0) ? `(-${-value})` : String(value);
}
