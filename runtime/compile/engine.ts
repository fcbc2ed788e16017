/** A nest made ready on some backend, CPU or GPU, behind one interface. */
import { NestError } from '../../src/nest/errors.ts';
import type { Callback, Nest } from '../../src/nest/nest.ts';
import { diagnose, type NestPlan, reportPlan } from '../../src/schedule/cpu/report.ts';
import { analyse, type Analysis, requireBody } from './analysis.ts';
import { type Choice, dispatch, dispatchAsync } from './dispatch.ts';
import { describeDiagnosis, type Explained } from '../api/explain.ts';
import { prepareGpu } from '../backends/gpu/index.ts';
import type { Job } from '../run/job.ts';
import type { BackendName, GpuBackendName, RunOptions, Supervision } from '../api/options.ts';

export interface Engine {
  readonly backend: BackendName;
  /** Absent when the callback was not looked at. */
  readonly analysis: Analysis | undefined;
  run(job: Job): void;
  runAsync(job: Job, supervision: Supervision): Promise<void>;
  describe(nest: Nest): Explained;
  source(): string;
  dispose(): void;
}

export function engineFor(nest: Nest, callback: Callback, options: RunOptions, eagerly: boolean): Engine {
  const { backend } = options;
  return isGpu(backend)
    ? gpuEngine(backend, nest, callback, options)
    : new CpuEngine(dispatch(nest, callback, options, eagerly));
}

export async function engineForAsync(
  nest: Nest,
  callback: Callback,
  options: RunOptions,
  eagerly: boolean,
): Promise<Engine> {
  if (isGpu(options.backend)) return engineFor(nest, callback, options, eagerly);
  return new CpuEngine(await dispatchAsync(nest, callback, options, eagerly));
}

export function refuseSynchronousGpu(backend: RunOptions['backend']): void {
  if (!isGpu(backend)) return;
  throw new NestError(
    'BAD_OPTION',
    `Backend '${backend}' runs only asynchronously. Use runNestAsync or runAsync.`,
  );
}

function isGpu(backend: RunOptions['backend']): backend is GpuBackendName {
  return backend === 'gpu.js' || backend === 'webgpu';
}

class CpuEngine implements Engine {
  readonly backend: BackendName;
  readonly analysis: Analysis | undefined;
  readonly #choice: Choice;

  constructor(choice: Choice) {
    this.backend = choice.executable.backend.name;
    this.analysis = choice.analysis;
    this.#choice = choice;
  }

  run(job: Job): void {
    this.#choice.executable.run(this.#guarded(job));
  }

  runAsync(job: Job, supervision: Supervision): Promise<void> {
    return this.#choice.executable.runAsync(this.#guarded(job), supervision, !this.#choice.isNamed);
  }

  #guarded(job: Job): Job {
    return this.#choice.slips?.guard(job) ?? job;
  }

  describe(nest: Nest): Explained {
    const { executable, reason } = this.#choice;
    const plan: NestPlan = reportPlan(nest, executable.schedule, executable.backend.target());
    return {
      backend: this.backend,
      reason,
      plan,
      notes: describeDiagnosis(diagnose(executable.schedule, plan)),
    };
  }

  source(): string {
    return this.#choice.executable.kernel.source;
  }

  dispose(): void {}
}

function gpuEngine(backend: GpuBackendName, nest: Nest, callback: Callback, options: RunOptions): Engine {
  const analysis = analyse(nest, callback, true);
  requireBody(analysis, backend);
  const prepared = prepareGpu(backend, nest, analysis.body, options);
  return {
    backend,
    analysis,
    run: () => refuseSynchronousGpu(backend),
    runAsync: (job, supervision) => prepared.run(job.nest, job.results, job.scalars, supervision),
    describe: () => ({ backend, reason: 'It was asked for.', plan: prepared.plan, notes: prepared.notes }),
    source: () => prepared.source,
    dispose: () => prepared.dispose(),
  };
}
