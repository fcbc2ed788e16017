/** Prints a loop program as C. The helpers that it calls are in the prelude. */
import {
  bufferOf,
  type Int,
  type IntOperator,
  type Pointer,
  type Procedure,
  type Program,
} from '../../ir/program.ts';
import type { Statement, Value, Variable, Vector } from '../../ir/program.ts';
import { realType } from '../../nest/dtype.ts';
import { C_TYPES, prelude } from './prelude.ts';

const INFIX: Partial<Record<IntOperator, string>> = {
  add: '+',
  sub: '-',
  mul: '*',
  div: '/',
  lt: '<',
  le: '<=',
  eq: '==',
  and: '&',
  or: '|',
};

export function printC(program: Program): string {
  const printer = new Printer(program);
  const entry = program.procedures[program.procedures.length - 1];
  const count = Math.max(program.parameterCount, 1);
  return [
    prelude(program),
    `typedef struct { const double *reals; void *const *buffers; index_t ints[${count}]; } frame;\n`,
    ...program.procedures.map((procedure) => printer.procedure(procedure)),
    '__attribute__((visibility("default")))',
    'void nestile_entry(const double *parameters, void *const *buffers) {',
    '  frame f;',
    '  f.reals = parameters;',
    '  f.buffers = buffers;',
    ...[...printer.intParameters].map((index) => `  f.ints[${index}] = (index_t)parameters[${index}];`),
    `  ${entry.name}(&f);`,
    '}\n',
  ].join('\n');
}

class Printer {
  readonly intParameters = new Set<number>();
  readonly #program: Program;

  constructor(program: Program) {
    this.#program = program;
  }

  /** Procedures stay apart, so that each inner kernel has the registers to itself. */
  procedure({ name, arguments: args, body }: Procedure): string {
    const parameters = ['const frame *restrict f', ...args.map((arg) => this.#declare(arg))].join(', ');
    return [
      `static __attribute__((noinline)) void ${name}(${parameters}) {`,
      ...this.#block(body),
      '}\n',
    ].join('\n');
  }

  #block(statements: readonly Statement[]): string[] {
    return statements.flatMap((statement) => this.#statement(statement)).map((line) => `  ${line}`);
  }

  #statement(statement: Statement): string[] {
    const print = (value: Value): string => this.#value(value);
    switch (statement.kind) {
      case 'let':
        return [`${this.#declare(statement.variable)} = ${print(statement.value)};`];
      case 'assign':
        return [`${statement.variable.name} = ${print(statement.value)};`];
      case 'store': {
        const { to, value, count } = statement;
        return [
          count === undefined
            ? `store${this.#suffix(to)}(${this.#list(to, value)});`
            : `store_some(${this.#list(to, value, count)});`,
        ];
      }
      case 'copy':
        return [`*(${print(statement.to)}) = to_${this.#typeOf(statement.to)}(*(${print(statement.from)}));`];
      case 'for': {
        const { counter, start, end, step, body } = statement;
        const head = `${this.#declare(counter)} = ${print(start)}; ${counter.name} < ${print(end)}; ${counter.name} += ${print(step)}`;
        return [`for (${head}) {`, ...this.#block(body), '}'];
      }
      case 'if': {
        const otherwise =
          statement.otherwise.length > 0 ? ['} else {', ...this.#block(statement.otherwise)] : [];
        return [`if (${print(statement.condition)}) {`, ...this.#block(statement.then), ...otherwise, '}'];
      }
      case 'call':
        return [`${statement.procedure.name}(${['f', ...statement.args.map(print)].join(', ')});`];
      case 'prefetch':
        return [`__builtin_prefetch(${print(statement.at)});`];
    }
  }

  #value(value: Value): string {
    if (typeof value === 'number') return String(value);
    switch (value.kind) {
      case 'variable':
        return value.name;
      case 'intParameter':
        this.intParameters.add(value.index);
        return `f->ints[${value.index}]`;
      case 'int':
        return this.#int(value);
      case 'any':
        return `any(${this.#value(value.mask)})`;
      case 'buffer':
        return `(${C_TYPES[this.#typeOf(value)]} *)f->buffers[${value.buffer}]`;
      case 'advance':
        return `${this.#value(value.from)} + ${this.#value(value.by)}`;
      default:
        return this.#vector(value);
    }
  }

  #int({ op, a, b }: Extract<Int, { kind: 'int' }>): string {
    return INFIX[op]
      ? `(${this.#value(a)} ${INFIX[op]} ${this.#value(b)})`
      : `index_${op}(${this.#list(a, b)})`;
  }

  #vector(value: Exclude<Vector, Variable>): string {
    switch (value.kind) {
      case 'constant':
        return `splat(${literal(value.value)})`;
      case 'bits':
        return `splat_bits(0x${value.pattern.toString(16)}u)`;
      case 'realParameter':
        return `splat(f->reals[${value.index}])`;
      case 'fromInt':
        return `splat(${this.#value(value.value)})`;
      case 'laneNumbers':
        return 'LANE_NUMBERS';
      case 'broadcast':
        return `splat(*(${this.#value(value.from)}))`;
      case 'load':
        if (value.count !== undefined) return `load_some(${this.#list(value.from, value.count)})`;
        return `load${this.#suffix(value.from)}(${this.#value(value.from)})`;
      case 'shuffle':
        return `SHUFFLE(${this.#list(value.a, value.b, ...value.lanes)})`;
      case 'apply':
        return `v_${value.op}(${this.#list(...value.args)})`;
      case 'shift':
        return `(vec)((bits)${this.#value(value.args[0])} ${value.by < 0 ? '>>' : '<<'} ${Math.abs(value.by)})`;
      case 'library':
        return `LIBRARY${value.args.length - 2}(__builtin_${value.name}, ${this.#list(...value.args)})`;
      case 'host':
        throw new Error('Only the js backend can call JavaScript.');
    }
  }

  #list(...values: readonly Value[]): string {
    return values.map((value) => this.#value(value)).join(', ');
  }

  #declare(variable: Variable): string {
    if (variable.type === 'pointer') return `${C_TYPES[this.#typeOf(variable)]} *${variable.name}`;
    return `${{ int: 'index_t', vector: 'vec', mask: 'mask' }[variable.type]} ${variable.name}`;
  }

  /** Names the helper that converts, for a buffer that is not of the program's precision. */
  #suffix(pointer: Pointer): string {
    const type = this.#typeOf(pointer);
    return type === realType(this.#program.precision) ? '' : `_${type}`;
  }

  #typeOf(pointer: Pointer): keyof typeof C_TYPES {
    return this.#program.buffers[bufferOf(pointer)];
  }
}

function literal(value: number): string {
  if (Number.isNaN(value)) return '__builtin_nan("")';
  const magnitude = Number.isFinite(value) ? Math.abs(value).toExponential() : '__builtin_inf()';
  return value < 0 || Object.is(value, -0) ? `-${magnitude}` : magnitude;
}
