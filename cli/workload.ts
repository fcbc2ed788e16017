/** A contraction as something to run: its arrays, its callback, and the loops that one would write by hand. */
import { totalmem } from 'node:os';
import { type NestCallback, type NestSpec, zeros } from '../runtime/index.ts';
import { refuse } from './command.ts';
import { formatBytes, WORD_BYTES, type WordType } from './memory.ts';
import { type Contraction, OUTPUT } from './nest.ts';

type Tensor = ReturnType<typeof zeros<WordType>>;
export type Words = Tensor['data'];

export interface Workload {
  readonly spec: NestSpec;
  readonly callback: NestCallback;
  /** Where both forms write. */
  readonly output: Words;
  /** Runs each loop up to its extent. */
  plainLoops(extents: readonly number[]): void;
}

export function makeWorkload(nest: Contraction, dtype: WordType): Workload {
  const { [OUTPUT]: into, ...inputs } = allocate(nest, dtype);
  const names = Object.keys(inputs);
  names.forEach((name, seed) => fillWithSigns(inputs[name].data, seed));
  // A user's letters stay out of generated code: loops are known there by position.
  const loops = Object.keys(nest.loops);
  const counters = (name: string): string[] => nest.arrays[name].map((loop) => `i${loops.indexOf(loop)}`);
  const element = (name: string, { stride }: Tensor): string =>
    `${name}[${
      counters(name)
        .map((counter, axis) => `${counter} * ${stride[axis]}`)
        .join(' + ') || 0
    }]`;
  const headers = loops.map(
    (_, loop) => `for (let i${loop} = 0, n = extents[${loop}]; i${loop} < n; i${loop}++)`,
  );
  const statement = `${element(OUTPUT, into)} += ${names.map((name) => element(name, inputs[name])).join(' * ')};`;
  const plain = new Function('extents', OUTPUT, ...names, [...headers, statement].join('\n'));
  return {
    spec: {
      inputs: Object.fromEntries(names.map((name) => [name, [inputs[name], nest.arrays[name].join()]])),
      outputs: { [OUTPUT]: { index: nest.arrays[OUTPUT].join(), into } },
    },
    callback: new Function(`return ({ ${names.join(', ')} }) => ${names.join(' * ')};`)(),
    output: into.data,
    plainLoops: (extents) => plain(extents, into.data.fill(0), ...names.map((name) => inputs[name].data)),
  };
}

function allocate({ arrays, loops }: Contraction, dtype: WordType): Record<string, Tensor> {
  const shapes = Object.entries(arrays).map(([name, axes]) => ({
    name,
    shape: axes.map((loop) => loops[loop]),
  }));
  const bytes = shapes.reduce(
    (total, { shape }) => total + shape.reduce((a, b) => a * b, WORD_BYTES[dtype]),
    0,
  );
  // The output is copied once, to compare results.
  const room = Math.min(totalmem(), process.constrainedMemory() || Infinity) / 2;
  if (bytes > room) {
    refuse(
      `The arrays take ${formatBytes(bytes)}, which is over half of this machine's memory. Use smaller bounds.`,
    );
  }
  return Object.fromEntries(shapes.map(({ name, shape }) => [name, zeros(shape, dtype)]));
}

/** Sums of ±1 are exact in any order, so every way of running the nest must give the same numbers. */
function fillWithSigns(data: Words, seed: number): void {
  let state = seed;
  for (let i = 0; i < data.length; i++) {
    state = (Math.imul(state, 1664525) + 1013904223) | 0;
    data[i] = state < 0 ? -1 : 1;
  }
}
