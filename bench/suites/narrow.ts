import ndarray from 'ndarray';
import { blank } from '../harness/arrays.ts';
import { defaultBackend } from '../harness/backend.ts';
import { withOwnOracle } from '../harness/contender.ts';
import type { Case, Suite } from '../harness/suite.ts';
import { ortLayer } from '../peers/onnxruntime.ts';
import { python } from '../peers/python.ts';
import { depthwise } from '../workloads/layer-shapes.ts';
import { kernelLayer, layerCase, resultShape } from '../workloads/layer.ts';
import {
  INPUT_NAMES,
  outputShape,
  viewOf,
  type Axis,
  type Input,
  type Nest,
} from '../workloads/nests/description.ts';
import { nestTrial } from '../workloads/nests/trial.ts';

const ROWS = 1_000_000;

function floats(...axes: (string | Axis)[]): Input {
  return { type: 'float32', axes: axes.map((axis) => (typeof axis === 'string' ? { loop: axis } : axis)) };
}

const windowed = (loop: string, tap: string, stride = 1): Axis => ({ loop, window: { loop: tap, stride } });

/** `ways` are expressions that fill `out`, by their notes. */
function besideNumpy(name: string, nest: Nest, ways: Record<string, string>): Case {
  return {
    name: `${name} ${ROWS}x${nest.bounds.j}`,
    setUp(threads) {
      const { oracle, contenders, data } = nestTrial(nest, { threads });
      const arrays = nest.inputs.map((input, i) => [
        INPUT_NAMES[i],
        ndarray(data[i], viewOf(input, nest.bounds).shape),
      ]);
      const script = {
        arrays: Object.fromEntries(arrays),
        setUp: `outs = np.empty([${Object.keys(ways).length}, ${outputShape(nest).join()}], a.dtype)
ones = [np.ones(length, a.dtype) for length in a.shape]`,
        // Each way has a result of its own, or the check would see only the last one's.
        ways: Object.entries(ways).map(([note, call], i) => ({
          note,
          expression: call.replace('=out', `=outs[${i}]`),
        })),
      };
      return { oracle, contenders: { ...contenders, numpy: () => python(script, threads) } };
    },
  };
}

function sums(j: number): Case[] {
  const nest = { bounds: { i: ROWS, j }, inputs: [floats('i', 'j')], body: 'a', reducer: 'sum' } as const;
  return [
    besideNumpy(
      'row sums',
      { ...nest, output: ['i'] },
      {
        sum: 'a.sum(1, out=out)',
        einsum: "np.einsum('ij->i', a, out=out)",
        product: 'np.dot(a, ones[1], out=out)',
      },
    ),
    besideNumpy(
      'column sums',
      { ...nest, output: ['j'] },
      {
        sum: 'a.sum(0, out=out)',
        einsum: "np.einsum('ij->j', a, out=out)",
        product: 'np.dot(ones[0], a, out=out)',
      },
    ),
  ];
}

const scaling = besideNumpy(
  'scaled columns',
  {
    bounds: { i: ROWS, j: 3 },
    inputs: [floats('i', 'j'), floats('j')],
    body: 'a * b',
    output: ['i', 'j'],
    reducer: 'none',
  },
  { multiply: 'np.multiply(a, b, out=out)', product: 'np.dot(a, np.diag(b), out=out)' },
);

const PRODUCT = { body: 'a * b', reducer: 'sum' } as const;

function matrixVector(step: number): Case {
  const nest = (step: number): Nest => ({
    ...PRODUCT,
    bounds: { i: 2048, j: 2048 },
    inputs: [floats('i', { loop: 'j', step }), floats('j')],
    output: ['i'],
  });
  return {
    name: `matrix-vector 2048x2048 stride ${step}`,
    setUp(threads) {
      const { oracle, contenders } = nestTrial(nest(step), { threads });
      const contiguous = withOwnOracle(nestTrial(nest(1), { threads }), 'nestile');
      return { oracle, contenders: { ...contenders, contiguous } };
    },
  };
}

