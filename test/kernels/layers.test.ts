import ndarray from 'ndarray';
import { describe, expect, it } from 'vitest';
import { conv2d, dense, pointwiseConv, prepareWeights } from '../../kernels/index.ts';
import { randomIntegers } from '../support/arrays.ts';
import { runNest } from '../../runtime/index.ts';
import { forEachPoint } from '../../src/nest/lists.ts';
import { seededRandom } from '../support/random.ts';
import { describeWithData } from '../support/shared-data.ts';
import { naiveEinsum } from './naive-einsum.ts';
import {
  CPU_BACKENDS,
  elementsOf,
  expectClose,
  expectRefusal,
  ones,
  randomArray,
  scattered,
  tabulate,
  tensorOf,
} from './support.ts';

const random = seededRandom(1);

const toChannelsLast = (image) => image.transpose(0, 2, 3, 1);
const toChannelsFirst = (image) => image.transpose(0, 3, 1, 2);

/** Convolves a channels-first image in either layout, and gives a channels-first result. */
function convolveAs(layout, x, weights, options) {
  if (layout === 'nchw') return conv2d(x, weights, { ...options, layout });
  const { shape } = toChannelsLast(x);
  const stored = ndarray(x.data.constructor.from(elementsOf(toChannelsLast(x))), shape);
  return toChannelsFirst(conv2d(stored, weights, options));
}

/** A convolution over any number of axes, as a plain nest with the groups on an axis of their own. */
function convolveAnyRank(x, weights, bias, { strides, dilations, pads, group }, shape) {
  const grouped = ({ data, shape }, axis) => ({
    data,
    shape: shape.toSpliced(axis, 1, group, shape[axis] / group),
  });
  const window = strides.map((stride, i) => `${stride}*o${i}+${dilations[i]}*t${i}-${pads[i]}`);
  const y = tabulate(shape, () => NaN);
  runNest(
    {
      inputs: {
        x: [grouped(x, 1), `n,g,c,${window}`, { pad: 0 }],
        weight: [grouped(weights, 0), `g,k,c,${window.map((_, i) => `t${i}`)}`],
        bias: bias ? [grouped(bias, 0), 'g,k'] : 0,
      },
      outputs: {
        y: {
          index: `n,g,k,${window.map((_, i) => `o${i}`)}`,
          into: grouped(y, 1),
          finish: (sum, { bias }) => sum + bias,
        },
      },
    },
    ({ x, weight }) => x * weight,
    { backend: 'wasm' },
  );
  return y;
}

function checkConvVector({ attributes, inputs, outputs }) {
  const [x, weights, bias] = inputs.map(tensorOf);
  const expected = tensorOf(outputs[0]);
  if (x.dimension !== 4) {
    return expectClose(convolveAnyRank(x, weights, bias, attributes, expected.shape), expected, 2e-6);
  }
  // The one vector with SAME_LOWER pads evenly, so that it is also SAME_UPPER, which is our 'same'.
  const { strides: stride, dilations: dilation, pads: padding = 'same', group: groups } = attributes;
  const options = { stride, dilation, padding, groups, bias };
  const prepared = prepareWeights(weights, { groups });
  for (const layout of ['nhwc', 'nchw']) {
    expectClose(convolveAs(layout, x, weights, { ...options, backend: 'wasm' }), expected, 2e-6, layout);
    expectClose(convolveAs(layout, x, prepared, { ...options, backend: 'js' }), expected, 2e-6, layout);
  }
}

for (const file of ['onnx/conv.json', 'onnx/pytorch-conv.json']) {
  describeWithData(`the vectors of ${file}`, file, ({ cases }) => it.each(cases)('$name', checkConvVector));
}

function naiveConv(x, weights, bias, { stride, dilation, padding, groups }) {
  const [K, C, R, S] = weights.shape;
  const [N, , H, W] = x.shape;
  const results = (length, taps, axis) =>
    Math.ceil((length + padding[axis] + padding[axis + 2] - dilation[axis] * (taps - 1)) / stride[axis]);
  return tabulate([N, K, results(H, R, 0), results(W, S, 1)], (n, k, h, w) => {
    let sum = bias.get(k);
    forEachPoint([C, R, S], ([c, r, s]) => {
      const row = h * stride[0] + r * dilation[0] - padding[0];
      const column = w * stride[1] + s * dilation[1] - padding[1];
      if (row < 0 || row >= H || column < 0 || column >= W) return;
      sum += x.get(n, Math.floor((k * groups) / K) * C + c, row, column) * weights.get(k, c, r, s);
    });
    return sum;
  });
}

