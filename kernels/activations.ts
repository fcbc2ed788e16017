/** A layer's bias and activation, as the `finish` of its nest. */
import { choose } from './options.ts';

type Finish = (sum: number, inputs: { readonly bias: number }) => number;

const addBias: Finish = (sum, { bias }) => sum + bias;

// Each is spelt out in full: a function that captures nothing needs no look at its closure on each run.
const ACTIVATIONS = {
  relu: (sum, { bias }) => Math.max(sum + bias, 0),
  relu6: (sum, { bias }) => Math.min(Math.max(sum + bias, 0), 6),
  sigmoid: (sum, { bias }) => 1 / (1 + Math.exp(-(sum + bias))),
  tanh: (sum, { bias }) => Math.tanh(sum + bias),
  silu: (sum, { bias }) => (sum + bias) / (1 + Math.exp(-(sum + bias))),
  hardSigmoid: (sum, { bias }) => Math.min(Math.max((sum + bias) * (1 / 6) + 0.5, 0), 1),
  hardSwish: (sum, { bias }) => (sum + bias) * Math.min(Math.max((sum + bias) * (1 / 6) + 0.5, 0), 1),
} satisfies Record<string, Finish>;

export type ActivationName = keyof typeof ACTIVATIONS;
export type Activation = ActivationName | ((value: number) => number);

export function finishFor(activation: Activation | undefined): Finish {
  if (activation === undefined) return addBias;
  if (typeof activation === 'function') return (sum, { bias }) => activation(sum + bias);
  return choose<Finish>(ACTIVATIONS, activation, 'activation', ', or a function');
}
