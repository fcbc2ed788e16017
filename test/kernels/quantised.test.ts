/** Layers on integers and on 16-bit floats. */
import ndarray from 'ndarray';
import { describe, expect, it } from 'vitest';
import {
  conv2d,
  dense,
  denseAsync,
  einsum,
  knn,
  matmul,
  pointwiseConv,
  preparePoints,
  prepareWeights,
} from '../../kernels/index.ts';
import { PreparedWeights } from '../../kernels/weights.ts';
import { product, range } from '../../src/nest/lists.ts';
import { seededRandom } from '../support/random.ts';
import { describeWithData } from '../support/shared-data.ts';
import { CPU_BACKENDS, elementsOf, expectClose, expectRefusal, tabulate } from './support.ts';

const random = seededRandom(1);
const TYPES = { uint8: Uint8Array, int8: Int8Array, int32: Int32Array };

const empty = (Type, shape) => ndarray(new Type(product(shape)), shape);
const anyOf = (Type, shape) =>
  ndarray(
    Type.from({ length: product(shape) }, () => random.int(0, 65535)),
    shape,
  );
const sumOver = (length, term) => range(length).reduce((total, at) => total + term(at), 0);

describeWithData("ONNX's integer operators", 'onnx/indexing.json', ({ cases }) => {
  const ours = cases.filter(({ op }) => op === 'ConvInteger' || op === 'MatMulInteger');
  const tensorOf = ({ dtype, shape, data }) => ndarray(TYPES[dtype].from(data), shape);
  const pointOf = (tensor) => (tensor?.size > 1 ? tensor : tensor?.data[0]);

  it.each(ours)('$name', ({ op, attributes, inputs, outputs: [y] }) => {
    const [x, w, xZero, wZero] = inputs.map(tensorOf);
    for (const backend of CPU_BACKENDS) {
      const into = empty(Int32Array, y.shape);
      const options = { xZeroPoint: pointOf(xZero), wZeroPoint: pointOf(wZero), into, backend };
      if (op === 'MatMulInteger') dense(x, w.transpose(1, 0), options);
      else conv2d(x, w, { ...options, layout: 'nchw', padding: attributes.pads });
      expect([...into.data], backend).toEqual(y.data);
    }
  });
});

describe.each(CPU_BACKENDS)('a quantised layer on %s', (backend) => {
  it("gives the result of ONNX's example of QLinearMatMul", () => {
    const x = ndarray(Uint8Array.of(208, 236, 0, 238, 3, 214, 255, 29), [2, 4]);
    const w = ndarray(Uint8Array.of(152, 51, 244, 60, 26, 255, 0, 127, 246, 127, 254, 247), [4, 3]);
    const y = dense(x, w.transpose(1, 0), {
      ...{ xScale: 0.0066, xZeroPoint: 113, wScale: 0.00705, wZeroPoint: 114 },
      ...{ yScale: 0.0107, yZeroPoint: 118, into: empty(Uint8Array, [2, 3]), backend },
    });
    expect([...y.data]).toEqual([168, 115, 255, 1, 66, 151]);
  });

  it.each(['f32', 'f64'])(
    'rounds ties to even before it adds the zero point, and saturates, in %s',
    (precision) => {
      const x = ndarray(Int16Array.of(-7, -5, -3, -1, 1, 3, 5, 7, 30000, -30000), [10, 1]);
      const options = { yScale: 2, yZeroPoint: 1, into: empty(Int8Array, [10, 1]), precision, backend };
      const y = dense(x, ndarray(Int8Array.of(1), [1, 1]), options);
      expect([...y.data]).toEqual([-3, -1, -1, 1, 1, 3, 3, 5, 127, -128]);
    },
  );

  it.each(['gelu', 'geluTanh'])('applies %s between the scales and the rounding', (activation) => {
    const x = ndarray(Uint8Array.of(0, 7, 9, 11, 13, 255), [6, 1]);
    const y = dense(x, ndarray(Int8Array.of(3), [1, 1]), {
      ...{ xScale: 0.5, xZeroPoint: 10, wScale: Float32Array.of(0.5), wZeroPoint: 1, bias: Int32Array.of(2) },
      ...{ yScale: 1 / 32, yZeroPoint: 10, into: empty(Uint8Array, [6, 1]), activation, backend },
    });
    // The activation is given -4.5, -1, 0, 1, 2 and 123.
    expect([...y.data]).toEqual([10, 5, 10, 37, 73, 255]);
  });

  it('is exact past 2^31', () => {
    const [x, w] = [empty(Uint8Array, [2, 40_000]), empty(Int8Array, [3, 40_000])];
    w.data.fill(-128);
    const y = dense(x, w, { xZeroPoint: 255, wZeroPoint: 127, backend });
    expect(y.data).toEqual(new Float64Array(6).fill(255 * 255 * 40_000));
  });
});

