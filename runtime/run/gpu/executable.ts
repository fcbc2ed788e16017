/** A nest compiled for a GPU, and its place on the device that all nests of a backend share. */
import type { Nest } from '../../../src/nest/nest.ts';
import { describeStages, reportStage } from '../../../src/report/gpu.ts';
import type { DeviceLimits } from '../../../src/schedule/gpu/device-layout.ts';
import type { GpuBackendName } from '../../backends/backend.ts';
import type { Device, GpuBackend } from '../../backends/gpu/device.ts';
import { awaitOnly, type Task } from '../../host/task.ts';
import type { Description, Executable } from '../executable.ts';
import { type Job, type Results, resultsOf } from '../job.ts';
import { type DeviceQueue, queueOf } from './device-queue.ts';
import { type CompiledStage, GpuExecution } from './execution.ts';
import { InputBuffers } from './input-buffers.ts';

type StageCompiler = (limits: DeviceLimits) => readonly CompiledStage[];

export class GpuExecutable implements Executable {
  readonly backend: GpuBackendName;
  readonly #queue: DeviceQueue;
  readonly #compile: StageCompiler;
  #stages: readonly CompiledStage[];
  #open: { readonly device: Device; readonly inputs: InputBuffers } | undefined;
  #adapter = 'not chosen until the first run, which may change this plan';

  /** Compiles for the limits that every device has, and again for the device that it gets. */
  constructor(backend: GpuBackend, compile: StageCompiler) {
    this.backend = backend.name;
    this.#queue = queueOf(backend);
    this.#compile = compile;
    this.#stages = compile(this.#queue.device?.limits ?? backend.limits);
  }

  get source(): string {
    return this.#stages
      .flatMap(({ reduce, finish }, i) =>
        [reduce, finish].map(({ kind, source }) => `// Stage ${i}: ${kind}\n${source}\n`),
      )
      .join('\n');
  }

  describe(nest: Nest): Description {
    const stages = this.#stages.map(({ stage }) => stage);
    return {
      plan: reportStage(nest, stages[0]),
      notes: [`Adapter: ${this.#adapter}.`, ...describeStages(nest, stages)],
    };
  }

  *run(job: Job): Task<Results> {
    const execute = async (): Promise<void> => {
      const inputs = this.#inputsOn(await this.#queue.open());
      await new GpuExecution(inputs, job).run(this.#stages);
    };
    yield awaitOnly(() => this.#queue.take(execute, job.supervision?.signal));
    job.supervision?.onProgress?.(1);
    return resultsOf(job);
  }

  dispose(): void {
    void this.#queue.take(async () => this.#close());
  }

  #inputsOn(device: Device): InputBuffers {
    if (this.#open?.device === device) return this.#open.inputs;
    this.#close();
    if (this.#stages[0].stage.limits !== device.limits) this.#stages = this.#compile(device.limits);
    this.#adapter = device.name;
    this.#open = { device, inputs: new InputBuffers(device.connect()) };
    return this.#open.inputs;
  }

  #close(): void {
    const inputs = this.#open?.inputs;
    this.#open = undefined;
    inputs?.clear('resident');
    inputs?.connection.close();
  }
}
