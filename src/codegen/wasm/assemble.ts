/** Writes a module in WebAssembly's binary format. */
import { forEachInstruction } from './code.ts';
import type { Code, FunctionCode, FunctionHeading, Global, Instruction, ModuleCode } from './code.ts';
import { MAXIMUM_PAGES } from './frame.ts';
import { encodingOf } from './opcodes.ts';

type Bytes = number[];
type Indices = ReadonlyMap<string, number>;

/** The index of each name that an instruction can use. */
interface Names {
  readonly locals: Indices;
  readonly globals: Indices;
  readonly functions: Indices;
}

const MAGIC_AND_VERSION = [0x00, 0x61, 0x73, 0x6d, 1, 0, 0, 0];
const SECTION = { custom: 0, type: 1, import: 2, function: 3, global: 6, export: 7, code: 10 };
const TYPE = { i32: 0x7f, f32: 0x7d, f64: 0x7c, v128: 0x7b, function: 0x60, none: 0x40 };
const KIND = { function: 0, memory: 2 };
const SHARED_WITH_MAXIMUM = 3;
const FUNCTION_NAMES = 1;
const ANY_ALIGNMENT = 0;

export function assemble({ imports, globals, functions }: ModuleCode): Uint8Array {
  // Function i has type i: equal types are not worth merging.
  const signatures = [...imports, ...functions];
  const names = {
    locals: indices([]),
    globals: indices(globals.keys()),
    functions: indices(signatures.map(({ name }) => name)),
  };
  const memory = join(
    text('host'),
    text('memory'),
    [KIND.memory, SHARED_WITH_MAXIMUM, 0],
    unsigned(MAXIMUM_PAGES),
  );
  const imported = imports.map(({ from, name }, i) =>
    join(text(from), text(name), [KIND.function], unsigned(i)),
  );
  // Profilers show these.
  const functionNames = list(signatures.map(({ name }, i) => join(unsigned(i), text(name))));
  return Uint8Array.from(
    join(
      MAGIC_AND_VERSION,
      section(SECTION.type, list(signatures.map(functionType))),
      section(SECTION.import, list([memory, ...imported])),
      section(SECTION.function, list(functions.map((_, i) => unsigned(imports.length + i)))),
      section(SECTION.global, list([...globals.values()].map((entry) => global(entry, names)))),
      section(SECTION.export, list([join(text('run'), [KIND.function], unsigned(signatures.length - 1))])),
      section(SECTION.code, list(functions.map((code) => sized(functionBody(code, names))))),
      section(SECTION.custom, join(text('name'), section(FUNCTION_NAMES, functionNames))),
    ),
  );
}

function functionType({ parameters, result }: FunctionHeading): Bytes {
  const parameterTypes = [...parameters.values()].map((type) => [TYPE[type]]);
  return join([TYPE.function], list(parameterTypes), list(result ? [[TYPE[result]]] : []));
}

function global({ type, mutable, initial }: Global, names: Names): Bytes {
  return join([TYPE[type], Number(mutable)], expression(initial, names));
}

function functionBody({ parameters, locals, body }: FunctionCode, outer: Names): Bytes {
  const names = { ...outer, locals: indices([...parameters.keys(), ...locals.keys()]) };
  return join(list([...locals.values()].map((type) => [1, TYPE[type]])), expression(body, names));
}

function expression(code: Code, names: Names): Bytes {
  const bytes: Bytes = [];
  forEachInstruction([code, 'end'], (instruction) => {
    const { prefix, number } = encodingOf(instruction.op);
    if (prefix === undefined) bytes.push(number);
    else bytes.push(prefix, ...unsigned(number));
    if (instruction.offset !== undefined) bytes.push(ANY_ALIGNMENT, ...unsigned(instruction.offset));
    bytes.push(...immediate(instruction, names));
  });
  return bytes;
}

function immediate({ op, name, value, bytes = [] }: Instruction, names: Names): readonly number[] {
  if (op === 'if' || op === 'loop') return [TYPE.none];
  if (name !== undefined) {
    const space = op === 'call' ? names.functions : op.startsWith('local') ? names.locals : names.globals;
    const index = space.get(name);
    if (index === undefined) throw new Error(`${op} names ${name}, which is not declared`);
    return unsigned(index);
  }
  if (value === undefined) return bytes;
  if (op === 'f32.const') return [...new Uint8Array(Float32Array.of(value).buffer)];
  if (op === 'f64.const') return [...new Uint8Array(Float64Array.of(value).buffer)];
  return op === 'i32.const' ? signed(value) : unsigned(value);
}

function indices(names: Iterable<string>): Indices {
  return new Map([...names].map((name, index) => [name, index]));
}

function join(...parts: readonly Bytes[]): Bytes {
  return ([] as Bytes).concat(...parts);
}

function list(items: readonly Bytes[]): Bytes {
  return unsigned(items.length).concat(...items);
}

function sized(bytes: Bytes): Bytes {
  return join(unsigned(bytes.length), bytes);
}

function section(id: number, contents: Bytes): Bytes {
  return join([id], sized(contents));
}

function text(ascii: string): Bytes {
  return sized([...ascii].map((letter) => letter.charCodeAt(0)));
}

/** LEB128: seven bits to a byte, the lowest first, with the top bit set on all but the last. */
function unsigned(value: number): Bytes {
  return value < 0x80 ? [value] : [(value & 0x7f) | 0x80, ...unsigned(value >>> 7)];
}

function signed(value: number): Bytes {
  return value >= -0x40 && value < 0x40 ? [value & 0x7f] : [(value & 0x7f) | 0x80, ...signed(value >> 7)];
}