function blur(name: string, channels: number): Case {
  const image = floats(windowed('y', 'r'), windowed('x', 's'), 'z');
  const taps = (loop: string): Input => ({ ...floats(loop), valueAt: (tap) => [0.25, 0.5, 0.25][tap] });
  const nest: Nest = {
    bounds: { y: 1080, x: 1920, z: channels, r: 3, s: 3 },
    inputs: [{ ...image, type: 'uint8', pad: true, valueAt: (i) => (i * i) % 251 }, taps('r'), taps('s')],
    body: 'a * b * c',
    output: ['y', 'x', 'z'],
    reducer: 'sum',
    bytes: true,
  };
  return { name: `blur 3x3 1080p ${name}`, setUp: (threads) => nestTrial(nest, { threads }) };
}

function stridedDepthwise(size: number, channels: number): Case {
  const name = `depthwise ${size}x${size}x${channels} stride 2 nchw`;
  const inLayout = (layout: 'nchw' | 'nhwc'): Case =>
    layerCase(name, depthwise([size, channels, 2]), layout, (operands, threads) => ({
      nestile: () =>
        kernelLayer(operands, { backend: defaultBackend(), threads, into: blank(resultShape(operands)) }),
      onnxruntime: () => ortLayer(operands, threads),
    }));
  const loops: Nest = {
    ...PRODUCT,
    bounds: { z: channels, y: size / 2, x: size / 2, r: 3, s: 3 },
    inputs: [
      { ...floats('z', windowed('y', 'r', 2), windowed('x', 's', 2)), pad: true },
      floats('z', 'r', 's'),
    ],
    output: ['z', 'y', 'x'],
  };
  return {
    name,
    setUp(threads) {
      const { oracle, contenders } = inLayout('nchw').setUp(threads);
      const plain = withOwnOracle(nestTrial(loops, { threads }), 'plain');
      const nhwc = withOwnOracle(inLayout('nhwc').setUp(threads), 'nestile');
      return { oracle, contenders: { ...contenders, plain, nhwc } };
    },
  };
}

function wasmDot(length: number, step = 1): Case {
  const inputs = [floats({ loop: 'i', step }), floats('i')];
  const nest: Nest = { ...PRODUCT, bounds: { i: length }, inputs, output: [] };
  const name = `dot ${length}${step === 1 ? '' : ` stride ${step}`} on wasm`;
  return { name, setUp: (threads) => nestTrial(nest, { backend: 'wasm', threads }) };
}

const level = { subject: 'nestile', target: { least: 1 } };

export default {
  title: 'Narrow axes and odd strides',
  method:
    'Nests whose last axis is short, strided or reversed, on ordinary typed arrays, into results made beforehand. The ' +
    'backend is the default unless the case names one. `plain` is the loop nest in JavaScript; for a depthwise layer it ' +
    'leaves out the bias and ReLU6. `contiguous` and `nhwc` are nestile on the same work in that layout. The blur takes ' +
    'and gives bytes, with a pad of 0.',
  unit: 'ms',
  threads: [1, 2],
  cases: [
    ...[2, 3, 5, 8].flatMap(sums),
    scaling,
    ...[-1, 2].map(matrixVector),
    blur('RGBA', 4),
    blur('RGB', 3),
    stridedDepthwise(112, 64),
    stridedDepthwise(28, 256),
    ...[100_000, 4_000_000].map((length) => wasmDot(length)),
    ...[-1, 2].map((step) => wasmDot(100_000, step)),
  ],
  comparisons: [
    ...['numpy', 'plain', 'onnxruntime'].map((peer) => ({ ...level, against: [peer] })),
    ...['contiguous', 'nhwc'].map((layout) => ({ subject: 'nestile', against: [layout] })),
  ],
  limits: [{ subject: 'nestile', under: 12, on: /^blur/ }],
} satisfies Suite;
