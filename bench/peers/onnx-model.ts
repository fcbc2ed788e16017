/** Encodes a small ONNX model in memory. The numbers are the fields of onnx.proto. */

export interface Node {
  readonly op: string;
  /** The constants that follow the node's first input, which is the result of the node before. */
  readonly constants?: readonly Constant[];
  readonly attributes?: Readonly<Record<string, number | readonly number[]>>;
}

export interface Constant {
  readonly data: ArrayBufferView;
  readonly shape: readonly number[];
}

const IR_VERSION = 8;
const OPSET = 17;
const FLOAT = 1;
const INT32 = 6;
const ATTRIBUTE_TYPES = { int: 2, ints: 7 };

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

/** A chain of nodes from the f32 input `x` to the output `y`. */
export function encodeModel(inputShape: readonly number[], nodes: readonly Node[]): Uint8Array {
  const value = (i: number): string => (i === 0 ? 'x' : i === nodes.length ? 'y' : `value${i}`);
  const parts = nodes.flatMap(({ op, constants = [], attributes = {} }, i) => {
    const names = constants.map((_, position) => `constant${i}_${position}`);
    const inputs = [value(i), ...names].map((name) => bytes(1, name));
    return [
      bytes(1, ...inputs, bytes(2, value(i + 1)), bytes(4, op), ...Object.entries(attributes).map(attribute)),
      ...constants.map((constant, position) => initializer(names[position], constant)),
    ];
  });
  const graph = bytes(7, bytes(2, 'chain'), ...parts, valueInfo(11, 'x', inputShape), valueInfo(12, 'y'));
  return Buffer.concat([integer(1, IR_VERSION), bytes(8, integer(2, OPSET)), graph]);
}
