/** Walks the graph, and makes one layer of each convolution and the element-wise operations that follow it. */
import assert from 'node:assert/strict';
import type { RunOptions } from 'nestile';
import * as layers from './layers.ts';
import type { Ending, Layer, Normalisation, Tensor } from './layers.ts';
import type { Constant, Model, Operation } from './model.ts';

/** These only work out that the pooled image is to be flattened, which `classifier` does anyway. */
const SHAPE_ARITHMETIC = ['Shape', 'Cast', 'Slice', 'Concat'];

/** The layers in the order in which to run them. It knows this network's operations, and refuses others. */
export function compileNetwork(model: Model, input: Tensor, options: RunOptions): Layer[] {
  const pending = model.operations.filter(({ type }) => !SHAPE_ARITHMETIC.includes(type));
  const tensors = new Map([[model.input, input]]);
  const tensor = (name: string): Tensor => tensors.get(name) ?? assert.fail(`No layer computes ${name}.`);
  const constant = (name: string): Constant =>
    model.constants.get(name) ?? assert.fail(`${name} is not constant.`);
  /** The output of the last operation taken. */
  let latest = '';

  /** Takes the next operations if they have these types, and each reads the output of the one before. */
  function take(...types: string[]): Operation[] | undefined {
    const follows = (type: string, i: number): boolean =>
      pending[i]?.type === type && pending[i].inputs.includes(pending[i - 1]?.output ?? latest);
    if (!types.every(follows)) return undefined;
    latest = pending[types.length - 1].output;
    return pending.splice(0, types.length);
  }

  function takeNormalisation(): Normalisation {
    const [operation] = take('BatchNormalization') ?? [];
    if (!operation) return layers.NO_NORMALISATION;
    const [gamma, beta, mean, variance] = operation.inputs
      .slice(1)
      .map((name) => [constant(name), 'k'] as const);
    return { gamma, beta, mean, variance, epsilon: operation.attributes.epsilon[0] };
  }

  function takeEnding(): Ending {
    const sum = latest;
    if (take('Relu')) return { name: 'relu' };
    const [sigmoid] = take('HardSigmoid') ?? [];
    if (sigmoid) {
      assert.deepEqual(sigmoid.attributes, { alpha: [Math.fround(0.2)], beta: [0.5] });
      return { name: 'hardSigmoid' };
    }
    const [shift, clip, product, quotient] = take('Add', 'Clip', 'Mul', 'Div') ?? [];
    if (shift) {
      const [added, divisor] = [shift, quotient].map(({ inputs }) => constant(inputs[1]).data[0]);
      assert.deepEqual(
        [added, clip.attributes, product.inputs[0], divisor],
        [3, { min: [0], max: [6] }, sum, 6],
      );
      return { name: 'hardSwish' };
    }
    const [add] = take('Add') ?? [];
    return add
      ? { name: 'residual', skip: tensor(add.inputs[add.inputs[0] === sum ? 1 : 0]) }
      : { name: 'linear' };
  }

  function layerFrom({ type, inputs, attributes }: Operation): Layer {
    const x = tensor(inputs[0]);
    switch (type) {
      case 'Conv': {
        const [weights, bias] = inputs.slice(1).map(constant);
        const filter = layers.foldFilter(weights, bias, takeNormalisation());
        return layers.convolution(x, filter, attributes, takeEnding(), options);
      }
      case 'Mul':
        return layers.gate(x, tensor(inputs[1]), options);
      case 'GlobalAveragePool':
        return layers.averagePool(x, options);
      case 'MaxPool':
        return layers.maxPool(x, attributes, options);
      case 'Reshape': {
        const head = take('MatMul', 'Add') ?? assert.fail('Only a classifier may follow Reshape.');
        const [weights, bias] = head.map((operation) => constant(operation.inputs[1]));
        return layers.classifier(x, weights, bias, options);
      }
      case 'Softmax':
        return layers.softmax(x, options);
      default:
        return assert.fail(`This example does not know ${type}.`);
    }
  }

  const network: Layer[] = [];
  for (let operation; (operation = pending.shift());) {
    latest = operation.output;
    const layer = layerFrom(operation);
    tensors.set(latest, layer.result);
    network.push(layer);
  }
  assert.equal(latest, model.output);
  return network;
}
