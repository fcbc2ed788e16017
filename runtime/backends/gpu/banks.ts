/** Copies a chunk's inputs to the device, and remembers what is there already. */
import { allocate } from '../../../src/nest/dtype.ts';
import { sum } from '../../../src/nest/lists.ts';
import type { Nest } from '../../../src/nest/nest.ts';
import { spansMeet } from '../../../src/nest/overlap.ts';
import { checkBounds, type View } from '../../../src/nest/view.ts';
import type { Connection, DeviceMemory } from './device.ts';
import type { Bank, Layout, Upload } from './layout.ts';
import { gather } from './operand.ts';

/** The arrays of one run. */
export interface Arrays {
  readonly nest: Nest;
  readonly results: readonly (readonly View[])[];
}

/** The user's code runs between the steps of a run, and may detach or shrink a buffer. */
export function checkArrays({ nest, results }: Arrays): void {
  for (const { name, view } of nest.inputs) checkBounds(view, `Input '${name}'`);
  nest.outputs.forEach(({ name }, output) => checkBounds(results[output][0], `Output '${name}'`));
}

export class BankStore {
  readonly #connection: Connection;
  readonly #bank: Bank;
  readonly #uploads: readonly Upload[];
  /** By the chunk's corner along the loops that the bank's arrays use. */
  readonly #held = new Map<string, DeviceMemory>();
  #sources: readonly View[] = [];

  constructor(connection: Connection, { uploads }: Layout, bank: Bank) {
    this.#connection = connection;
    this.#bank = bank;
    this.#uploads = uploads.filter((upload) => upload.bank === bank);
  }

  async obtain(arrays: Arrays, origin: readonly number[]): Promise<DeviceMemory> {
    const views = this.#uploads.map(({ from, index }) =>
      from === 'input' ? arrays.nest.inputs[index].view : arrays.results[index][0],
    );
    const isReplaced = (view: View, i: number): boolean =>
      view.data !== views[i].data || view.offset !== views[i].offset;
    if (this.#sources.some(isReplaced)) this.clear();

    const key = this.#uploads
      .flatMap(({ operand }) => operand.axes.flatMap(({ terms }) => terms.map(({ loop }) => origin[loop])))
      .join();
    const held = this.#held.get(key);
    if (held) return held;
    // Fresh inputs may be larger than the device, so only one chunk of them is kept.
    if (this.#bank === 'fresh') this.clear();
    const memory = await this.#connection.upload(this.#pack(arrays, views, origin));
    this.#held.set(key, memory);
    this.#sources = views;
    return memory;
  }

  /** Forgets copies of arrays that a run has just written to. */
  clearIfWritten(results: Arrays['results']): void {
    if (this.#sources.some((source) => results.some(([view]) => spansMeet(source, view)))) this.clear();
  }

  clear(): void {
    for (const memory of this.#held.values()) memory.release();
    this.#held.clear();
    this.#sources = [];
  }

  #pack(arrays: Arrays, views: readonly View[], origin: readonly number[]): Float32Array {
    checkArrays(arrays);
    // A device cannot bind an empty buffer.
    const words = allocate(
      'float32',
      sum(this.#uploads.map(({ block }) => block.words)) || 1,
    ) as Float32Array;
    this.#uploads.forEach(({ from, index, operand, block, base }, i) => {
      const pad = from === 'input' ? arrays.nest.inputs[index].pad : undefined;
      gather({ view: views[i], operand, block, origin }, words.subarray(base, base + block.words), pad ?? 0);
    });
    return words;
  }
}
