import { layerNorm, rmsNorm, softmax } from 'nestile/kernels';
import { blank, coordinates, periodic, random, sizeOf, type Tensor } from '../harness/arrays.ts';
import { defaultBackend } from '../harness/backend.ts';
import { ROUNDING, type Expectation, type Oracle } from '../harness/check.ts';
import { notingFirstCall } from '../harness/contender.ts';
import type { Case, Contender, Suite } from '../harness/suite.ts';
import type { Node } from '../peers/onnx-model.ts';
import { session } from '../peers/onnxruntime.ts';

// prettier-ignore
const HIDDEN_STATES = [[128, 768], [2048, 768], [512, 4096], [8192, 128], [4096, 16]];
// prettier-ignore
const SCORES = [[12, 512, 512], [40, 6625], [1, 50_257]];
const EPSILON = 1e-5;

const meanOf = (values: readonly number[]): number =>
  values.reduce((sum, value) => sum + value) / values.length;

/** Their mean is not 0 and their variance is not 1, so that a contender that skips a step fails the check. */
function activations(shape: readonly number[]): Tensor {
  const x = blank(shape);
  periodic(x.data, (u) => 8 * u - 3);
  return x;
}

/** `expect` is given the numbers along `axis` through a cell, and the cell's position among them. */
function along(x: Tensor, axis: number, expect: (line: number[], position: number) => Expectation): Oracle {
  const stride = x.stride[axis];
  return {
    size: x.size,
    expect(cell) {
      const position = coordinates(cell, x.shape)[axis];
      const line = Array.from({ length: x.shape[axis] }, (_, l) => x.data[cell + (l - position) * stride]);
      return expect(line, position);
    },
  };
}

/** Each node is a way. */
function onnxruntime(x: Tensor, nodes: readonly Node[], threads: number): Promise<Contender[]> {
  return Promise.all(
    nodes.map((node) => session({ note: node.op, inputs: [x], nodes: [node] }, x.size, threads)),
  );
}

const bytesMoved = (shape: readonly number[]): number => 2 * sizeOf(shape) * Float32Array.BYTES_PER_ELEMENT;

function softmaxCase(shape: readonly number[], axis = shape.length - 1): Case {
  return {
    name: `softmax ${shape.join('x')}${axis < shape.length - 1 ? ` along axis ${axis}` : ''}`,
    work: bytesMoved(shape),
    setUp(threads) {
      const x = activations(shape);
      return {
        oracle: along(x, axis, (line, position) => {
          const value = Math.exp(line[position]) / (meanOf(line.map(Math.exp)) * line.length);
          return { value, tolerance: value * ROUNDING.float32 };
        }),
        contenders: {
          nestile() {
            const options = { axis, into: blank(shape), backend: defaultBackend(), threads };
            return notingFirstCall(() => () => softmax(x, options));
          },
          onnxruntime: () => onnxruntime(x, [{ op: 'Softmax', attributes: { axis } }], threads),
        },
      };
    },
  };
}

/** Without a bias it is `rmsNorm`'s, which does not centre. */
function normOracle(x: Tensor, weights: Tensor, bias?: Tensor): Oracle {
  return along(x, 1, (line, position) => {
    const centre = bias ? meanOf(line) : 0;
    const scale =
      weights.get(position) / Math.sqrt(meanOf(line.map((value) => (value - centre) ** 2)) + EPSILON);
    const shift = bias?.get(position) ?? 0;
    const magnitude = (Math.abs(line[position]) + Math.abs(centre)) * Math.abs(scale) + Math.abs(shift);
    return { value: (line[position] - centre) * scale + shift, tolerance: magnitude * ROUNDING.float32 };
  });
}

function layerNormCase(shape: readonly number[]): Case {
  return {
    name: `layerNorm ${shape.join('x')}`,
    work: bytesMoved(shape),
    setUp(threads) {
      const [x, weights, bias] = [activations(shape), random([shape[1]]), random([shape[1]])];
      const node: Node = {
        op: 'LayerNormalization',
        constants: [weights, bias],
        floats: { epsilon: EPSILON },
      };
      return {
        oracle: normOracle(x, weights, bias),
        contenders: {
          nestile() {
            const options = {
              weights,
              bias,
              epsilon: EPSILON,
              into: blank(shape),
              backend: defaultBackend(),
              threads,
            };
            return notingFirstCall(() => () => layerNorm(x, options));
          },
          onnxruntime: () => onnxruntime(x, [node], threads),
        },
      };
    },
  };
}

function rmsNormCase(shape: readonly number[]): Case {
  return {
    name: `rmsNorm ${shape.join('x')}`,
    work: bytesMoved(shape),
    setUp(threads) {
      const [x, weights] = [activations(shape), random([shape[1]])];
      const operands = { constants: [weights], floats: { epsilon: EPSILON } };
      const nodes: Node[] = [
        { op: 'RMSNormalization', opset: 23, ...operands },
        { op: 'SimplifiedLayerNormalization', ...operands },
      ];
      return {
        oracle: normOracle(x, weights),
        contenders: {
          nestile() {
            const options = {
              weights,
              epsilon: EPSILON,
              into: blank(shape),
              backend: defaultBackend(),
              threads,
            };
            return notingFirstCall(() => () => rmsNorm(x, options));
          },
          onnxruntime: () => onnxruntime(x, nodes, threads),
        },
      };
    },
  };
}

const sides = { subject: 'nestile', against: ['onnxruntime'] };

export default {
  title: 'Softmax and normalisation',
  method:
    '`softmax`, `layerNorm` with weights and a bias, and `rmsNorm` with weights, in f32 on the default backend, into ' +
    "results made beforehand, beside onnxruntime's operators. They run along the last axis, unless the case names another. " +
    'The rate counts one read and one write of the array.',
  unit: 'GB/s',
  threads: [1, 2],
  cases: [
    ...[...HIDDEN_STATES, ...SCORES].map((shape) => softmaxCase(shape)),
    softmaxCase([21, 128, 128], 0),
    ...HIDDEN_STATES.map(layerNormCase),
    ...HIDDEN_STATES.map(rmsNormCase),
  ],
  comparisons: [
    {
      ...sides,
      on: { label: 'softmax of rows', cases: /^softmax \S+$/ },
      target: { least: 1 },
      chart: 'Softmax vs onnxruntime',
    },
    { ...sides, on: { label: 'softmax along another axis', cases: /along axis/ }, target: { least: 1 } },
    {
      ...sides,
      on: { label: 'layerNorm', cases: /^layerNorm/ },
      target: { least: 1 },
      chart: 'Layer norm vs onnxruntime',
    },
    { ...sides, on: { label: 'rmsNorm', cases: /^rmsNorm/ } },
  ],
} satisfies Suite;
