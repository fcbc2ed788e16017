/** Gathers the element-wise operations after a convolution, so that none needs a pass of its own. */
import type { Graph } from './graph.ts';
import { checkAttributes, type Constant } from './model.ts';

export const ACTIVATIONS = {
  linear: (x) => x,
  relu: (x) => Math.max(x, 0),
  // The slope and offset of this one are folded into the weights.
  hardSigmoid: (x) => Math.min(Math.max(x, 0), 1),
  // The division by 6 that follows is folded into `scale`.
  hardSwish: (x) => x * Math.min(Math.max(x + 3, 0), 6),
  swish: (x) => x / (1 + Math.exp(-x)),
} satisfies Record<string, (x: number) => number>;

/** A channel's result is `activation(sum * gain + bias) * scale + shift`. */
export interface Ending {
  readonly gain: Float64Array;
  readonly bias: Float64Array;
  readonly activation: keyof typeof ACTIVATIONS;
  readonly scale: number;
  readonly shift: number;
  /** The name of a residual connection, which takes the place of `shift`. */
  readonly skip?: string;
}

export function takeEnding(graph: Graph, channels: number, ownBias?: Constant): Ending {
  const gain = new Float64Array(channels).fill(1);
  const bias = Float64Array.from(gain, (_, k) => ownBias?.data[k] ?? 0);
  const fold = (k: number, scale: number, shift: number): void => {
    gain[k] *= scale;
    bias[k] = bias[k] * scale + shift;
  };

  const [norm] = graph.take(['BatchNormalization']) ?? [];
  if (norm) {
    checkAttributes(norm, {}, ['epsilon', 'momentum']);
    const [gamma, beta, mean, variance] = norm.inputs.slice(1).map((name) => graph.constant(name).data);
    for (let k = 0; k < channels; k++) {
      const scale = gamma[k] / Math.sqrt(variance[k] + norm.attributes.epsilon[0]);
      fold(k, scale, beta[k] - mean[k] * scale);
    }
  }
  const before = takeAffine(graph);
  const { activation, slope = 1, offset = 0 } = takeActivation(graph);
  for (let k = 0; k < channels; k++) fold(k, before.scale * slope, before.shift * slope + offset);

  const after = takeAffine(graph);
  const own = graph.latest;
  const [residual] = (after.shift === 0 && graph.take(['Add'])) || [];
  return { gain, bias, activation, ...after, skip: residual?.inputs[residual.inputs[0] === own ? 1 : 0] };
}

/** Any run of products, quotients and sums with single numbers. */
function takeAffine(graph: Graph): { scale: number; shift: number } {
  const takeScalar = (type: string): number | undefined =>
    graph.takeConstant(type, ({ data }) => data.length === 1)?.data[0];
  let [scale, shift] = [1, 0];
  for (let start; start !== graph.latest;) {
    start = graph.latest;
    const factor = (takeScalar('Mul') ?? 1) / (takeScalar('Div') ?? 1);
    scale *= factor;
    shift = shift * factor + (takeScalar('Add') ?? 0);
  }
  return { scale, shift };
}

function takeActivation(graph: Graph): { activation: Ending['activation']; slope?: number; offset?: number } {
  const x = graph.latest;
  if (graph.take(['Relu'])) return { activation: 'relu' };
  const [sigmoid] = graph.take(['HardSigmoid']) ?? [];
  if (sigmoid) {
    const { alpha: [slope] = [0.2], beta: [offset] = [0.5] } = sigmoid.attributes;
    return { activation: 'hardSigmoid', slope, offset };
  }
  const hardSwish = graph.take(
    ['Add', 'Clip', 'Mul'],
    ([
      add,
      {
        attributes: { min, max },
      },
      product,
    ]) => graph.scalarOf(add) === 3 && min?.[0] === 0 && max?.[0] === 6 && product.inputs.includes(x),
  );
  if (hardSwish) return { activation: 'hardSwish' };
  const swish = graph.take(
    ['Mul', 'Sigmoid', 'Mul'],
    ([beta, , product]) => graph.scalarOf(beta) === 1 && product.inputs.includes(x),
  );
  return { activation: swish ? 'swish' : 'linear' };
}
