/** Reads an ONNX file into a list of operations and a table of constants. */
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
}

const { AttributeProto, GraphProto, ModelProto, NodeProto, TensorProto } = proto.onnx;

export function readModel(path: string): Model {
  const graph = new GraphProto(ModelProto.decode(readFileSync(path)).graph ?? {});
  const operations: Operation[] = [];
  const constants = new Map<string, Constant>();
  for (const { opType, input, output, attribute } of graph.node.map((node) => new NodeProto(node))) {
    if (opType !== 'Constant') {
      const attributes = Object.fromEntries(attribute.map(numbersOf));
      operations.push({ type: opType, inputs: input, output: output[0], attributes });
      continue;
    }
    const { dataType, dims, rawData } = new TensorProto(attribute[0].t ?? {});
    if (dataType !== TensorProto.DataType.FLOAT) continue;
    constants.set(output[0], {
      data: new Float32Array(Uint8Array.from(rawData).buffer),
      shape: dims.map(Number),
    });
  }
  return { input: String(graph.input[0].name), output: String(graph.output[0].name), operations, constants };
}

function numbersOf(attribute: proto.onnx.IAttributeProto): [string, number[]] {
  const { name, type, f, i, ints } = new AttributeProto(attribute);
  if (type === AttributeProto.AttributeType.INTS) return [name, ints.map(Number)];
  return [name, [type === AttributeProto.AttributeType.FLOAT ? f : Number(i)]];
}
