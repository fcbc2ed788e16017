/** The kernels' asynchronous twins, against the same kernels on the CPU. */
import { expect, it } from 'vitest';
import * as kernels from '../../kernels/index.ts';
import { toArray } from '../../runtime/index.ts';
import { expectClose } from '../kernels/support.ts';
import { backend, floats, wholes } from './support.ts';

const [A, B, IMAGE] = [wholes([20, 9], 1), wholes([30, 9], 2), wholes([1, 6, 5, 9], 3)];
const SQUARE = wholes([9, 9]);

const EVERYWHERE = [
  ['matmul', [A, SQUARE]],
  ['minPlus', [A, SQUARE]],
  ['einsum', ['ik,kl,jl->ij', A, SQUARE, B]],
  ['dense', [A, kernels.prepareWeights(B)], { bias: wholes([30]), activation: (t) => Math.max(t, -1) }],
  ...['relu', 'gelu', 'geluTanh'].map((activation) => ['pointwiseConv', [IMAGE, B], { activation }]),
  ...['euclidean', 'cosine'].map((metric) => ['pairwiseDistances', [A, B], { metric }]),
];
const NEEDING_WEBGPU = [
  ['conv2d', [IMAGE, wholes([4, 9, 3, 3])], { padding: 'same' }],
  ...['euclidean', 'dot'].map((metric) => ['knn', [A, B, 3], { metric }]),
  ['attention', [IMAGE, IMAGE, IMAGE], { scale: 0.1, softcap: 3, mask: wholes([5]) }],
  ...['softmax', 'layerNorm', 'rmsNorm'].map((name) => [name, [A]]),
  ['nbody', [wholes([12, 3]), wholes([12])], { softening: 1 }],
  ['join', [A, B, (a, b) => a[0] < b[1]]],
];

it.each([...EVERYWHERE, ...(backend === 'webgpu' ? NEEDING_WEBGPU : [])])(
  '%sAsync agrees (%#)',
  async (name, args, options = {}) => {
    const [found, expected] = [
      await kernels[`${name}Async`](...args, { ...options, backend }),
      kernels[name](...args, options),
    ];
    expectClose(found.distances ?? found, expected.distances ?? expected, 1e-4);
    if (found.indices) expect(toArray(found.indices)).toEqual(toArray(expected.indices));
  },
);

it.runIf(backend === 'gpu.js').each(NEEDING_WEBGPU)('%sAsync is refused (%#)', (name, args, options) =>
  expect(kernels[`${name}Async`](...args, { ...options, backend })).rejects.toMatchObject({
    code: 'UNSUPPORTED',
  }),
);

it.each([1e20, 1e-25])('a length that leaves the range of f32 on the way is right at %d', async (scale) => {
  const distances = await kernels.pairwiseDistancesAsync([floats(3 * scale, 4 * scale)], [floats(0, 0)], {
    backend,
  });
  expect(distances.get(0, 0) / scale).toBeCloseTo(5, 5);
});