function checkRandomConv(seed, backend) {
  const random = seededRandom(seed);
  const some = (count, least, most) => Array.from({ length: count }, () => random.int(least, most));
  const groups = random.pick([1, 1, 2, 5]);
  const options = { groups, stride: some(2, 1, 3), dilation: some(2, 1, 2), padding: some(4, 0, 2) };
  const [K, C] = [groups * random.pick([1, 1, 3, 16, 48, 64]), random.int(1, 3)];
  const x = randomArray(random, [random.int(1, 2), C * groups, ...some(2, 5, 7)]);
  const weights = scattered(random, randomArray(random, [K, C, ...some(2, 1, 3)]));
  const bias = scattered(random, randomArray(random, [K]));
  const expected = naiveConv(x, weights, bias, options);

  const layout = random.pick(['nhwc', 'nchw']);
  const inLayout = layout === 'nhwc' ? toChannelsLast : (image) => image;
  const given = random.chance(0.5) ? weights : prepareWeights(weights, { groups });
  const into = random.chance(0.5) ? undefined : scattered(random, inLayout(ones(...expected.shape)));
  const result = conv2d(scattered(random, inLayout(x)), given, { ...options, bias, layout, into, backend });
  if (into) expect(result).toBe(into);
  expectClose(result, inLayout(expected), 1e-12, `seed ${seed}`);
}

describe('conv2d', () => {
  it.each([
    ['js', 12],
    ['wasm', 20],
    ['native', 2],
    ['jit', 15],
  ])('agrees with the definition on %s, for %i random layers', (backend, count) => {
    for (let seed = 0; seed < count; seed++) checkRandomConv(100 * count + seed, backend);
  });

  it.each([
    ['same', 1, [3, 5, 7, 4]],
    ['same', 3, [3, 4]],
    ['valid', 1, [3, 5, 7]],
    [[0, 1], 1, [1, 3, 5, 7, 4]],
    [[0, 2, 0, 0], 2, [0, 3, 7]],
  ])('pads by %j at stride %i', (padding, stride, expected) => {
    const x = ndarray([1, 2, 3, 4], [1, 1, 4, 1]);
    expect(elementsOf(conv2d(x, ones(1, 1, 1, 2), { padding, stride }))).toEqual(expected);
  });

  it.each([Float32Array, Int8Array])(
    'gives the same results once prepared weights have settled, case %#',
    (Type) => {
      const [x, weights] = [randomIntegers([1, 3, 3, 4], 1), randomIntegers([32, 4, 2, 2], 2, Type)];
      const [prepared, expected] = [prepareWeights(weights), conv2d(x, weights).data];
      for (let call = 0; call < 12; call++)
        expect(conv2d(x, prepared, { backend: 'wasm' }).data).toEqual(expected);
    },
  );

  it('takes the groups from prepared weights', () => {
    const weights = prepareWeights(ndarray([10, 100], [2, 1, 1, 1]), { groups: 2 });
    expect(elementsOf(conv2d(ndarray([1, 2], [1, 1, 1, 2]), weights))).toEqual([10, 200]);
  });

  const [x, weights] = [ones(1, 5, 5, 4), ones(6, 4, 3, 3)];
  it.each([
    [() => conv2d(ones(5, 5, 4), weights), 'SHAPE_MISMATCH', /shape of x .* \[N, H, W, C\]/],
    [
      () => conv2d(ones(1, 4, 5, 5), weights),
      'SHAPE_MISMATCH',
      /axis 3 has 5 channels, but weights .* take 4/,
    ],
    [() => conv2d(x, weights, { groups: 2 }), 'SHAPE_MISMATCH', /in 2 groups take 8/],
    [() => conv2d(x, ones(6, 1, 3, 3), { groups: 4 }), 'SHAPE_MISMATCH', /divides into 4 groups/],
    [() => conv2d(x, ones(6, 4)), 'SHAPE_MISMATCH', /\[K, C \/ groups, R, S\]/],
    [() => conv2d(x, ones(6, 4, 0, 3)), 'SHAPE_MISMATCH', /window is 0 high/],
    [() => conv2d(x, weights, { dilation: [1, 3] }), 'SHAPE_MISMATCH', /window is 7 wide, but x is only 5/],
    [() => conv2d(x, weights, { bias: ones(4) }), 'SHAPE_MISMATCH', /bias is \[4\]. Give it the shape \[6\]/],
    [() => conv2d(x, weights, { into: x }), 'SHAPE_MISMATCH', /Give it the shape \[1, 3, 3, 6\]/],
    [() => conv2d(x, weights, { groups: 0 }), 'BAD_OPTION', /groups is 0/],
    [() => conv2d(x, weights, { stride: [1, 0] }), 'BAD_OPTION', /stride is \[1, 0\]/],
    [() => conv2d(x, weights, { dilation: 1.5 }), 'BAD_OPTION', /dilation is 1.5/],
    [() => conv2d(x, weights, { padding: [1, 1, 1] }), 'BAD_OPTION', /padding is \[1, 1, 1\]/],
    [() => conv2d(x, weights, { padding: 'SAME' }), 'BAD_OPTION', /'same' or 'valid'/],
    [() => conv2d(x, weights, { strides: 2 }), 'BAD_OPTION', /no option 'strides'. Use stride,/],
    [() => conv2d(x, weights, { layout: 'NCHW' }), 'BAD_OPTION', /one of 'nhwc', 'nchw'/],
    [() => conv2d(x, weights, { activation: 'toString' }), 'BAD_OPTION', /'relu', .* or a function/],
    [() => conv2d(x, prepareWeights(weights), { groups: 2 }), 'BAD_OPTION', /prepared with groups: 1/],
    [() => dense(x, prepareWeights(weights)), 'SHAPE_MISMATCH', /Give it the shape \[K, C\]/],
    [() => prepareWeights(ones(3)), 'SHAPE_MISMATCH', /\[K, C\] or \[K, C, R, S\]/],
  ])('refuses mistake %#', expectRefusal);
});

