/**
 * Prints a loop program as a WGSL compute shader. Binding 0 is the uniform `launch`: the first workgroup of the
 * dispatch, a zero, then the parameters. The buffers that a launch supplies follow it in order.
 */
import type { Primitive } from '../../body/graph.ts';
import { entryOf, type Program, type ProgramBuffer, type StatementOf } from '../../ir/program.ts';
import type { Value, Variable, Vector } from '../../ir/program.ts';
import { helpersFor, ShaderPrinter, type ShaderSyntax } from '../shader.ts';
import {
  ARITHMETIC,
  call,
  calls,
  COMPARISONS,
  type Effect,
  infix,
  type Template,
  unprintable,
} from '../source.ts';
import type { RealPrimitive } from '../words.ts';
import { HELPERS, libraryHelper } from './helpers.ts';

/** These do not branch, as `&&` and `||` do. */
const LOGIC = { and: infix('&'), or: infix('|') };

const SYNTAX: ShaderSyntax = {
  language: 'WGSL',
  keywords: { constant: 'let', variable: 'var' },
  ints: { div: ARITHMETIC.div, ...calls('', 'min', 'max') },
  tests: { ...COMPARISONS, ...LOGIC },
  ids: { workgroup: 'group', invocation: 'invocation' },
  int: String,
  testToInt: call('i32'),
};

const ON_BITS: Partial<Record<Primitive, Template>> = {
  bitAnd: infix('&'),
  bitOr: infix('|'),
  bitXor: infix('^'),
  bitAdd: infix('+'),
  bitSub: infix('-'),
};

const PRIMITIVES: Record<Exclude<RealPrimitive, `bit${string}`>, Template> = {
  ...ARITHMETIC,
  ...COMPARISONS,
  ...LOGIC,
  ...calls('', 'abs', 'sqrt', 'floor', 'ceil', 'trunc'),
  mulAdd: call('fma'),
  nearest: call('round'),
  min: call('minimum'),
  max: call('maximum'),
  neg: (a) => `-${a}`,
  not: (a) => `!${a}`,
  fround: (a) => `fromBits(bitcast<u32>(${a}))`,
  lesser: (a, b) => `select(${b}, ${a}, ${a} < ${b})`,
  greater: (a, b) => `select(${b}, ${a}, ${a} > ${b})`,
  select: (mask, a, b) => `select(${b}, ${a}, ${mask})`,
  eq: (a, b) => (a === b ? `!isNaN(${a})` : `${a} == ${b}`),
  ne: (a, b) => (a === b ? `isNaN(${a})` : `!(${a} == ${b})`),
};

export function boundBuffers({ buffers }: Program): ProgramBuffer[] {
  return buffers.filter(({ space }) => space !== 'workgroup');
}

export function printWgsl(program: Program): string {
  const printer = new WgslPrinter(program);
  const entry = [
    `@compute @workgroup_size(${program.workgroupSize})`,
    `fn ${entryOf(program).name}(@builtin(workgroup_id) id: vec3u, @builtin(local_invocation_index) index: u32) {`,
    '  let group = launch.firstGroup + i32(id.x);',
    '  let invocation = i32(index);',
    ...printer.body(),
    '}',
  ].join('\n');
  const fields = program.parameters.map(({ name, type }) => `${name}: ${type === 'int' ? 'i32' : type}`);
  const declare = (buffer: ProgramBuffer): string => {
    const { name, space, length } = buffer;
    const type = buffer.type === 'int32' ? 'i32' : 'f32';
    if (space === 'workgroup') return `var<workgroup> ${name}: array<${type}, ${length}>;`;
    const [binding, access] = [
      1 + boundBuffers(program).indexOf(buffer),
      space === 'input' ? 'read' : 'read_write',
    ];
    return `@group(0) @binding(${binding}) var<storage, ${access}> ${name}: array<${type}>;`;
  };
  return [
    `struct Launch { ${['firstGroup: i32', 'zero: u32', ...fields].join(', ')} }`,
    '@group(0) @binding(0) var<uniform> launch: Launch;',
    ...program.buffers.map(declare),
    '',
    ...helpersFor(entry, { ...HELPERS, ...printer.library }),
    entry,
  ].join('\n');
}

