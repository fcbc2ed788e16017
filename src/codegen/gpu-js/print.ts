/**
 * Prints a loop program as a gpu.js kernel, whose arguments are the array `launch` and the buffers that it reads.
 * Ints are whole f32s. The program's one store is to the invocation's own element, and becomes the kernel's result.
 */
import type { Primitive } from '../../body/graph.ts';
import { plus, times } from '../../ir/ints.ts';
import { entryOf, type Program, type ProgramBuffer, type StatementOf } from '../../ir/program.ts';
import type { Variable, Vector } from '../../ir/program.ts';
import { NestError } from '../../nest/errors.ts';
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

/** gpu.js has no literal for these. They lead the `launch` array, and the parameters follow. */
export const SPECIAL_VALUES = [Infinity, -Infinity, NaN, -0];

/** A kernel's source is its helper functions, and then its own. */
export const BETWEEN_FUNCTIONS = '\n\n';

/** For a loop whose count is not known. The schedule keeps every loop far shorter. */
const MOST_TRIPS = 65535;

const HELPERS = {
  // Indices are f32, and a shader's division may be a little off.
  quotient: `function quotient(a, b) {
  const guess = Math.floor(a / b);
  const rest = a - guess * b;
  return rest < 0.0 ? guess - 1.0 : rest >= b ? guess + 1.0 : guess;
}`,
  nearest: `function nearest(a) {
  const up = Math.floor(a + 0.5);
  return up - a === 0.5 ? 2.0 * Math.floor(up * 0.5) : up;
}`,
};

/** gpu.js takes the result of `<=` or `===` for a number, unless it is part of a logical expression. */
const boolean = (comparison: string): string => `(${comparison} && true)`;

/** Shader compilers fold `a === a`, but not a comparison with an infinity that arrives at launch. */
const equal: Template = (a, b) => boolean(a === b ? `${a} <= launch[0]` : `${a} === ${b}`);
/** They also turn `!(a < b)` into `a >= b`, which is wrong for NaN. They cannot see that this is a negation. */
const not: Template = (a) => `(${a} ? launch[0] : launch[1]) < 0.0`;
const isNaN: Template = (a) => not(equal(a, a));

const LOGIC = { and: infix('&&'), or: infix('||') };

const SYNTAX: ShaderSyntax = {
  language: 'gpu.js',
  keywords: { constant: 'const', variable: 'let' },
  ints: { div: call('quotient'), ...calls('Math.', 'min', 'max') },
  tests: { ...LOGIC, lt: COMPARISONS.lt, le: (a, b) => boolean(`${a} <= ${b}`), eq: equal },
  ids: { workgroup: '0.0', invocation: 'invocation' },
  int: (value) => (value < 0 ? `(${value}.0)` : `${value}.0`),
  testToInt: (test) => `(${test} ? 1.0 : 0.0)`,
};

const PRIMITIVES: Partial<Record<Primitive, Template>> = {
  ...ARITHMETIC,
  ...SYNTAX.tests,
  ...calls('Math.', 'abs', 'sqrt', 'floor', 'ceil', 'trunc'),
  nearest: call('nearest'),
  mulAdd: (a, b, c) => `${a} * ${b} + ${c}`,
  neg: (a) => `-${a}`,
  fround: (a) => a,
  min: (a, b) => `${a} < ${b} || ${isNaN(a)} ? ${a} : ${b}`,
  max: (a, b) => `${a} > ${b} || ${isNaN(a)} ? ${a} : ${b}`,
  lesser: (a, b) => `${a} < ${b} ? ${a} : ${b}`,
  greater: (a, b) => `${a} > ${b} ? ${a} : ${b}`,
  select: (mask, a, b) => `${mask} ? ${a} : ${b}`,
  ne: (a, b) => not(equal(a, b)),
  not,
};

export function argumentBuffers({ buffers }: Program): ProgramBuffer[] {
  return buffers.filter(({ space }) => space !== 'output');
}

export function printGpuJs(program: Program): string {
  const head = call(entryOf(program).name)('launch', ...argumentBuffers(program).map(({ name }) => name));
  const body = new GpuJsPrinter(program, SYNTAX).body();
  const entry = [`function ${head} {`, '  const invocation = this.thread.x;', ...body, '}'].join('\n');
  return [...helpersFor(entry, HELPERS), entry].join(BETWEEN_FUNCTIONS);
}

class GpuJsPrinter extends ShaderPrinter {
  protected parameter(index: number): string {
    return `launch[${SPECIAL_VALUES.length + index}]`;
  }

  protected effect(statement: Effect): string {
    return statement.kind === 'store'
      ? `return ${this.value(statement.value)}`
      : unprintable(statement, 'gpu.js');
  }

  /** WebGL needs a literal count of trips. gpu.js counts them in an integer, which would truncate whatever met it. */
  protected override loop({ counter: { name }, start, end, step }: StatementOf<'for'>): string[] {
    const isCounted = typeof start === 'number' && typeof end === 'number' && typeof step === 'number';
    const trips = isCounted ? Math.ceil((end - start) / step) : MOST_TRIPS;
    const trip = { kind: 'variable', name: `t${name}`, type: 'int' } as const;
    return [
      `for (let i${name} = 0; i${name} < ${trips}; i${name}++) {`,
      `  const ${trip.name} = i${name};`,
      `  const ${name} = ${this.value(plus(times(trip, step), start))};`,
      ...(isCounted ? [] : [`  if (${name} >= ${this.value(end)}) { break; }`]),
    ];
  }

  protected lane(value: Exclude<Vector, Variable>): string {
    const args = 'args' in value ? this.values(...value.args) : [];
    switch (value.kind) {
      case 'constant':
        return this.constant(literal(value.value));
      case 'realParameter':
        return this.parameter(value.index);
      case 'fromInt':
        return this.value(value.value);
      case 'load':
        return this.element(value.from);
      case 'apply':
        return PRIMITIVES[value.op]?.(...args) ?? refuseBits();
      case 'bits':
      case 'shift':
        return refuseBits();
      case 'library': {
        const [where, otherwise, ...operands] = args;
        return `${where} ? ${call(`Math.${value.name}`)(...operands)} : ${otherwise}`;
      }
      default:
        return unprintable(value, 'gpu.js');
    }
  }
}

function literal(value: number): string {
  const single = Math.fround(value);
  const special = SPECIAL_VALUES.findIndex((other) => Object.is(other, single));
  if (special >= 0) return `launch[${special}]`;
  return /^-?\d+$/.test(String(single)) ? `${single}.0` : String(single);
}

function refuseBits(): never {
  const message =
    "Backend 'gpu.js' does not cover operations on the bits of a number. Use backend 'webgpu' or a CPU backend.";
  throw new NestError('UNSUPPORTED', message);
}
