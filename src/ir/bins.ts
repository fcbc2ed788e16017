/** Gives each `[name]` axis of an output a loop of its own, so that the output is indexed as any other is. */
import type { Affine, Nest, Subscript } from '../nest/nest.ts';
import type { NestLoop, NestOutput, Scatter } from './flat-nest.ts';
import { lookupOf } from './operands.ts';

export interface Binned {
  /** The new loops come after the user's. Their bounds count the bins, and their names are empty. */
  readonly nest: Nest;
  /** For each output. */
  readonly scatters: readonly (readonly Scatter<NestLoop>[])[];
}

/** `earlierOf` gives the inputs that hold an output's earlier states, which have its axes too. */
export function withBinLoops(nest: Nest, earlierOf: (output: NestOutput) => readonly number[]): Binned {
  const [loops, inputs] = [[...nest.loops], [...nest.inputs]];
  const scatters = nest.outputs.map(({ subscripts, results: [{ shape }] }) =>
    subscripts.flatMap((subscript, axis) => {
      if (subscript.kind !== 'lookup') return [];
      const loop = loops.push({ name: '', bound: shape[axis] }) - 1;
      return { loop, ...lookupOf(nest, subscript, shape[axis], false) };
    }),
  );
  if (loops.length === nest.loops.length) return { nest, scatters };

  const outputs = nest.outputs.map((output, source) => {
    const alongBins = <Other extends Subscript>(subscripts: readonly Other[]): (Other | Affine)[] => {
      const waiting = [...scatters[source]];
      return subscripts.map((subscript) => {
        const loop = subscript.kind === 'lookup' ? waiting.shift()?.loop : undefined;
        return loop === undefined
          ? subscript
          : { kind: 'affine', terms: [{ loop, coefficient: 1 }], constant: 0 };
      });
    };
    for (const input of earlierOf(source))
      inputs[input] = { ...inputs[input], subscripts: alongBins(inputs[input].subscripts) };
    return { ...output, subscripts: alongBins(output.subscripts) };
  });
  return { nest: { ...nest, loops, inputs, outputs }, scatters };
}
