/** What compiling a nest gives, for a CPU or a GPU. */
import type { Nest } from '../../src/nest/nest.ts';
import type { NestPlan } from '../../src/report/nest-plan.ts';
import type { BackendName } from '../backends/backend.ts';
import type { Task } from '../host/task.ts';
import type { Job, Results } from './job.ts';

/** It serves every job with the shapes, strides and types that it was compiled for. */
export interface Executable {
  readonly backend: BackendName;
  /** The generated code, for people to read. */
  readonly source: string;
  /** Fills the job's results, and gives `resultsOf(job)`. */
  run(job: Job): Task<Results>;
  describe(nest: Nest): Description;
  /** Releases what is kept between runs. Those in progress finish first, and a later one starts afresh. */
  dispose(): void;
}

export interface Description {
  readonly plan: NestPlan;
  /** Sentences for `explain()`. */
  readonly notes: readonly string[];
}