class WgslPrinter extends ShaderPrinter {
  readonly library: Record<string, string> = {};
  /** Bit patterns stay `u32`s between bit operations: as reals, a GPU may flush or canonicalise them. */
  readonly #patterns = new Set<Value>();

  constructor(program: Program) {
    super(program, SYNTAX);
  }

  protected parameter(index: number): string {
    return `launch.${this.program.parameters[index].name}`;
  }

  protected effect(statement: Effect): string {
    if (statement.kind === 'store') return `${this.element(statement.to)} = ${this.value(statement.value)}`;
    return statement.kind === 'barrier' ? 'workgroupBarrier()' : unprintable(statement, 'WGSL');
  }

  protected override definition(statement: StatementOf<'let'>): string {
    const { variable, value } = statement;
    const pattern = this.isMutable(variable) ? undefined : this.#asPattern(value);
    if (pattern === undefined) return super.definition(statement);
    this.#patterns.add(variable);
    return `${this.declare(variable)} = ${pattern}`;
  }

  protected override value(value: Value): string {
    const pattern = this.#asPattern(value);
    return pattern === undefined ? super.value(value) : `bitcast<f32>(${pattern})`;
  }

  protected lane(value: Exclude<Vector, Variable>): string {
    const args = 'args' in value ? this.values(...value.args) : [];
    switch (value.kind) {
      case 'constant':
        return this.constant(value.type === 'i32' ? String(value.value) : literal(value.value));
      case 'realParameter':
        return this.parameter(value.index);
      case 'fromInt':
        return `${value.type}(${this.value(value.value)})`;
      case 'toReal':
        return `f32(${args[0]})`;
      case 'load':
        return this.element(value.from);
      case 'apply':
        return PRIMITIVES[value.op as keyof typeof PRIMITIVES](...args);
      case 'library':
        this.library[`${value.name}Where`] = libraryHelper(value.name, args.length - 2);
        return call(`${value.name}Where`)(...args);
      default:
        return unprintable(value, 'WGSL');
    }
  }

  /** The value as a `u32`, if it is best computed as one. */
  #asPattern(value: Value): string | undefined {
    if (typeof value === 'number') return undefined;
    const bits = (arg: Vector): string => this.#asPattern(arg) ?? `bitcast<u32>(${this.value(arg)})`;
    switch (value.kind) {
      case 'variable':
        return this.#patterns.has(value) ? value.name : undefined;
      case 'bits':
        return `0x${value.pattern.toString(16)}u`;
      case 'shift':
        return `${bits(value.args[0])} ${value.by > 0 ? '<<' : '>>'} ${Math.abs(value.by)}u`;
      case 'apply': {
        const [mask, ...choices] = value.args;
        if (value.op === 'select' && choices.some((choice) => this.#patterns.has(choice)))
          return PRIMITIVES.select(this.value(mask), ...choices.map(bits));
        return ON_BITS[value.op]?.(...value.args.map(bits));
      }
      default:
        return undefined;
    }
  }
}

/** WGSL refuses NaN and the infinities in constant expressions, so they are made from their bits. */
function literal(value: number): string {
  const single = Float32Array.of(value);
  if (Number.isFinite(single[0]) && !Object.is(single[0], -0)) return `${shortest(single[0])}f`;
  return `fromBits(0x${new Uint32Array(single.buffer)[0].toString(16)}u)`;
}

/** The fewest digits that name this f32. */
function shortest(value: number): number {
  for (let digits = 1; digits < 9; digits++) {
    const rounded = Number(value.toPrecision(digits));
    if (Math.fround(rounded) === value && Math.abs(rounded) < 3.4e38) return rounded;
  }
  return value;
}
