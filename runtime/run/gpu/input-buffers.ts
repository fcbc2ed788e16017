/** Copies a chunk's inputs to the device, and remembers what is there already. */
import { allocate } from '../../../src/nest/dtype.ts';
import { spansMeet } from '../../../src/nest/overlap.ts';
import type { View } from '../../../src/nest/view.ts';
import type { Box } from '../../../src/schedule/chunk.ts';
import { type Allocation, lengthOf } from '../../../src/schedule/gpu/device-layout.ts';
import type { Stage } from '../../../src/schedule/gpu/stage.ts';
import type { DeviceConnection, DeviceMemory } from '../../backends/gpu/device.ts';
import { checkpoint, type Job } from '../job.ts';
import { StagingBuffer } from '../staging.ts';

export type InputBuffer = 'fresh' | 'resident';

export class InputBuffers {
  readonly connection: DeviceConnection;
  /** By their contents, so that chunks and stages share what they can. */
  readonly #held = { fresh: new Map<string, DeviceMemory>(), resident: new Map<string, DeviceMemory>() };
  /** The arrays that the resident buffers were copied from, by input. */
  readonly #residents = new Map<number, View>();

  constructor(connection: DeviceConnection) {
    this.connection = connection;
  }

  async obtain(name: InputBuffer, stage: Stage, chunk: Box, job: Job): Promise<DeviceMemory> {
    const allocations = stage.allocations.filter(({ buffer }) => buffer === name);
    const copies = allocations.map(
      ({ operand, shape }) => new StagingBuffer(stage.nest, operand, chunk, shape),
    );
    const key = allocations
      .map(({ operand: { role, source }, shape }, i) => {
        const array = role === 'result' ? `output ${stage.outputs[source]}` : `input ${source}`;
        return `${array} in ${shape} ${copies[i].contents}`;
      })
      .join();
    const held = this.#held[name].get(key);
    if (held) return held;
    // Fresh inputs may be larger than the device, so only one chunk of them is kept.
    if (name === 'fresh') this.clear(name);

    checkpoint(job);
    const words = allocate('float32', lengthOf(allocations, name)) as Float32Array;
    allocations.forEach((allocation, i) => {
      const view = viewOf(allocation, stage, job);
      copies[i].copyIn(view, words.subarray(allocation.base));
      if (name === 'resident') this.#residents.set(allocation.operand.source, view);
    });
    const memory = await this.connection.upload(words);
    this.#held[name].set(key, memory);
    return memory;
  }

  /** Before a run: forgets the resident inputs if any is now another array. */
  clearIfReplaced({ nest: { inputs } }: Job): void {
    const isReplaced = ([input, { data, offset }]: [number, View]): boolean =>
      data !== inputs[input].view.data || offset !== inputs[input].view.offset;
    if ([...this.#residents].some(isReplaced)) this.clear('resident');
  }

  /** After a run: forgets them if it has written to any. */
  clearIfWritten({ results }: Job): void {
    const isWritten = (source: View): boolean => results.flat().some((view) => spansMeet(source, view));
    if ([...this.#residents.values()].some(isWritten)) this.clear('resident');
  }

  clear(name: InputBuffer): void {
    for (const memory of this.#held[name].values()) memory.release();
    this.#held[name].clear();
    if (name === 'resident') this.#residents.clear();
  }
}

/** The user's array that an allocation is a copy of. */
export function viewOf({ operand: { role, source, part } }: Allocation, { outputs }: Stage, job: Job): View {
  return role === 'result' ? job.results[outputs[source]][part] : job.nest.inputs[source].view;
}