describe('pointwiseConv', () => {
  const x = randomArray(random, [2, 5, 3, 7], Float32Array);
  const weights = randomArray(random, [96, 7], Float32Array);
  const bias = randomArray(random, [96], Float32Array);
  const sums = naiveEinsum('nhwc,kc->nhwk', [x, weights]);
  const expected = tabulate(sums.shape, (n, h, w, k) => Math.max(sums.get(n, h, w, k) + bias.get(k), 0));

  it.each(CPU_BACKENDS)('fuses the bias and the activation on %s, in both layouts', (backend) => {
    const options = { bias, activation: 'relu', backend };
    const result = pointwiseConv(x, prepareWeights(weights), options);
    expect(result.dtype).toBe('float32');
    expectClose(result, expected, 1e-5);
    const channelsFirst = pointwiseConv(toChannelsFirst(x), weights, { ...options, layout: 'nchw' });
    expectClose(channelsFirst, toChannelsFirst(expected), 1e-5);
  });
});

describeWithData("ONNX's Gelu vectors", 'onnx/normalisation.json', ({ cases }) => {
  it.each(cases.filter(({ op }) => op === 'Gelu'))('$name', ({ attributes, inputs: [x], outputs: [y] }) => {
    const column = ({ dtype, data }) => tensorOf({ dtype, data, shape: [data.length, 1] });
    const activation = attributes.approximate === 'tanh' ? 'geluTanh' : 'gelu';
    const one = ndarray(Float32Array.of(1), [1, 1]);
    for (const backend of CPU_BACKENDS)
      expectClose(dense(column(x), one, { activation, backend }), column(y), 3e-7, backend);
  });
});

describe('dense', () => {
  // Worked out from PyTorch's definitions with numpy, at -4, -1, 0.5 and 7.
  it.each([
    ['relu', [0, 0, 0.5, 7]],
    ['relu6', [0, 0, 0.5, 6]],
    ['sigmoid', [0.01798621, 0.26894142, 0.62245933, 0.99908895]],
    ['tanh', [-0.9993293, -0.76159416, 0.46211716, 0.99999834]],
    ['silu', [-0.07194484, -0.26894142, 0.31122967, 6.99362264]],
    ['hardSigmoid', [0, 0.33333333, 0.58333333, 1]],
    ['hardSwish', [0, -0.33333333, 0.29166667, 7]],
    ['gelu', [-0.00012668, -0.15865525, 0.34573123, 7.0]],
    ['geluTanh', [-7.025e-5, -0.15880801, 0.34571401, 7.0]],
  ])('applies %s after the bias', (activation, expected) => {
    const result = dense(ndarray([-5, -2, -0.5, 6], [4, 1]), ones(1, 1), {
      bias: [1],
      activation,
      backend: 'wasm',
    });
    expectClose(result, ndarray(expected, [4, 1]), 1e-8);
  });

  it("compiles the user's activation, and sees its captured numbers change", () => {
    let slope = 0.5;
    const leaky = (value) => (value < 0 ? slope * value : value);
    const apply = (activation) =>
      elementsOf(dense([2], ndarray([-4, 3], [2, 1]), { activation, backend: 'wasm' }));
    expect(apply(leaky)).toEqual([-4, 6]);
    slope = 0.25;
    expect(apply(leaky)).toEqual([-2, 6]);
    expect(apply(Math.abs)).toEqual([8, 6]);
  });

  it.each([[[5]], [[3, 5]], [[2, 0, 5]], [[2, 3, 2, 5]]])('maps the last axis of %j', (shape) => {
    const [x, weights] = [randomArray(random, shape), randomArray(random, [128, 5])];
    const expected = naiveEinsum('...c,kc->...k', [x, weights]);
    expectClose(dense(x, weights), expected, 1e-13);
    expectClose(dense(x, prepareWeights(weights)), expected, 1e-13);
  });

  it.each([Float32Array, Float64Array, Int8Array, Int32Array, Buffer, Array])(
    'keeps a copy of prepared weights, which computes as the original does (%#)',
    (Type) => {
      const weights = { data: Type.from([1, 2, 3, 4]), shape: [2, 2] };
      const x = Float32Array.of(1, 0.5);
      const [plain, prepared] = [dense(x, weights), prepareWeights(weights)];
      weights.data.fill(0);
      expect(dense(x, prepared).data).toEqual(plain.data);
      expect(elementsOf(plain)).toEqual([2, 5]);
    },
  );
});
