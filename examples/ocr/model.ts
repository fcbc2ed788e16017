/** Reads an ONNX file into a list of operations and tables of constants. */
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import proto from 'onnx-proto';

export interface Constant {
  readonly data: Float32Array;
  readonly shape: readonly number[];
}

export interface Operation {
  readonly type: string;
  readonly inputs: readonly string[];
  readonly output: string;
  /** Every attribute as a list of numbers. */
  readonly attributes: Readonly<Record<string, readonly number[]>>;
}

export interface Model {
  readonly input: string;
  readonly output: string;
  readonly operations: readonly Operation[];
  readonly constants: ReadonlyMap<string, Constant>;
  /** The integer constants, which are parts of shapes. */
  readonly integers: ReadonlyMap<string, readonly number[]>;
}

const { AttributeProto, GraphProto, ModelProto, NodeProto, TensorProto } = proto.onnx;
const { FLOAT, INT32, INT64 } = TensorProto.DataType;

export function readModel(path: string): Model {
  const graph = new GraphProto(ModelProto.decode(readFileSync(path)).graph ?? {});
  const operations: Operation[] = [];
  const constants = new Map<string, Constant>();
  const integers = new Map<string, number[]>();
  for (const { opType, input, output, attribute } of graph.node.map((node) => new NodeProto(node))) {
    if (opType !== 'Constant') {
      const attributes = Object.fromEntries(attribute.map(numbersOf));
      operations.push({ type: opType, inputs: input, output: output[0], attributes });
      continue;
    }
    const { dataType, dims, rawData } = new TensorProto(attribute[0].t ?? {});
    const { buffer } = Uint8Array.from(rawData);
    if (dataType === FLOAT)
      constants.set(output[0], { data: new Float32Array(buffer), shape: dims.map(Number) });
    else if (dataType === INT32) integers.set(output[0], Array.from(new Int32Array(buffer)));
    else if (dataType === INT64) integers.set(output[0], Array.from(new BigInt64Array(buffer), Number));
    else assert.fail(`This example does not know the type of ${output[0]}.`);
  }
  const [input, output] = [graph.input, graph.output].map(([{ name }]) => String(name));
  return { input, output, operations, constants, integers };
}

/** Refuses an attribute that is neither `free` nor at its `fixed` value, since to ignore it would change the result. */
export function checkAttributes(
  { type, attributes }: Operation,
  fixed: Operation['attributes'],
  free: readonly string[] = [],
): void {
  for (const [name, value] of Object.entries(attributes)) {
    if (free.includes(name)) continue;
    assert.deepEqual(
      value,
      fixed[name],
      `This example does not know ${type} with ${name} = ${value.join()}.`,
    );
  }
}

function numbersOf(attribute: proto.onnx.IAttributeProto): [string, number[]] {
  const { name, type, f, i, ints } = new AttributeProto(attribute);
  if (type === AttributeProto.AttributeType.INTS) return [name, ints.map(Number)];
  return [name, [type === AttributeProto.AttributeType.FLOAT ? f : Number(i)]];
}