describe('a quantised layer', () => {
  const [C, K] = [24, 32];
  const wScale = Float32Array.from({ length: K }, (_, k) => (k + 1) / 1024);

  it.each([
    { X: Uint8Array, W: Int8Array, layout: 'nhwc', xZeroPoint: 0, perChannel: false },
    { X: Uint8Array, W: Int8Array, layout: 'nchw', xZeroPoint: 131, perChannel: false },
    { X: Int8Array, W: Uint8Array, layout: 'nhwc', xZeroPoint: -128, perChannel: true },
    { X: Int16Array, W: Int8Array, layout: 'nhwc', xZeroPoint: 0, perChannel: true },
  ])('follows its definition (case %#)', ({ X, W, layout, xZeroPoint, perChannel }) => {
    const x = anyOf(X, layout === 'nhwc' ? [1, 3, 5, C] : [1, C, 3, 5]);
    const lastly = (image) => (layout === 'nhwc' ? image : image.transpose(0, 2, 3, 1));
    const w = anyOf(W, [K, C]);
    const points = perChannel ? [...anyOf(W, [K]).data] : new Array(K).fill(0);
    const bias = Int32Array.from(anyOf(Int16Array, [K]).data);
    const expected = tabulate([1, 3, 5, K], (n, h, v, k) => {
      const term = (c) => (lastly(x).get(n, h, v, c) - xZeroPoint) * (w.get(k, c) - points[k]);
      return Math.max((sumOver(C, term) + bias[k]) * 0.25 * wScale[k], 0);
    });
    const options = {
      xZeroPoint,
      wZeroPoint: points,
      xScale: 0.25,
      wScale,
      bias,
      activation: 'relu',
      layout,
    };
    for (const weights of [w, prepareWeights(w)])
      expectClose(lastly(pointwiseConv(x, weights, { ...options, backend: 'jit' })), expected, 0);
  });

  it('convolves in groups with prepared bytes, and pads with the zero point', () => {
    const [x, w] = [anyOf(Uint8Array, [1, 4, 5, 16]), anyOf(Int8Array, [6, 8, 3, 3])];
    const options = { groups: 2, padding: 1, backend: 'jit' };
    const reals = tabulate(x.shape, (...at) => x.get(...at) - 9);
    const y = conv2d(x, prepareWeights(w, { groups: 2 }), { ...options, xZeroPoint: 9 });
    expectClose(y, conv2d(reals, w, options), 0);
  });

  it('adds a floating-point bias after scaling, and calls an activation before rounding', async () => {
    const [x, w] = [ndarray(Uint8Array.of(10, 20), [2]), ndarray(Int8Array.of(3, -1), [1, 2])];
    const options = { xScale: 0.5, bias: [2], activation: (value) => value * value, backend: 'jit' };
    expect(dense(x, w, options).get(0)).toBe(49);
    expect(await denseAsync(x, w, { ...options, yScale: 0.25, into: new Uint8Array(1) })).toEqual(
      Uint8Array.of(196),
    );
  });

  it.each([
    ['relu', (value) => Math.max(value, 0)],
    ['relu6', (value) => Math.min(Math.max(value, 0), 6)],
  ])('rounds after %s as after the same function', (activation, spelt) => {
    const x = ndarray(
      Int8Array.from({ length: 256 }, (_, i) => i - 128),
      [256, 1],
    );
    const w = ndarray(Int8Array.of(1), [1, 1]);
    for (const [Type, yScale, yZeroPoint] of [
      [Uint8Array, 4, 3],
      [Uint8Array, 6 / 255, 0],
      [Int8Array, 0.8, -7],
      [Int8Array, 0.01, 100],
    ]) {
      const run = (activation) => {
        const into = ndarray(new Type(256), [256, 1]);
        return dense(x, w, { xScale: 0.125, yScale, yZeroPoint, activation, into, backend: 'jit' }).data;
      };
      expect(run(activation)).toEqual(run(spelt));
      expect(run(activation)[0]).toBe(yZeroPoint);
    }
  });

  it('takes float32 with quantised weights, even where a sum overflows before it is scaled', () => {
    const w = ndarray(Uint8Array.of(0, 0, 0, 0), [2, 2]);
    const y = dense(Float32Array.of(2 ** 122, 2 ** 122), w, { wZeroPoint: [128, 1], wScale: 2 ** -100 });
    expect(y.data).toEqual(Float32Array.of(-(2 ** 30), -(2 ** 23)));
    expect(dense([1e308, -1e308], w, { wZeroPoint: 128 }).data).toEqual(Float64Array.of(0, 0));
  });

  it('takes its precision from the scales, and not from the zero points', () => {
    const [x, w] = [anyOf(Uint8Array, [C]), anyOf(Int8Array, [K, C])];
    expect(dense(x, w, { wScale, wZeroPoint: range(K) }).dtype).toBe('float32');
    expect(dense(x, w, { wScale: 0.5 }).dtype).toBe('float64');
  });

  it.each([
    [{ xZeroPoint: 256 }, 'BAD_OPTION', /xZeroPoint is 256.*from 0 to 255/],
    [{ wZeroPoint: [0, 0.5] }, 'BAD_OPTION', /wZeroPoint is 0.5.*from -128 to 127/],
    [{ wZeroPoint: [0] }, 'SHAPE_MISMATCH', /wZeroPoint/],
    [{ wScale: [1, 2, 3] }, 'SHAPE_MISMATCH', /wScale/],
    [{ xScale: NaN }, 'BAD_OPTION', /xScale is NaN/],
    [{ yScale: 0, into: new Int8Array(2) }, 'BAD_OPTION', /yScale is 0/],
    [{ yScale: 1 }, 'BAD_OPTION', /yScale.*integers as into/],
    [{ yZeroPoint: 1, into: new Float32Array(2) }, 'BAD_OPTION', /yZeroPoint.*integers as into/],
  ])('refuses %j', (options, code, message) =>
    expectRefusal(() => dense(new Uint8Array(3), empty(Int8Array, [2, 3]), options), code, message),
  );
});

describe.each([
  ['float16', [0x3c00, 0xc000, 0x3800, 0x4200]],
  ['bfloat16', [0x3f80, 0xc000, 0x3f00, 0x4040]],
])('%s', (dtype, bits) => {
  // 1, -2, 0.5 and 3.
  const w = { data: Uint16Array.from(bits), shape: [2, 2], dtype };
  const x = Float32Array.of(4, 1);
  const options = { backend: 'jit' };

  it('gives float32 products', () => {
    for (const y of [matmul(w, x, options), einsum('kc,c', w, x, options), dense(x, w, options)])
      expect(y.data).toEqual(Float32Array.of(2, 5));
  });

  it('stays in 16 bits when it is prepared, however often it is used', () => {
    const [weights, points] = [prepareWeights(w), preparePoints(w)];
    for (let call = 0; call < 10; call++) {
      expect(dense(x, weights, options).data).toEqual(Float32Array.of(2, 5));
      expect(elementsOf(knn(x, points, 2, { ...options, metric: 'dot' }).distances)).toEqual([5, 2]);
    }
    expect([...PreparedWeights.filterOf(weights).view.data.bits].sort()).toEqual(bits.toSorted());
  });
});
