/** Compiles a model's steps for an image of one size. Running the network then costs one call for each layer. */
import assert from 'node:assert/strict';
import { type RunOptions, zeros } from 'nestile';
import type { Step } from './fuse.ts';
import type { Model } from './model.ts';
import { asTensor, channelsFirst, isTensor, type Tensor, type Value } from './views.ts';
import { type Layer, Workspace } from './workspace.ts';

export interface Network {
  /** `[height, width, 3]`, to be filled before a run. */
  readonly input: Tensor;
  readonly output: Tensor;
  readonly layers: readonly Layer[];
  readonly run: () => void;
}

export function compileNetwork(
  model: Model,
  steps: readonly Step[],
  [height, width]: readonly [number, number],
  options: RunOptions,
): Network {
  const input = zeros([height, width, 3], 'float32');
  const space = new Workspace(options);
  const values = new Map<string, Value>([...model.integers, [model.input, channelsFirst(input)]]);
  const valueOf = (name: string): Value => values.get(name) ?? assert.fail(`No layer computes ${name}.`);
  const lastReaders = new Map(steps.flatMap((step) => step.inputs.map((name) => [name, step])));
  for (const step of steps) {
    values.set(step.output, step.build(space, step.inputs.map(valueOf)));
    for (const name of step.inputs) if (lastReaders.get(name) === step) values.delete(name);
    space.keepOnly([...values.values()].filter(isTensor));
  }
  const { layers } = space;
  return {
    input,
    output: asTensor(valueOf(model.output)),
    layers,
    run: () => layers.forEach(({ nest }) => nest.run()),
  };
}
