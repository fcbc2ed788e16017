import ndarray from 'ndarray';
import { dense, einsum, matmul } from 'nestile/kernels';
import { blank, type Floats, type Tensor } from '../harness/arrays.ts';
import { defaultBackend } from '../harness/backend.ts';
import { calling, slice } from '../harness/contender.ts';
import type { Case, Contender, Suite } from '../harness/suite.ts';
import { ortLayer } from '../peers/onnxruntime.ts';
import { blasProduct } from '../peers/openblas.ts';
import { python } from '../peers/python.ts';
import { makeContraction } from '../workloads/contraction.ts';
import { convolution, pointwise } from '../workloads/layer-shapes.ts';
import { kernelLayer, layerCase, resultShape, type Layer } from '../workloads/layer.ts';
import { PAIR_KERNELS } from '../workloads/pair-kernels.ts';
import { product, productCase } from '../workloads/product.ts';
import { MULTIPLY_ADD, untiledLayer, untiledOrders } from '../workloads/untiled.ts';

const named = (note: string, ways: readonly Contender[]): Contender[] =>
  ways.map((way) => ({ ...way, note }));

const matmulCase = productCase(
  product(1000, 1000, 1000),
  (operands, threads) => {
    const into = blank([operands.m, operands.n]);
    return {
      nestile: () =>
        calling(() => matmul(operands.a, operands.b, { backend: defaultBackend(), threads, into })),
      untiled: () => untiledOrders(operands, MULTIPLY_ADD),
      peer: () => named('OpenBLAS', blasProduct(operands, threads)),
    };
  },
  'matmul',
);

const denseLayer: typeof kernelLayer = ({ x, weights, bias, activation }, { into, ...run }) => {
  const asRows = ({ data, size, shape }: Tensor): Tensor => ndarray(data, [size / shape[3], shape[3]]);
  const [rows, options] = [asRows(x), { ...run, bias, activation, into: into && asRows(into) }];
  return calling(() => dense(rows, weights, options));
};

function layerKernel(name: string, layer: Layer, kernel = kernelLayer): Case {
  return layerCase(name, layer, 'nhwc', (operands, threads) => ({
    nestile: () =>
      kernel(operands, { backend: defaultBackend(), threads, into: blank(resultShape(operands)) }),
    untiled: () => untiledLayer(operands),
    peer: async () => named('onnxruntime', await ortLayer(operands, threads)),
  }));
}

/** Attention scores: for each head a, the product of query b and key c over their features d. */
const ATTENTION = 'bad,cad->abc';
const [HEADS, TOKENS, FEATURES] = [16, 256, 64];

function attentionLoops(queries: Floats, keys: Floats, heads: number): Floats {
  const scores = new Float32Array(heads * TOKENS * TOKENS);
  for (let head = 0, cell = 0; head < heads; head++) {
    for (let query = head * FEATURES; query < queries.length; query += HEADS * FEATURES) {
      for (let key = head * FEATURES; key < keys.length; key += HEADS * FEATURES) {
        let sum = 0;
        for (let d = 0; d < FEATURES; d++) sum += queries[query + d] * keys[key + d];
        scores[cell++] = sum;
      }
    }
  }
  return scores;
}

const einsumCase: Case = {
  name: `einsum ${ATTENTION} ${HEADS}x${TOKENS}x${TOKENS}x${FEATURES}`,
  setUp(threads) {
    const { a, b, oracle } = makeContraction(ATTENTION, [HEADS, TOKENS, TOKENS, FEATURES]);
    const { rows, share } = slice(HEADS, oracle.size * FEATURES);
    const ways = [
      { note: 'numpy einsum', expression: `np.einsum('${ATTENTION}', a, b, optimize=True)` },
      { note: 'numpy matmul', expression: 'a.transpose(1, 0, 2) @ b.transpose(1, 2, 0)' },
    ];
    return {
      oracle,
      contenders: {
        nestile: () => calling(() => einsum(ATTENTION, a, b, { backend: defaultBackend(), threads })),
        untiled: () => calling(() => attentionLoops(a.data, b.data, rows), { share }),
        peer: () => python({ arrays: { a, b }, ways }, threads),
      },
    };
  },
};

export default {
  title: 'Every kernel',
  method:
    'Each export of `nestile/kernels` on the default backend, beside untiled JavaScript and the fastest peer that does the ' +
    'same work. Layers take ordinary weights. Where no library has the operation, the peer is a C loop at ' +
    '`-O3 -march=native -ffast-math`. Beside numpy and scipy both sides allocate the result; otherwise ' +
    'neither does.',
  unit: 'ms',
  threads: [1],
  cases: [
    matmulCase,
    einsumCase,
    layerKernel('dense 64x1024>1024 relu6', pointwise([8, 1024, 1024]), denseLayer),
    layerKernel('pointwiseConv 28x28 256>256 relu6', pointwise([28, 256, 256])),
    layerKernel('conv2d 28x28 128>128 3x3', convolution([28, 128, 128, 3, 1])),
    ...PAIR_KERNELS,
  ],
  comparisons: [
    { subject: 'nestile', against: ['untiled'] },
    { subject: 'nestile', against: ['peer'] },
  ],
} satisfies Suite;
