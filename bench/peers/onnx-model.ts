/** Encodes a small ONNX model in memory. The numbers are the fields of onnx.proto. */

export interface Node {
  readonly op: string;
  /** For an operator that is not ONNX's own. It is taken at version 1. */
  readonly domain?: string;
  /** For one of ONNX's that is newer than `OPSET`. */
  readonly opset?: number;
  /** The inputs that follow the result of the node before, or the model's own. `undefined` omits an optional one. */
  readonly constants?: readonly (Constant | undefined)[];
  readonly attributes?: Readonly<Record<string, number | readonly number[]>>;
  /** The attributes that are floats, which a number's value cannot tell. */
  readonly floats?: Readonly<Record<string, number>>;
  /** How many results the operator must have after the one that is used. */
  readonly spareResults?: number;
}

export interface Constant {
  readonly data: ArrayBufferView;
  readonly shape: readonly number[];
}

const IR_VERSION = 8;
const OPSET = 17;
const FLOAT = 1;
const INT32 = 6;
const ATTRIBUTE_TYPES = { float: 1, int: 2, ints: 7 };

function varint(value: number): number[] {
  return value < 128 ? [value] : [(value % 128) + 128, ...varint(Math.floor(value / 128))];
}

function integer(field: number, value: number): Buffer {
  return Buffer.from([...varint(field * 8), ...varint(value)]);
}

/** A string, raw bytes or a nested message. */
function bytes(field: number, ...parts: (Uint8Array | string)[]): Buffer {
  const body = Buffer.concat(parts.map((part) => (typeof part === 'string' ? Buffer.from(part) : part)));
  return Buffer.concat([Buffer.from([...varint(field * 8 + 2), ...varint(body.length)]), body]);
}

function attribute([name, value]: [string, number | readonly number[]]): Buffer {
  return typeof value === 'number'
    ? bytes(5, bytes(1, name), integer(3, value), integer(20, ATTRIBUTE_TYPES.int))
    : bytes(5, bytes(1, name), ...value.map((each) => integer(8, each)), integer(20, ATTRIBUTE_TYPES.ints));
}

function floatAttribute([name, value]: [string, number]): Buffer {
  // Field 2, in the wire type of four bytes.
  const field = Buffer.from([2 * 8 + 5, 0, 0, 0, 0]);
  field.writeFloatLE(value, 1);
  return bytes(5, bytes(1, name), field, integer(20, ATTRIBUTE_TYPES.float));
}

function initializer(name: string, { data, shape }: Constant): Buffer {
  const raw = new Uint8Array(data.buffer, data.byteOffset, data.byteLength);
  return bytes(
    5,
    ...shape.map((extent) => integer(1, extent)),
    integer(2, data instanceof Int32Array ? INT32 : FLOAT),
    bytes(8, name),
    bytes(9, raw),
  );
}

function valueInfo(field: number, name: string, shape?: readonly number[]): Buffer {
  const dimensions = shape ? [bytes(2, ...shape.map((extent) => bytes(1, integer(1, extent))))] : [];
  return bytes(field, bytes(1, name), bytes(2, bytes(1, integer(1, FLOAT), ...dimensions)));
}

function encodeNode(node: Node, inputs: readonly string[], result: string): Buffer[] {
  const { op, domain = '', constants = [], attributes = {}, floats = {}, spareResults = 0 } = node;
  const names = constants.map((constant, position) => (constant ? `${result}_constant${position}` : ''));
  const spares = Array.from({ length: spareResults }, (_, position) => `${result}_spare${position}`);
  return [
    bytes(
      1,
      ...[...inputs, ...names].map((name) => bytes(1, name)),
      ...[result, ...spares].map((name) => bytes(2, name)),
      bytes(4, op),
      ...Object.entries(attributes).map(attribute),
      ...Object.entries(floats).map(floatAttribute),
      bytes(7, domain),
    ),
    ...constants.flatMap((constant, position) => (constant ? [initializer(names[position], constant)] : [])),
  ];
}

export const inputName = (position: number): string => `x${position}`;

/** A chain of nodes from f32 inputs, which all go to the first node, to the output `y`. */
export function encodeModel(inputShapes: readonly (readonly number[])[], nodes: readonly Node[]): Uint8Array {
  const inputs = inputShapes.map((_, position) => inputName(position));
  const result = (i: number): string => (i === nodes.length - 1 ? 'y' : `value${i}`);
  const graph = bytes(
    7,
    bytes(2, 'chain'),
    ...nodes.flatMap((node, i) => encodeNode(node, i === 0 ? inputs : [result(i - 1)], result(i))),
    ...inputs.map((name, position) => valueInfo(11, name, inputShapes[position])),
    valueInfo(12, 'y'),
  );
  const opset = Math.max(...nodes.map(({ opset = OPSET }) => opset));
  const domains = [...new Set(nodes.flatMap(({ domain }) => domain ?? []))];
  const imports = domains.map((domain) => bytes(8, bytes(1, domain), integer(2, 1)));
  return Buffer.concat([integer(1, IR_VERSION), bytes(8, integer(2, opset)), ...imports, graph]);
}
