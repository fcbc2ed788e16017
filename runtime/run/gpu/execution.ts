/** One run on a device: for each stage and each of its chunks, reduce in passes, and finish the cells that are complete. */
import type { GpuCall } from '../../../src/lower/gpu/context.ts';
import { product, sum, tileCounts } from '../../../src/nest/lists.ts';
import { type Chunk, chunkAt } from '../../../src/schedule/chunk.ts';
import type { Stage } from '../../../src/schedule/gpu/stage.ts';
import type { DeviceKernel, DeviceMemory } from '../../backends/gpu/device.ts';
import { checkpoint, type Job } from '../job.ts';
import { StagingBuffer } from '../staging.ts';
import { type InputBuffer, type InputBuffers, viewOf } from './input-buffers.ts';

export interface CompiledStage {
  readonly stage: Stage;
  readonly reduce: DeviceKernel;
  readonly finish: DeviceKernel;
}

export class GpuExecution {
  readonly #inputs: InputBuffers;
  readonly #job: Job;
  /** The buffers that the current stage's kernels write, by name. */
  readonly #written = new Map<string, DeviceMemory>();
  /** Nothing is written until every cell is finished, so outputs may overlap inputs, and a failure changes nothing. */
  readonly #writes: (() => void)[] = [];
  #reported = 0;

  constructor(inputs: InputBuffers, job: Job) {
    this.#inputs = inputs;
    this.#job = job;
  }

  async run(stages: readonly CompiledStage[]): Promise<void> {
    const { scalars } = this.#job;
    const passes = sum(stages.map(({ stage }) => chunkCount(stage) * stage.passes));
    let done = 0;
    this.#inputs.clearIfReplaced(this.#job);
    try {
      for (const { stage, reduce, finish } of stages) {
        // The chunks of one reduction come together, so that its partial results stay on the device.
        const order = [...stage.kept, ...stage.reduced].reverse();
        for (let index = 0; index < chunkCount(stage); index++) {
          const chunk = chunkAt(stage.nest, stage.chunk, order, index);
          for (let pass = 0; pass < stage.passes; pass++) {
            await this.#launch(reduce, { ...chunk, pass, scalars }, (part) =>
              this.#report((done + part) / passes),
            );
            this.#report(++done / passes);
          }
          if (chunk.last) await this.#finish(finish, chunk);
        }
        this.#releaseWritten();
      }
    } finally {
      this.#releaseWritten();
      this.#inputs.clear('fresh');
    }
    checkpoint(this.#job);
    for (const write of this.#writes) write();
    this.#inputs.clearIfWritten(this.#job);
  }

  async #launch(kernel: DeviceKernel, call: GpuCall, watch: (fraction: number) => void): Promise<void> {
    const { connection } = this.#inputs;
    const read = new Map<string, DeviceMemory>();
    for (const { name, space, length = 0 } of kernel.program.buffers) {
      if (space === 'input')
        read.set(name, await this.#inputs.obtain(name as InputBuffer, kernel.stage, call, this.#job));
      else if (space !== 'workgroup' && !this.#written.has(name))
        this.#written.set(name, await connection.allocate(length));
    }
    await connection.launch(kernel, call, new Map([...read, ...this.#written]), watch);
  }

  async #finish(kernel: DeviceKernel, chunk: Chunk): Promise<void> {
    const { stage, program } = kernel;
    await this.#launch(kernel, { ...chunk, pass: 0, scalars: this.#job.scalars }, () => this.#report(0));
    for (const buffer of program.buffers.filter(({ space }) => space === 'output')) {
      const words = await this.#inputs.connection.download(
        this.#written.get(buffer.name) as DeviceMemory,
        buffer,
      );
      for (const result of stage.allocations.filter((allocation) => allocation.buffer === buffer.name)) {
        const copy = new StagingBuffer(stage.nest, result.operand, chunk, result.shape);
        this.#writes.push(() => copy.copyOut(words.subarray(result.base), viewOf(result, stage, this.#job)));
      }
    }
  }

  /** Reports only fractions that rise and stay below 1, and stops a run whose signal is aborted. */
  #report(fraction: number): void {
    const { supervision } = this.#job;
    if (fraction > this.#reported && fraction < 1) supervision?.onProgress?.((this.#reported = fraction));
    supervision?.signal?.throwIfAborted();
  }

  #releaseWritten(): void {
    for (const memory of this.#written.values()) memory.release();
    this.#written.clear();
  }
}

/** A stage whose outputs have no cells has none. */
function chunkCount({ nest, chunk }: Stage): number {
  return nest.outputs.length === 0 ? 0 : product(tileCounts(nest.bounds, chunk));
}
