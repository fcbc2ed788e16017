/** onnxruntime-node, on models whose weights are constants that it may pack ahead of time. */
import { blank } from '../harness/arrays.ts';
import { awaiting } from '../harness/contender.ts';
import type { Contender, Trial } from '../harness/suite.ts';
import {
  filterShape,
  isPointwise,
  kernelColumns,
  paddingOf,
  type LayerOperands,
} from '../workloads/layer.ts';
import type { Operands } from '../workloads/product.ts';
import { loadPeer } from './load.ts';
import { encodeModel, type Constant, type Node } from './onnx-model.ts';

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
      run(feeds: { x: OrtTensor }, fetches: object): Promise<{ y: OrtTensor }>;
      release(): Promise<void>;
    }>;
  };
}

interface Way {
  readonly note?: string;
  readonly x: Constant;
  readonly nodes: readonly Node[];
  /** `all` also moves a convolution to blocked channels, which costs a lone layer two reorderings. */
  readonly level?: 'all' | 'extended';
  readonly into?: Constant;
}

async function session({ note, x, nodes, level = 'all', into }: Way, threads: number): Promise<Contender> {
  const ort = await loadPeer<Ort>('onnxruntime-node');
  const model = await ort.InferenceSession.create(encodeModel(x.shape, nodes), {
    graphOptimizationLevel: level,
    intraOpNumThreads: threads,
    interOpNumThreads: 1,
  });
  const tensor = ({ data, shape }: Constant): OrtTensor => new ort.Tensor('float32', data, shape);
  const feeds = { x: tensor(x) };
  const fetches = { y: into ? tensor(into) : null };
  return awaiting(async () => (await model.run(feeds, fetches)).y, { note, dispose: () => model.release() });
}

/** For f32 operands that are not transposed. It is given a result made beforehand. */
export function ortProduct({ m, n, a, b }: Operands, threads: number): Promise<Contender> {
  return session({ x: a, nodes: [{ op: 'MatMul', constants: [b] }], into: blank([m, n]) }, threads);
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
  const blocked: Way = { note: 'Conv, blocked', x, nodes };
  // With one pixel the layouts coincide, and Gemm serves both.
  if (!isPointwise(layer) || (layer.layout === 'nchw' && size > 1)) {
    return [blocked, { note: 'Conv', x, nodes, level: 'extended' }];
  }
  const gemm: Node = { op: 'Gemm', constants: [weights, bias], attributes: { transB: 1 } };
  return [
    blocked,
    { note: 'Gemm', x: { data: x.data, shape: [size * size, channels] }, nodes: [gemm, ...clip] },
  ];
}

export function ortLayer(layer: LayerOperands, threads: number): Promise<Contender[]> {
  return Promise.all(waysOf(layer).map((way) => session(way, threads)));
}

/** nestile's columns on `native`, and onnxruntime's. */
export function besideOnnxruntime(layer: LayerOperands, threads: number): Trial['contenders'] {
  return {
    ...kernelColumns(layer, { backend: 'native', threads }),
    onnxruntime: () => ortLayer(layer, threads),
  };
}
