/** A contraction as something to run: its arrays, its callback, and the loops that one would write by hand. */
import { totalmem } from 'node:os';
import { type NestCallback, type NestSpec, zeros } from '../runtime/index.ts';
import { refuse } from './command.ts';
import { formatBytes, WORD_BYTES, type WordType } from './memory.ts';
import { type Contraction, OUTPUT } from './nest.ts';
import { productOf } from './product.ts';
import { product } from './timing.ts';

type Tensor = ReturnType<typeof zeros<WordType>>;
export type Words = Tensor['data'];

export interface Workload {
  readonly spec: NestSpec;
  readonly callback: NestCallback;
  /** Where both forms write. */
  readonly output: Words;
  /** The loops in this order, outermost first, each of which runs up to its extent. */
  plainLoops(order: readonly string[]): (extents: readonly number[]) => void;
}

export function makeWorkload(nest: Contraction, dtype: WordType): Workload {
  const { [OUTPUT]: into, ...inputs } = allocate(nest, dtype);
  const names = Object.keys(inputs);
  names.forEach((name, seed) => fillWithSigns(inputs[name].data, seed));
  return {
    spec: {
      inputs: Object.fromEntries(names.map((name) => [name, [inputs[name], nest.arrays[name].join()]])),
      outputs: { [OUTPUT]: { index: nest.arrays[OUTPUT].join(), into } },
    },
    callback: productOf(names),
    output: into.data,
    plainLoops(order) {
      const plain = new Function(
        'extents',
        OUTPUT,
        ...names,
        plainSource(nest, { ...inputs, [OUTPUT]: into }, order),
      );
      return (extents) => plain(extents, into.data, ...names.map((name) => inputs[name].data));
    },
  };
}

/** As one would write them: what the innermost loops do not move is read before them, or summed in a variable. */
function plainSource(
  { arrays }: Contraction,
  tensors: Record<string, Tensor>,
  order: readonly string[],
): string {
  // A user's letters stay out of generated code: loops are known there by position.
  const element = (name: string): string => {
    const terms = arrays[name].map((loop, axis) => `i${order.indexOf(loop)} * ${tensors[name].stride[axis]}`);
    return `${name}[${terms.join(' + ') || 0}]`;
  };
  const depthOf = (name: string): number => order.findLastIndex((loop) => arrays[name].includes(loop)) + 1;
  const inputs = Object.keys(arrays).filter((name) => name !== OUTPUT);
  const product = inputs.map((name) => `at${name}`).join(' * ');
  const from = (depth: number): string => {
    const reads = inputs
      .filter((name) => depthOf(name) === depth)
      .map((name) => `const at${name} = ${element(name)};`);
    const inner =
      depth === order.length
        ? `sum += ${product};`
        : `for (let i${depth} = 0, n = extents[${depth}]; i${depth} < n; i${depth}++) { ${from(depth + 1)} }`;
    const whole = depth === depthOf(OUTPUT) ? `let sum = 0; ${inner} ${element(OUTPUT)} += sum;` : inner;
    return [...reads, whole].join('\n');
  };
  return from(0);
}

function allocate({ arrays, loops }: Contraction, dtype: WordType): Record<string, Tensor> {
  const shapes = Object.entries(arrays).map(([name, axes]) => ({
    name,
    shape: axes.map((loop) => loops[loop]),
  }));
  const bytes = shapes.reduce((total, { shape }) => total + product(shape) * WORD_BYTES[dtype], 0);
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
