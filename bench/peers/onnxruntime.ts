/** onnxruntime-node, on models whose weights are constants that it may pack ahead of time. */
import { sizeOf } from '../harness/arrays.ts';
import { defaultBackend } from '../harness/backend.ts';
import { sampleCells } from '../harness/check.ts';
import { awaiting } from '../harness/contender.ts';
import type { Contender, Trial } from '../harness/suite.ts';
import {
  filterShape,
  isPointwise,
  kernelColumns,
  paddingOf,
  resultShape,
  type LayerOperands,
} from '../workloads/layer.ts';
import type { Operands } from '../workloads/product.ts';
import { loadPeer } from './load.ts';
import { encodeModel, inputName, type Constant, type Node } from './onnx-model.ts';

interface OrtTensor {
  readonly data: Float32Array;
}

interface Ort {
  Tensor: new (type: 'float32', data: ArrayBufferView, shape: readonly number[]) => OrtTensor;
  InferenceSession: {
    create(
      model: Uint8Array,
      options: object,
    ): Promise<{
      run(feeds: Record<string, OrtTensor>): Promise<{ y: OrtTensor }>;
      release(): Promise<void>;
    }>;
  };
}

export interface Way {
  readonly note?: string;
  /** Fed at each run, so that nothing is computed from them ahead of time. */
  readonly inputs: readonly Constant[];
  readonly nodes: readonly Node[];
  /** Where a cell of the trial's result lies in this way's, if their layouts differ. */
  readonly place?: (cell: number) => number;
  /** `all` also moves a convolution to blocked channels, which costs a lone layer two reorderings. */
  readonly level?: 'all' | 'extended';
}

/**
 * The Node binding copies every result into a new array, even one that was made beforehand. To spare it that,
 * the model ends by picking the cells that are checked, and the result stays in onnxruntime's own memory.
 */
export async function session(way: Way, resultSize: number, threads: number): Promise<Contender> {
  const ort = await loadPeer<Ort>('onnxruntime-node');
  const checked = sampleCells(resultSize);
  const indices = { data: Int32Array.from(checked, way.place ?? Number), shape: [checked.length] };
  const shapes = way.inputs.map(({ shape }) => shape);
  const bytes = encodeModel(shapes, [
    ...way.nodes,
    { op: 'Flatten', attributes: { axis: 0 } },
    { op: 'Gather', constants: [indices], attributes: { axis: 1 } },
  ]);
  const model = await ort.InferenceSession.create(bytes, {
    graphOptimizationLevel: way.level ?? 'all',
    intraOpNumThreads: threads,
    interOpNumThreads: 1,
  });
  const feeds = Object.fromEntries(
    way.inputs.map(({ data, shape }, i) => [inputName(i), new ort.Tensor('float32', data, shape)]),
  );
  const contender = awaiting(async () => (await model.run(feeds)).y, {
    note: way.note,
    dispose: () => model.release(),
  });
  return { ...contender, read: (cells) => contender.read(cells.map((cell) => checked.indexOf(cell))) };
}

/** For f32 operands that are not transposed. */
export function ortProduct({ m, n, a, b }: Operands, threads: number): Promise<Contender> {
  return session({ inputs: [a], nodes: [{ op: 'MatMul', constants: [b] }] }, m * n, threads);
}

const scalar = (value: number): Constant => ({ data: Float32Array.of(value), shape: [] });
const transpose = (...perm: number[]): Node => ({ op: 'Transpose', attributes: { perm } });

function waysOf(layer: LayerOperands): Way[] {
  const { x, weights, bias, stride, size, channels } = layer;
  const clip = layer.activation ? [{ op: 'Clip', constants: [scalar(0), scalar(6)] }] : [];
  const conv: Node = {
    op: 'Conv',
    constants: [{ data: weights.data, shape: filterShape(layer) }, bias],
    attributes: { group: layer.groups, strides: [stride, stride], pads: Array(4).fill(paddingOf(layer)) },
  };
  const nodes =
    layer.layout === 'nchw' ? [conv, ...clip] : [transpose(0, 3, 1, 2), conv, ...clip, transpose(0, 2, 3, 1)];
  const blocked: Way = { note: 'Conv, blocked', inputs: [x], nodes };
  // With one pixel the layouts coincide, and Gemm serves both.
  if (!isPointwise(layer) || (layer.layout === 'nchw' && size > 1)) {
    return [blocked, { note: 'Conv', inputs: [x], nodes, level: 'extended' }];
  }
  const gemm: Node = { op: 'Gemm', constants: [weights, bias], attributes: { transB: 1 } };
  return [
    blocked,
    { note: 'Gemm', inputs: [{ data: x.data, shape: [size * size, channels] }], nodes: [gemm, ...clip] },
  ];
}

export function ortLayer(layer: LayerOperands, threads: number): Promise<Contender[]> {
  return Promise.all(waysOf(layer).map((way) => session(way, sizeOf(resultShape(layer)), threads)));
}

/** nestile's columns on the default backend, and onnxruntime's. */
export function besideOnnxruntime(layer: LayerOperands, threads: number): Trial['contenders'] {
  return {
    ...kernelColumns(layer, () => ({ backend: defaultBackend(), threads }), 'kept'),
    onnxruntime: () => ortLayer(layer, threads),
  };
}
