/** One run on a device: for each stage and each chunk of its cells, reduce in passes, then finish. */
import type { GpuCall } from '../../../src/lower/gpu/context.ts';
import { forEachPoint, range, sum } from '../../../src/nest/lists.ts';
import type { Box } from '../../../src/schedule/chunk.ts';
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

/** Nothing is written until every cell is finished, so outputs may overlap inputs, and a failure changes nothing. */
export async function executeStages(
  stages: readonly CompiledStage[],
  inputs: InputBuffers,
  job: Job,
): Promise<void> {
  const work = stages.flatMap((compiled) => chunksOf(compiled.stage).map((chunks) => ({ compiled, chunks })));
  const progress = new Progress(
    job,
    sum(work.map(({ compiled, chunks }) => chunks.length * compiled.stage.passes)),
  );
  const writes: (() => void)[] = [];
  inputs.clearIfReplaced(job);
  try {
    for (const { compiled, chunks } of work)
      writes.push(...(await reduceCells(compiled, chunks, inputs, job, progress)));
  } finally {
    inputs.clear('fresh');
  }
  checkpoint(job);
  for (const write of writes) write();
  inputs.clearIfWritten(job);
}

/** For each chunk of cells, the chunks of its reduction. */
function chunksOf({ nest: { bounds, outputs }, chunk, kept, reduced }: Stage): Box[][] {
  const along = (loops: readonly number[], start: readonly number[]): Box[] => {
    const boxes: Box[] = [];
    const counts = bounds.map((bound, loop) => (loops.includes(loop) ? Math.ceil(bound / chunk[loop]) : 1));
    forEachPoint(counts, (point) => {
      const origin = point.map((index, loop) => start[loop] + index * chunk[loop]);
      boxes.push({ origin, extents: chunk.map((size, loop) => Math.min(size, bounds[loop] - origin[loop])) });
    });
    return boxes;
  };
  const cells =
    outputs.length === 0
      ? []
      : along(
          kept,
          bounds.map(() => 0),
        );
  return cells.map(({ origin }) => along(reduced, origin));
}

/** The partial results stay on the device from the first chunk to the last. Gives the writes of the finished cells. */
async function reduceCells(
  { stage, reduce, finish }: CompiledStage,
  chunks: readonly Box[],
  inputs: InputBuffers,
  job: Job,
  progress: Progress,
): Promise<(() => void)[]> {
  const { connection } = inputs;
  const written = new Map<string, DeviceMemory>();
  async function launch(
    kernel: DeviceKernel,
    call: GpuCall,
    watch: (fraction: number) => void,
  ): Promise<void> {
    const read = new Map<string, DeviceMemory>();
    for (const { name, space, length } of kernel.program.buffers) {
      if (space === 'input') read.set(name, await inputs.obtain(name as InputBuffer, stage, call, job));
      else if (space !== 'workgroup' && !written.has(name))
        written.set(name, await connection.allocate(length as number));
    }
    await connection.launch(kernel, call, new Map([...read, ...written]), watch);
  }

  try {
    const { scalars } = job;
    for (const chunk of chunks) {
      for (const pass of range(stage.passes)) {
        await launch(reduce, { ...chunk, pass, scalars }, (fraction) => progress.report(fraction));
        progress.endPass();
      }
    }
    const last = chunks[chunks.length - 1];
    await launch(finish, { ...last, pass: 0, scalars }, () => job.supervision?.signal?.throwIfAborted());
    const writes: (() => void)[] = [];
    for (const buffer of finish.program.buffers.filter(({ space }) => space === 'output')) {
      const words = await connection.download(written.get(buffer.name) as DeviceMemory, buffer);
      for (const result of stage.allocations.filter((allocation) => allocation.buffer === buffer.name)) {
        const copy = new StagingBuffer(stage.nest, result.operand, last, result.shape);
        writes.push(() => copy.copyOut(words.subarray(result.base), viewOf(result, stage, job)));
      }
    }
    return writes;
  } finally {
    for (const memory of written.values()) memory.release();
  }
}

/** Reports fractions that rise and stay below 1, and stops a run whose signal is aborted. */
class Progress {
  readonly #supervision: Job['supervision'];
  readonly #passes: number;
  #done = 0;
  #reported = 0;

  constructor({ supervision }: Job, passes: number) {
    this.#supervision = supervision;
    this.#passes = passes;
  }

  report(fractionOfPass: number): void {
    const fraction = (this.#done + fractionOfPass) / this.#passes;
    if (fraction > this.#reported && fraction < 1)
      this.#supervision?.onProgress?.((this.#reported = fraction));
    this.#supervision?.signal?.throwIfAborted();
  }

  endPass(): void {
    this.#done++;
    this.report(0);
  }
}
