/** Turns a graph into steps of one layer each, and lays out their weights. Nothing here depends on the input's size. */
import assert from 'node:assert/strict';
import { convolution, makeFilter } from './convolution.ts';
import { takeEnding } from './ending.ts';
import { Graph } from './graph.ts';
import { concatenate, gate, pool } from './layers.ts';
import { checkAttributes, type Model, type Operation } from './model.ts';
import { attention, layerNorm, softmax } from './transformer.ts';
import { asTensor, channelsFirst, channelsLast, reshape, type Tensor, type Value, VIEWS } from './views.ts';
import type { Workspace } from './workspace.ts';

export interface Step {
  readonly inputs: readonly string[];
  readonly output: string;
  /** Adds the step's nests, if it has any, and gives what will hold its result. */
  build(space: Workspace, values: Value[]): Value;
}

type Recipe = Omit<Step, 'output'>;

/** In the order in which to run them. It refuses any operation that it does not know. */
export function fuse(model: Model): Step[] {
  const graph = new Graph(model);
  const steps = new Map<string, Step>();
  for (let first; (first = graph.start());) {
    const recipe = recipeFrom(first, graph);
    steps.set(graph.latest, { ...recipe, output: graph.latest });
  }
  // A step's inputs are all ready only where its last operation stood.
  return model.operations.flatMap(({ output }) => steps.get(output) ?? []);
}

function recipeFrom(first: Operation, graph: Graph): Recipe {
  const { type, inputs, attributes } = first;
  switch (type) {
    case 'Conv': {
      checkAttributes(first, { dilations: [1, 1] }, ['group', 'kernel_shape', 'pads', 'strides']);
      const [weights, bias] = inputs.slice(1).map((name) => graph.constant(name));
      const ending = takeEnding(graph, weights.shape[0], bias);
      const filter = makeFilter(weights, attributes.group[0], ending);
      return onImages([inputs[0], ending.skip], (space, [x, skip]) =>
        convolution(space, x, filter, attributes, skip),
      );
    }
    case 'MatMul':
      return denseFrom(first, graph);
    case 'ReduceMean':
      return layerNormFrom(first, graph);
    case 'Mul':
      if (graph.operandOf(first)) return attentionFrom(first, graph);
      return onImages(inputs, (space, [x, scales]) => gate(space, x, scales));
    case 'MaxPool':
    case 'AveragePool':
    case 'GlobalAveragePool':
      checkAttributes(first, { pads: [0, 0, 0, 0] }, ['count_include_pad', 'kernel_shape', 'strides']);
      return onImages(inputs, (space, [x]) =>
        pool(space, x, type === 'MaxPool' ? 'max' : 'mean', attributes),
      );
    case 'Softmax':
      return onRows(inputs, (space, [x], rank) => {
        checkAttributes(first, { axis: [rank - 1] });
        return softmax(space, x);
      });
  }
  if (type === 'Concat' && attributes.axis[0] === 1) return onImages(inputs, concatenate);
  const view = VIEWS[type] ?? assert.fail(`This example does not know ${type} at ${first.output}.`);
  return { inputs, build: (_, values) => view(values, first) };
}

/** A product with constant weights is a 1 × 1 convolution of an image that has one row. */
function denseFrom({ inputs }: Operation, graph: Graph): Recipe {
  const { data, shape } = graph.constant(inputs[1]);
  const [C, K] = shape;
  const ending = takeEnding(
    graph,
    K,
    graph.takeConstant('Add', (bias) => bias.data.length === K),
  );
  const filter = makeFilter({ data, shape: [K, C, 1, 1], stride: [1, K, 1, 1] }, 1, ending);
  return onRows([inputs[0], ending.skip], (space, [x, skip]) =>
    convolution(space, reshape(x, [1, ...x.shape]), filter, {}, skip),
  );
}

function layerNormFrom(mean: Operation, graph: Graph): Recipe {
  const unknown = (): never => assert.fail(`${mean.output} does not start a layer normalisation.`);
  const [x] = mean.inputs;
  const [centre, square, variance, add, , quotient] =
    graph.take(['Sub', 'Pow', 'ReduceMean', 'Add', 'Sqrt', 'Div']) ?? unknown();
  if (centre.inputs[0] !== x || graph.scalarOf(square) !== 2 || quotient.inputs[0] !== centre.output)
    unknown();
  for (const each of [mean, variance]) checkAttributes(each, { axes: [-1], keepdims: [1] });
  const epsilon = graph.scalarOf(add) ?? unknown();
  const [gain, bias] = ['Mul', 'Add'].map((type) => graph.takeConstant(type) ?? unknown());
  return onRows([x], (space, [rows]) => layerNorm(space, rows, gain, bias, epsilon));
}

/** Attention starts where its queries are scaled. */
function attentionFrom(scaling: Operation, graph: Graph): Recipe {
  const unknown = (): never => assert.fail(`${scaling.output} does not start an attention.`);
  const [scores, weights, mix] = graph.take(['MatMul', 'Softmax', 'MatMul']) ?? unknown();
  const scale = graph.scalarOf(scaling) ?? unknown();
  checkAttributes(weights, { axis: [3] });
  return {
    inputs: [scaling.inputs[0], scores.inputs[1], mix.inputs[1]],
    build(space, values) {
      const [q, k, v] = values.map(asTensor).map((x) => reshape(x, x.shape.slice(1)));
      const y = attention(space, q, k.transpose(0, 2, 1), v, scale);
      return reshape(y, [1, ...y.shape]);
    },
  };
}

type Names = readonly (string | undefined)[];

function onImages(names: Names, layer: (space: Workspace, images: Tensor[]) => Tensor): Recipe {
  return {
    inputs: names.filter((name) => name !== undefined),
    build: (space, values) => channelsFirst(layer(space, values.map(asTensor).map(channelsLast))),
  };
}

/** For a layer that works along the last axis, and takes the others as the rows of a matrix. */
function onRows(names: Names, layer: (space: Workspace, matrices: Tensor[], rank: number) => Tensor): Recipe {
  return {
    inputs: names.filter((name) => name !== undefined),
    build(space, values) {
      const { shape } = asTensor(values[0]);
      const matrices = values.map(asTensor).map((x) => reshape(x, [-1, ...x.shape.slice(-1)]));
      return reshape(layer(space, matrices, shape.length), [...shape.slice(0, -1), -1]);
    },
  };
}
