/** A nest with stored arrays, which runs a block at a time. */
import type { Body } from '../../../src/body/graph.ts';
import { allocate, storedTypeOf } from '../../../src/nest/dtype.ts';
import { boundsOf, type Nest } from '../../../src/nest/nest.ts';
import type { View } from '../../../src/nest/view.ts';
import { planInBlocks } from '../../../src/report/memory.ts';
import { blockStrides } from '../../../src/schedule/memory/blocks.ts';
import { withPaddingStored } from '../../../src/schedule/memory/padded.ts';
import {
  completingPass,
  type PassNest,
  reducingPass,
  withResults,
  withViews,
} from '../../../src/schedule/memory/passes.ts';
import type { MemorySchedule } from '../../../src/schedule/memory/schedule.ts';
import type { CpuBackendName } from '../../backends/backend.ts';
import type { Task } from '../../host/task.ts';
import type { CpuExecutable } from '../cpu/executable.ts';
import type { Description, Executable } from '../executable.ts';
import { checkArrays, type Job, type Results, resultsOf } from '../job.ts';
import { Carrier } from './carrier.ts';
import type { BlockKernels } from './kernels.ts';
import { storedArrays } from './pass.ts';
import { BlockedRun } from './run.ts';
import { runStage, statesOf } from './stage-run.ts';

/** What runs a box of a nest in blocks: all of it here, or a share of it on a rank. */
export interface BlockedProgram {
  readonly body: Body;
  readonly kernels: BlockKernels;
  /** One for each stage. */
  readonly schedules: readonly MemorySchedule[];
  readonly memory: number;
}

export class BlockedExecutable implements Executable {
  readonly backend: CpuBackendName;
  readonly program: BlockedProgram;
  /** The kernel of the first block, which stands for the rest. */
  readonly #first: CpuExecutable;

  constructor(program: BlockedProgram, first: CpuExecutable) {
    this.backend = first.backend;
    this.program = program;
    this.#first = first;
  }

  get source(): string {
    return this.#first.source;
  }

  *run(job: Job): Task<Results> {
    const { body, kernels, schedules } = this.program;
    const nest = withResults(job.nest, job.results);
    const padded = withPaddingStored(nest);
    const whole = { origin: nest.loops.map(() => 0), extents: boundsOf(nest) };
    const run = new BlockedRun(job, kernels, schedules, new Carrier(), () => checkArrays(nest));
    yield* run.around(schedules.map((schedule) => runStage(run, padded, body, schedule, whole)));
    job.supervision?.onProgress?.(1);
    return resultsOf(job);
  }

  describe(nest: Nest): Description {
    const { body, schedules, memory } = this.program;
    if (schedules.length === 0) return this.#first.describe(nest);
    const { plan, notes } = this.#first.describe(firstPass(nest, body, schedules[0]).nest);
    return { plan: planInBlocks(nest, body, schedules, memory, plan), notes };
  }

  dispose(): void {}
}

/** A stage's first pass as its kernel will find it, but for the data. */
export function firstPass(given: Nest, body: Body, schedule: MemorySchedule): PassNest {
  const nest = withPaddingStored(given);
  const { stage, block, cut } = schedule;
  const pass = cut
    ? reducingPass(
        nest,
        body,
        stage,
        statesOf(nest, body, schedule, cut, ({ view }) => allocate(storedTypeOf(view.dtype), 0)),
      )
    : completingPass(nest, body, stage);
  const views = storedArrays(pass, schedule).map((access): [View, View] => [
    access.view,
    { ...access.view, stride: blockStrides(access, block), store: undefined },
  ]);
  return { ...pass, nest: withViews(pass.nest, new Map(views)) };
}
