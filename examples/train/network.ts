/** A small convolutional network. Each layer is one nest, and none has a gradient written for it. */
import type { NdArray } from 'ndarray';
import { type CompiledNest, compileNest, sum, zeros } from 'nestile';

export type Tensor = NdArray<Float32Array>;

/** Its nest takes `x` and the weights, and gives `y`. */
export interface Layer {
  readonly nest: CompiledNest;
  readonly weights: Readonly<Record<string, Tensor>>;
  /** The shape of `y`. */
  readonly shape: readonly number[];
}

const floats = (shape: readonly number[]): Tensor => zeros(shape, 'float32');

/** He's initialisation, which keeps the variance level from layer to layer. The last axis is the outputs'. */
function initial(shape: readonly number[], random: () => number): Tensor {
  const weights = floats(shape);
  const limit = Math.sqrt((6 * shape[shape.length - 1]) / weights.size);
  weights.data.set(weights.data.map(() => limit * (2 * random() - 1)));
  return weights;
}

function convolution(shape: readonly number[], filters: number, random: () => number): Layer {
  const [f, bias] = [initial([3, 3, shape[3], filters], random), floats([filters])];
  const nest = compileNest(
    {
      inputs: { x: [floats(shape), 'n,h+r-1,w+s-1,c', { pad: 0 }], f: [f, 'r,s,c,k'], bias: [bias, 'k'] },
      outputs: { y: { index: 'n,h,w,k', finish: (total, { bias }) => total + bias } },
      loops: { h: shape[1], w: shape[2] },
    },
    ({ x, f }) => x * f,
  );
  return { nest, weights: { f, bias }, shape: shape.with(3, filters) };
}

/** A ReLU, and the greatest of each 2 × 2 pixels. */
function pooling([batch, height, width, channels]: readonly number[]): Layer {
  const nest = compileNest(
    {
      inputs: { x: [floats([batch, height, width, channels]), 'n,2*h+r,2*w+s,c'] },
      outputs: { y: { index: 'n,h,w,c', reduce: 'max' } },
      loops: { h: height / 2, w: width / 2, r: 2, s: 2 },
    },
    ({ x }) => Math.max(x, 0),
  );
  return { nest, weights: {}, shape: [batch, height / 2, width / 2, channels] };
}

function classifier([batch, ...features]: readonly number[], classes: number, random: () => number): Layer {
  const [f, bias] = [initial([...features, classes], random), floats([classes])];
  const nest = compileNest(
    {
      inputs: { x: [floats([batch, ...features]), 'n,h,w,c'], f: [f, 'h,w,c,k'], bias: [bias, 'k'] },
      outputs: { y: { index: 'n,k', finish: (total, { bias }) => total + bias } },
    },
    ({ x, f }) => x * f,
  );
  return { nest, weights: { f, bias }, shape: [batch, classes] };
}

/** From images of shape `[batch, height, width, 1]` to a score for each class. */
export function createNetwork(images: readonly number[], classes: number, random: () => number): Layer[] {
  const layers: Layer[] = [];
  const shape = (): readonly number[] => layers.at(-1)?.shape ?? images;
  for (const filters of [32, 64]) {
    layers.push(convolution(shape(), filters, random));
    layers.push(pooling(shape()));
  }
  return [...layers, classifier(shape(), classes, random)];
}

/** The mean cross-entropy `y` of some scores `x`, against `labels` as they are when it runs. */
export function createLoss(scores: readonly number[], labels: Uint8Array): Layer {
  const nest = compileNest(
    {
      inputs: { x: [floats(scores), 'n,:'], label: [labels, 'n'], sum },
      outputs: { y: { index: '', reduce: 'mean' } },
    },
    ({ x, label, sum }) => {
      const peak = x.reduce((a, b) => Math.max(a, b));
      return peak + Math.log(sum(x, (score) => Math.exp(score - peak))) - x[label];
    },
  );
  return { nest, weights: {}, shape: [] };
}

/** What each layer was given, and then what the last one gave. */
export function forward(layers: readonly Layer[], images: Tensor): Tensor[] {
  const values = [images];
  for (const { nest } of layers) values.push(nest.run({ x: values[values.length - 1] }).y as Tensor);
  return values;
}

/** The gradient of the last layer's result by each array of weights. */
export function backward(layers: readonly Layer[], values: readonly Tensor[]): Map<Tensor, Tensor> {
  const byWeights = new Map<Tensor, Tensor>();
  let seed: Tensor | number = 1;
  for (let depth = layers.length - 1; depth >= 0; depth--) {
    const { nest, weights } = layers[depth];
    const wrt = [...Object.keys(weights), ...(depth > 0 ? ['x'] : [])];
    const gradients = nest.grad({ y: seed }, { x: values[depth] }, { wrt }) as Record<string, Tensor>;
    for (const name in weights) byWeights.set(weights[name], gradients[name]);
    seed = gradients.x;
  }
  return byWeights;
}
