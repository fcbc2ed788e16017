/** Prints a loop program as C. The helpers that it calls are in the prelude. */
import { elementTypeFor } from '../../ir/builder.ts';
import { bufferOf, entryOf, type Int, type IntOperator, type Pointer } from '../../ir/program.ts';
import type {
  NumberType,
  Procedure,
  Program,
  SystemOperation,
  Value,
  Variable,
  Vector,
} from '../../ir/program.ts';
import type { BufferType } from '../../nest/dtype.ts';
import { isHalf } from '../../nest/half.ts';
import { ARITHMETIC, call, calls, COMPARISONS, type Effect, infix } from '../source.ts';
import { SourcePrinter, type Template, unprintable } from '../source.ts';
import { C_TYPES } from './elements.ts';
import { prelude } from './prelude.ts';

const INT_OPERATORS: Record<IntOperator, Template> = {
  ...ARITHMETIC,
  ...COMPARISONS,
  ...calls('index_', 'min', 'max'),
  and: infix('&'),
  or: infix('|'),
};

const SYSTEM_OPERATIONS: Record<SystemOperation['op'], Template> = {
  load: (address) => `__atomic_load_n((index_t *)${address}, __ATOMIC_RELAXED)`,
  store: (address, value) => `(__atomic_store_n((index_t *)${address}, ${value}, __ATOMIC_RELAXED), 0)`,
  call: (address, ...args) => call(`((index_t (*)(${args.map(() => 'index_t')}))${address})`)(...args),
  scratch: () => '({ static __thread index_t two[2]; (index_t)two; })',
  pause: () => '({ __asm__ volatile(PAUSE); 0; })',
};

const VALUE_TYPES = { int: 'index_t', f32: 'vec', f64: 'vec', i32: 'ivec', mask: 'mask' };

export function printC(program: Program): string {
  const printer = new CPrinter(program);
  const { parameters } = program;
  return [
    prelude(program),
    `typedef struct { const double *reals; void *const *buffers; index_t ints[${parameters.length || 1}]; } frame;\n`,
    ...program.procedures.map((procedure) => printer.procedure(procedure)),
    '__attribute__((visibility("default")))',
    'void nestile_entry(const double *parameters, void *const *buffers) {',
    '  frame f;',
    '  f.reals = parameters;',
    '  f.buffers = buffers;',
    ...parameters.flatMap(({ name, type }, i) =>
      type === 'int' ? `  f.ints[${i}] = (index_t)parameters[${i}]; /* ${name} */` : [],
    ),
    `  ${entryOf(program).name}(&f);`,
    '}\n',
  ].join('\n');
}

class CPrinter extends SourcePrinter {
  readonly #program: Program;

  constructor(program: Program) {
    super();
    this.#program = program;
  }

  /** Procedures stay apart, so that each micro-kernel has the registers to itself. */
  procedure({ name, arguments: args, body }: Procedure): string {
    const head = call(name)('const frame *restrict f', ...args.map((arg) => this.declare(arg)));
    return [`static __attribute__((noinline)) void ${head} {`, ...this.block(body), '}\n'].join('\n');
  }

  protected declare(variable: Variable): string {
    const { type, name } = variable;
    if (type !== 'pointer') return `${VALUE_TYPES[type]} ${name}`;
    return `${C_TYPES[this.#elementType(variable as Pointer)]} *${name}`;
  }

  protected effect(statement: Effect): string {
    switch (statement.kind) {
      case 'store': {
        const { to, value, count } = statement;
        return this.#call(
          this.#accessor('store', to, value, count),
          to,
          value,
          count === 1 && this.#holds(to, value) ? undefined : count,
        );
      }
      case 'copy': {
        const [to, from] = this.values(statement.to, statement.from);
        const [target, source] = [statement.to, statement.from].map((at) => this.#elementType(at));
        const element = isHalf(source) ? `broadcast_${source}(${from})[0]` : `*(${from})`;
        // A conversion could change a word that looks like a NaN.
        return `*(${to}) = ${target === source ? element : `to_${target}(${element})`}`;
      }
      case 'call':
        return call(statement.procedure.name)('f', ...this.values(...statement.args));
      case 'prefetch':
        return this.#call('__builtin_prefetch', statement.at);
      case 'barrier':
        return unprintable(statement, 'C');
    }
  }

