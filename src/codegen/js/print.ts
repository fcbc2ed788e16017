/**
 * Prints a one-lane loop program as JavaScript. A pointer is an index into its buffer.
 *
 * The text is the body of a function of `names`, which returns the entry. A user's names
 * reach the callback through that argument, as computed keys, so the text holds none of them.
 */
import type { HostFunction, Primitive } from '../../body/graph.ts';
import { bufferOf, type IntOperator, type Pointer, type Procedure, type Program } from '../../ir/program.ts';
import type { Statement, Value, Variable, Vector } from '../../ir/program.ts';
import { range } from '../../nest/lists.ts';

type Template = (...args: string[]) => string;

const infix =
  (symbol: string): Template =>
  (a, b) =>
    `(${a} ${symbol} ${b})`;
const math =
  (name: string): Template =>
  (...args) =>
    `Math.${name}(${args.join(', ')})`;
const onBits =
  (symbol: string): Template =>
  (a, b) =>
    `fromBits(toBits(${a}) ${symbol} toBits(${b}))`;

const INT_OPERATORS: Record<IntOperator, Template> = {
  add: infix('+'),
  sub: infix('-'),
  mul: infix('*'),

  min: math('min'),
  max: math('max'),
  and: infix('&'),
  or: infix('|'),
  div: (a, b) => `Math.floor(${a} / ${b})`,
  lt: (a, b) => `+(${a} < ${b})`,
  le: (a, b) => `+(${a} <= ${b})`,
  eq: (a, b) => `+(${a} === ${b})`,
};

const PRIMITIVES: Record<Primitive, Template> = {
  add: infix('+'),
  sub: infix('-'),
  mul: infix('*'),
  div: infix('/'),
  abs: math('abs'),
  sqrt: math('sqrt'),
  floor: math('floor'),
  ceil: math('ceil'),
  trunc: math('trunc'),
  fround: math('fround'),
  min: math('min'),
  max: math('max'),
  bitAnd: onBits('&'),
  bitOr: onBits('|'),
  bitXor: onBits('^'),
  bitAdd: onBits('+'),
  bitSub: onBits('-'),
  lt: infix('<'),
  le: infix('<='),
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
const toBits = (x) => ((real[0] = x), word[0]);
const fromBits = (x) => ((word[0] = x), real[0]);`;

/** Prints a call of one of the user's functions. */
export type HostPrinter = (callee: HostFunction, args: readonly string[]) => string;

export function printJs(program: Program, declarations: readonly string[], printHost: HostPrinter): string {
  const printer = new Printer(program, printHost);
  const entry = program.procedures[program.procedures.length - 1];
  return [
    PRELUDE,
    ...declarations,
    ...program.procedures.map((procedure) => printer.procedure(procedure)),
    `return ${entry.name};\n`,
  ].join('\n');
}

class Printer {
  readonly #printHost: HostPrinter;
  /** What every procedure is passed: the parameters, the user's functions, and the buffers. */
  readonly #frame: readonly string[];

  constructor(program: Program, printHost: HostPrinter) {
    this.#printHost = printHost;
    this.#frame = [
      'parameters',
      'callback',
      'host',
      ...range(program.buffers.length).map((buffer) => `b${buffer}`),
    ];
  }

  procedure({ name, arguments: args, body }: Procedure): string {
    const parameters = [...this.#frame, ...args.map((arg) => arg.name)].join(', ');
    return [`function ${name}(${parameters}) {`, ...this.#block(body), '}'].join('\n');
  }

  #block(statements: readonly Statement[]): string[] {
    return statements.flatMap((statement) => this.#statement(statement)).map((line) => `  ${line}`);
  }

  #statement(statement: Statement): string[] {
    const print = (value: Value): string => this.#value(value);
    switch (statement.kind) {
      case 'let':
        return [`let ${statement.variable.name} = ${print(statement.value)};`];
      case 'assign':
        return [`${statement.variable.name} = ${print(statement.value)};`];
      case 'store':
        return [`${this.#element(statement.to)} = ${print(statement.value)};`];
      case 'copy':
        return [`${this.#element(statement.to)} = ${this.#element(statement.from)};`];
      case 'for': {
        const { name } = statement.counter;
        const [start, end, step] = [statement.start, statement.end, statement.step].map(print);
        return [
          `for (let ${name} = ${start}; ${name} < ${end}; ${name} += ${step}) {`,
          ...this.#block(statement.body),
          '}',
        ];
      }
      case 'if': {
        const lines = [`if (${print(statement.condition)} !== 0) {`, ...this.#block(statement.then)];
        return statement.otherwise.length > 0
          ? [...lines, '} else {', ...this.#block(statement.otherwise), '}']
          : [...lines, '}'];
      }
      case 'call':
        return [`${statement.procedure.name}(${[...this.#frame, ...statement.args.map(print)].join(', ')});`];

      case 'prefetch':
        return [];
    }
  }

  #value(value: Value): string {
    if (typeof value === 'number') return literal(value);
    switch (value.kind) {
      case 'variable':
        return value.name;
      case 'intParameter':
        return `int(parameters[${value.index}])`;
      case 'int':
        return INT_OPERATORS[value.op](this.#value(value.a), this.#value(value.b));
      case 'any':
        return `+${this.#value(value.mask)}`;
      case 'buffer':
        return '0';
      case 'advance':
        return `${this.#value(value.from)} + ${this.#value(value.by)}`;
      default:
        return this.#real(value);
    }
  }

  #real(value: Exclude<Vector, Variable>): string {
    const args = 'args' in value ? value.args.map((arg) => this.#value(arg)) : [];
    switch (value.kind) {
      case 'constant':
        return literal(value.value);
      case 'bits':
        return `fromBits(${value.pattern}n)`;
      case 'realParameter':
        return `parameters[${value.index}]`;
      case 'fromInt':
        return `(${this.#value(value.value)})`;
      case 'broadcast':
      case 'load':
        return `+${this.#element(value.from)}`;
      case 'apply':
        return PRIMITIVES[value.op](...args);
      case 'shift':
        return `fromBits(toBits(${args[0]}) << ${value.by}n)`;
      case 'library': {
        const [where, otherwise, ...operands] = args;
        return `(${where} ? ${(value.name === 'fmod' ? infix('%') : math(value.name))(...operands)} : ${otherwise})`;
      }
      case 'host':
        return this.#printHost(value.callee, args);
      case 'laneNumbers':
      case 'shuffle':
        throw new Error('A program with one lane moves nothing between lanes.');
    }
  }

  #element(pointer: Pointer): string {
    return `b${bufferOf(pointer)}[${this.#value(pointer)}]`;
  }
}

function literal(value: number): string {
  return value < 0 || Object.is(value, -0) ? `(-${-value})` : String(value);
}
