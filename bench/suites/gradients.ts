import type { Layout } from 'nestile/kernels';
import type { Tensor } from '../harness/arrays.ts';
import { defaultBackend } from '../harness/backend.ts';
import type { Oracle } from '../harness/check.ts';
import { calling, notingFirstCall } from '../harness/contender.ts';
import type { Case, Contender, Suite } from '../harness/suite.ts';
import { python } from '../peers/python.ts';
import {
  convolutionLayer,
  type Differentiable,
  gaussianSum,
  matrixProduct,
  selfAttention,
} from '../workloads/gradients.ts';
import { convolution, depthwise } from '../workloads/layer-shapes.ts';
import { LAYOUTS, type Layer, layerName, paddingOf } from '../workloads/layer.ts';

/** Which of some arrays holds a cell, counting through one after another, and where. */
function locate(oracles: readonly Oracle[], cell: number): [place: number, cell: number] {
  let place = 0;
  while (cell >= oracles[place].size) cell -= oracles[place++].size;
  return [place, cell];
}

function gradientsOf({ inputs, seed, compile, gradients }: Differentiable, threads: number): Contender {
  const wrt = Object.keys(inputs);
  let latest: Tensor[] = [];
  const timed = notingFirstCall(() => {
    const { grad } = compile({ backend: defaultBackend(), threads });
    return () => (latest = Object.values(grad({ y: seed }, undefined, { wrt })) as Tensor[])[0];
  });
  const located = (cell: number): [number, number] => locate(gradients, cell);
  return Object.assign(timed, {
    read: (cells: readonly number[]) => cells.map(located).map(([place, cell]) => latest[place].data[cell]),
    oracle: {
      size: gradients.reduce((cells, { size }) => cells + size, 0),
      expect: (cell: number) => gradients[located(cell)[0]].expect(located(cell)[1]),
    },
  });
}

async function pytorch(
  { inputs, seed, torch, gradients }: Differentiable,
  threads: number,
): Promise<Contender[]> {
  const names = Object.keys(inputs).join();
  const setUp = `import torch\n${names} = [torch.from_numpy(each).requires_grad_() for each in (${names})]\nseed = torch.from_numpy(seed)\ny = ${torch}`;
  const expression = `torch.autograd.grad(y, (${names}), seed, retain_graph=True)[0].numpy()`;
  const ways = await python(
    { arrays: { ...inputs, seed }, setUp, ways: [{ note: '', expression }] },
    threads,
  );
  return ways.map((way) => ({ ...way, oracle: gradients[0] }));
}

function gradientCase(name: string, make: () => Differentiable): Case {
  return {
    name,
    setUp(threads) {
      const nest = make();
      const forward = (): Contender => {
        const { run } = nest.compile({ backend: defaultBackend(), threads });
        return calling(() => run().y as Tensor);
      };
      return {
        oracle: nest.result,
        contenders: {
          nestile: () => gradientsOf(nest, threads),
          forward,
          pytorch: nest.torch === undefined ? undefined : () => pytorch(nest, threads),
        },
      };
    },
  };
}

function layerCase(batch: number, layer: Layer, layout: Layout, padding = paddingOf(layer)): Case {
  const name = `convolution ${batch} of ${layerName({ ...layer, activation: undefined })}`;
  return gradientCase(`${name}${padding < paddingOf(layer) ? ' unpadded' : ''} ${layout}`, () =>
    convolutionLayer(batch, layer, layout, padding),
  );
}

// prettier-ignore
const PRODUCTS = [[128, 128, 128], [512, 512, 512], [1000, 1000, 1000], [64, 1024, 1024], [4096, 64, 256], [3136, 256, 64]];

// prettier-ignore
const LAYERS = [
  [56, 64, 64, 3, 1], [28, 128, 128, 3, 1], [14, 256, 256, 3, 1], [7, 512, 512, 3, 1], [56, 64, 128, 3, 2], [28, 128, 512, 1, 1],
  [32, 16, 32, 5, 1], [224, 3, 64, 7, 2],
].map(convolution);

export default {
  title: 'Gradients',
  method:
    '`grad` of a compiled nest by all its arrays, in f32 on the default backend. `forward` is `run` of the same nest, so 0.4× ' +
    'means that the gradients take 2.5 times as long. Both allocate their results. `pytorch` is its backward pass alone, which ' +
    "starts from what its forward pass stored, such as attention's scores. It is Debian's build, and is run only on NCHW.",
  unit: 'ms',
  threads: [1, 2],
  cases: [
    ...PRODUCTS.map(([m, n, k]) => gradientCase(`product ${m}x${n}x${k}`, () => matrixProduct(m, n, k))),
    ...LAYOUTS.flatMap((layout) => [
      ...LAYERS.map((layer) => layerCase(4, layer, layout)),
      layerCase(4, convolution([30, 64, 64, 3, 1]), layout, 0),
      layerCase(64, convolution([12, 32, 64, 5, 1]), layout, 0),
      layerCase(4, depthwise([56, 128, 1]), layout),
    ]),
    gradientCase('attention 512 tokens, 12 heads of 64', () => selfAttention(512, 12, false)),
    gradientCase('attention causal 2048 tokens, 4 heads of 64', () => selfAttention(2048, 4, true)),
    ...[3, 32].map((d) =>
      gradientCase(`Gaussian sum 4000x4000 in ${d} dimensions`, () => gaussianSum(4000, d)),
    ),
  ],
  comparisons: [
    ...['product', 'convolution'].map((label) => ({
      subject: 'nestile',
      against: ['forward'],
      on: { label: `${label}s`, cases: new RegExp(`^${label}`) },
      target: { least: 0.4 },
    })),
    { subject: 'nestile', against: ['forward'], on: { label: 'attention', cases: /^attention/ } },
    { subject: 'nestile', against: ['forward'], on: { label: 'Gaussian sums', cases: /^Gaussian/ } },
    { subject: 'nestile', against: ['pytorch'] },
  ],
} satisfies Suite;