  protected value(value: Value): string {
    if (typeof value === 'number') return String(value);
    switch (value.kind) {
      case 'variable':
        return value.name;
      case 'intParameter':
        return `f->ints[${value.index}]`;
      case 'int':
        return INT_OPERATORS[value.op](...this.values(value.a, value.b));
      case 'before':
        return INT_OPERATORS.lt(...this.values(value.a, value.b));
      case 'any':
        return this.#call('any', value.mask);
      case 'element':
        return `position_${this.#elementType(value.from)}(*(${this.value(value.from)}))`;
      case 'lane':
        return this.#call('whole_lane', value.of, value.lane);
      case 'buffer':
        return `(${C_TYPES[this.#elementType(value)]} *)f->buffers[${value.buffer}]`;
      case 'advance':
        return this.values(value.from, value.by).join(' + ');
      case 'system':
        return SYSTEM_OPERATIONS[value.op](...this.values(...value.args));
      case 'id':
        return unprintable(value, 'C');
      default:
        return this.#vector(value);
    }
  }

  #vector(value: Exclude<Vector, Variable>): string {
    const splat = value.type === 'i32' ? 'i_splat' : 'splat';
    switch (value.kind) {
      case 'constant':
        return `${splat}(${value.type === 'i32' ? value.value : literal(value.value)})`;
      case 'bits':
        return `splat_bits(0x${value.pattern.toString(16)}u)`;
      case 'realParameter':
        return `splat(f->reals[${value.index}])`;
      case 'fromInt':
        return this.#call(splat, value.value);
      case 'laneNumbers':
        return `(${VALUE_TYPES[value.type]})LANE_NUMBERS`;
      case 'broadcast':
      case 'load': {
        const { kind, from, parts } = value;
        const count = kind === 'load' ? value.count : undefined;
        if (parts && count !== undefined)
          return call('load_some')(`(const real *)(${this.value(from)})`, this.value(count));
        if (parts) return this.#call(`${kind}_${this.#elementType(from)}_x${parts}`, from);
        if (kind === 'broadcast' && this.#elementType(from) === elementTypeFor(value.type as NumberType))
          return `${splat}(*(${this.value(from)}))`;
        return this.#call(this.#accessor(kind, from, value, count), from, count === 1 ? undefined : count);
      }
      case 'shuffle':
        return this.#call('SHUFFLE', ...value.args, ...value.lanes);
      case 'toReal':
        return this.#call('to_real', ...value.args);
      case 'apply':
        return this.#call(`${value.args.at(-1)?.type === 'i32' ? 'i' : 'v'}_${value.op}`, ...value.args);
      case 'shift': {
        const { by, word, args } = value;
        const fields = !word ? 'bits' : word === 'signed' && by < 0 ? 'signed_words' : 'words';
        return `(vec)((${fields})${this.value(args[0])} ${by < 0 ? '>>' : '<<'} ${Math.abs(by)})`;
      }
      case 'library':
        return call(`LIBRARY${value.args.length - 2}`)(
          `__builtin_${value.name}`,
          ...this.values(...value.args),
        );
      case 'host':
        return unprintable(value, 'C');
    }
  }

  #call(name: string, ...args: readonly (Value | undefined)[]): string {
    return call(name)(...this.values(...args.filter((arg) => arg !== undefined)));
  }

  /** Names the helper for a load or a store. One for a buffer that is not of the vector's own type converts. */
  #accessor(
    verb: 'load' | 'broadcast' | 'store',
    at: Pointer,
    vector: Vector,
    count: Int | undefined,
  ): string {
    if (!this.#holds(at, vector))
      return `${verb}${count === undefined ? '' : '_some'}_${this.#elementType(at)}`;
    const name = count === undefined ? verb : `${verb}_${count === 1 ? 'one' : 'some'}`;
    return vector.type === 'i32' ? `i_${name}` : name;
  }

  /** Whether a buffer's elements are a vector's lanes, unconverted. */
  #holds(at: Pointer, { type }: Vector): boolean {
    return this.#elementType(at) === elementTypeFor(type as NumberType);
  }

  #elementType(pointer: Pointer): BufferType {
    return this.#program.buffers[bufferOf(pointer)].type;
  }
}

function literal(value: number): string {
  if (Number.isNaN(value)) return '__builtin_nan("")';
  const magnitude = Number.isFinite(value) ? Math.abs(value).toExponential() : '__builtin_inf()';
  return value < 0 || Object.is(value, -0) ? `-${magnitude}` : magnitude;
}
