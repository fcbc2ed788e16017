import ndarray from 'ndarray';
import { pointwiseConv, prepareWeights } from 'nestile/kernels';
import { aligned, blank, coordinates, integers, sizeOf, tabulated } from '../harness/arrays.ts';
import { defaultBackend } from '../harness/backend.ts';
import { ROUNDING, sumOf, type Oracle } from '../harness/check.ts';
import { notingFirstCall } from '../harness/contender.ts';
import type { Entrant, Suite, Trial } from '../harness/suite.ts';
import { V1_POINTWISE } from '../workloads/layer-shapes.ts';
import { kernelLayer, layerCases, LAYOUTS, resultShape, type LayerOperands } from '../workloads/layer.ts';

const X = { xScale: 6 / 255, xZeroPoint: 3 };
const Y = { yScale: 6 / 255, yZeroPoint: 0 };

function columns(operands: LayerOperands, threads: number): Trial['contenders'] {
  const { channels, filters, layout, bias, activation } = operands;
  const shape = resultShape(operands);
  const x = integers(Uint8Array, operands.x.shape, [0, 255]);
  const weights = integers(Int8Array, [filters, channels], [-127, 127]);
  // Most results then lie between ReLU6's limits, or not far outside.
  const wScale = tabulated([filters], (k) => (1 + (k % 7) / 7) / (127 * Math.sqrt(channels)));
  const image = layout === 'nhwc' ? x : x.transpose(0, 2, 3, 1);

  const realAt = (cell: number): number => {
    const [, ...at] = coordinates(cell, shape);
    const [h, w, k] = layout === 'nhwc' ? at : [at[1], at[2], at[0]];
    const term = (c: number): number => (image.get(0, h, w, c) - X.xZeroPoint) * weights.get(k, c);
    const value = sumOf(channels, term, 'float64').value * X.xScale * wScale.get(k) + bias.get(k);
    return activation ? Math.min(Math.max(value, 0), 6) : value;
  };
  const size = sizeOf(shape);
  const ofReals: Oracle = {
    size,
    expect: (cell) => ({ value: realAt(cell), tolerance: 10 * ROUNDING.float32 }),
  };
  const ofBytes: Oracle = {
    size,
    expect: (cell) => ({ value: Math.min(Math.max(realAt(cell) / Y.yScale, 0), 255), tolerance: 0.501 }),
  };

  const quantised =
    (result: 'bytes' | 'reals'): Entrant =>
    () => {
      const target =
        result === 'bytes'
          ? { ...Y, into: ndarray(aligned(Uint8Array, size), shape) }
          : { into: blank(shape) };
      const options = {
        ...X,
        wScale,
        bias,
        activation,
        layout,
        backend: defaultBackend(),
        threads,
        ...target,
      };
      const contender = notingFirstCall(() => {
        const prepared = prepareWeights(weights);
        return () => pointwiseConv<typeof target.into>(x, prepared, options);
      });
      return Object.assign(contender, { oracle: result === 'bytes' ? ofBytes : ofReals });
    };
  return {
    nestile: quantised('bytes'),
    'nestile to f32': quantised('reals'),
    f32: () => kernelLayer(operands, { backend: defaultBackend(), threads, into: blank(shape) }, true),
  };
}

const against = ['f32'];

export default {
  title: 'Quantised pointwise layers',
  method:
    "MobileNet V1's pointwise layers through `pointwiseConv` on the default backend, with prepared weights, bias and " +
    'activation, into results made beforehand. The image is uint8 with a zero point, and the weights are int8 with a ' +
    'scale for each output channel. `nestile` quantises its result to uint8, `nestile to f32` does not, and `f32` is the ' +
    'layer on float32 arrays. Integer operations count as FLOPs.',
  unit: 'GFLOP/s',
  threads: [1, 2],
  cases: layerCases('v1', V1_POINTWISE, columns),
  comparisons: [
    { subject: 'nestile', against, target: { mean: 2.5 } },
    ...LAYOUTS.map((label) => ({ subject: 'nestile', against, on: { label, cases: new RegExp(label) } })),
    { subject: 'nestile to f32', against },
  ],
} satisfies Suite;
