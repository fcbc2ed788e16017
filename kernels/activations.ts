/** A layer's bias and activation, as the `finish` of its nest. */
import { erf } from '../runtime/index.ts';
import type { Operand } from './arrays.ts';
import { choose } from './options.ts';

type Custom = (value: number) => number;

export type Finish = (
  sum: number,
  inputs: { readonly bias: number; readonly activation: Custom; readonly erf: Custom },
) => number;

/** A `finish`, and what it reads. A function that it calls is an input, so that it compiles with no inspector. */
export interface Finishing {
  readonly finish: Finish;
  readonly inputs: { readonly bias: Operand } & Readonly<Record<string, Operand | Custom | Finish>>;
}

const addBias: Finish = (sum, { bias }) => sum + bias;
const activate: Finish = (sum, { bias, activation }) => activation(sum + bias);

// Each is spelt out in full: a function that captures nothing compiles anywhere.
const ACTIVATIONS = {
  relu: (sum, { bias }) => Math.max(sum + bias, 0),
  relu6: (sum, { bias }) => Math.min(Math.max(sum + bias, 0), 6),
  // exp(-x) would overflow while the result is still above 0. From 40 up, the result rounds to 1.
  sigmoid: (sum, { bias }) => {
    const odds = Math.exp(sum + bias > 40 ? 40 : sum + bias);
    return odds / (1 + odds);
  },
  tanh: (sum, { bias }) => Math.tanh(sum + bias),
  // From -2000 down, the result is -0.
  silu: (sum, { bias }) => {
    const x = sum + bias < -2000 ? -2000 : sum + bias;
    const odds = Math.exp(x > 40 ? 40 : x);
    return x * (odds / (1 + odds));
  },
  hardSigmoid: (sum, { bias }) => Math.min(Math.max((sum + bias) * (1 / 6) + 0.5, 0), 1),
  hardSwish: (sum, { bias }) => {
    const x = sum + bias < -3 ? -3 : sum + bias;
    return x * Math.min((x + 3) * (1 / 6), 1);
  },
  // From -10 down, erf is -1 and the result is -0.
  gelu: (sum, { bias, erf }) => {
    const x = sum + bias < -10 ? -10 : sum + bias;
    return 0.5 * x * (1 + erf(x * 0.7071067811865476));
  },
  // (1 + tanh(u)) / 2 would cancel, so this is sigmoid(2u), with u = √(2 / π) (x + 0.044715 x³). From -30 down, it is 0.
  geluTanh: (sum, { bias }) => {
    const x = sum + bias < -30 ? -30 : sum + bias;
    const logit = x * (1.5957691216057308 + 0.07135481627260025 * (x * x));
    const odds = Math.exp(logit > 40 ? 40 : logit);
    return x * (odds / (1 + odds));
  },
} satisfies Record<string, Finish>;

export type ActivationName = keyof typeof ACTIVATIONS;
export type Activation = ActivationName | Custom;

export type Clamp = readonly [lowest: number, highest: number];

/** If that is all that an activation does. */
export function clampOf(activation: Activation | undefined): Clamp | undefined {
  return activation === 'relu' ? [0, Infinity] : activation === 'relu6' ? [0, 6] : undefined;
}

export function finishingFor(bias: Operand, activation: Activation | undefined): Finishing {
  if (activation === undefined) return { finish: addBias, inputs: { bias } };
  if (typeof activation === 'function') return { finish: activate, inputs: { bias, activation } };
  return {
    finish: choose<Finish>(ACTIVATIONS, activation, 'activation', ', or a function'),
    inputs: activation === 'gelu' ? { bias, erf } : { bias },
  };
}
