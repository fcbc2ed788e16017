/** A nest of one layout, scheduled and compiled for one CPU backend. */
import { isHalf } from '../../../src/nest/half.ts';
import type { Nest } from '../../../src/nest/nest.ts';
import type { View } from '../../../src/nest/view.ts';
import { diagnose, type Diagnosis, reportPlan } from '../../../src/schedule/cpu/report.ts';
import type { Schedule } from '../../../src/schedule/cpu/schedule.ts';
import type { CpuBackendName } from '../../backends/backend.ts';
import type { Task } from '../../host/task.ts';
import type { Description, Executable } from '../executable.ts';
import { type Job, type Results, resultsOf } from '../job.ts';
import { execute, type LoadedProgram } from './execution.ts';
import { Launches } from './launches.ts';

/** How much a chunk copies, in L3 caches. The event loop waits for the copies of an asynchronous run. */
const STAGED_CACHES = { sync: 2, async: 0.75 };
/**
 * The estimated work between two looks at the signal: about 10 ms. On `js` the callback's cost is unknown and
 * the event loop waits for it, so chunks there are far smaller.
 */
const CYCLES_BETWEEN_PAUSES = { native: 3e7, wasm: 3e7, js: 2e4 };
const MOST_PLANS = 8;

export class CpuExecutable implements Executable {
  readonly backend: CpuBackendName;
  readonly #schedule: Schedule;
  readonly #loaded: LoadedProgram;
  /** The latest comes first. */
  readonly #plans: { readonly isAsync: boolean; readonly plan: Launches }[] = [];

  constructor(schedule: Schedule, loaded: LoadedProgram) {
    this.backend = loaded.backend.name;
    this.#schedule = schedule;
    this.#loaded = loaded;
  }

  get source(): string {
    return this.#loaded.kernel.source;
  }

  run(job: Job): Task<Results> {
    const { operands, outputs, effects } = this.#schedule.nest;
    if (outputs.length + effects.length === 0) return finishEmpty(job);
    const views = operands.map(({ role, source, part }) =>
      role === 'result' ? job.results[source][part] : job.nest.inputs[source].view,
    );
    return execute(this.#loaded, this.#planFor(views, job.supervision !== undefined), job, views);
  }

  describe(nest: Nest): Description {
    const plan = reportPlan(nest, this.#schedule, this.#loaded.target);
    return { plan, notes: notesOn(diagnose(this.#schedule, plan)) };
  }

  dispose(): void {}

  #planFor(views: readonly View[], isAsync: boolean): Launches {
    const { backend, lowered } = this.#loaded;
    const staged = views.map(({ data, dtype }) => isHalf(dtype) || !backend.reaches(data, isAsync));
    for (const known of this.#plans) {
      if (known.isAsync === isAsync && staged.every((copied, i) => copied === known.plan.limits.staged[i]))
        return known.plan;
    }
    const stagedBytes = this.#schedule.memories.l3 * (isAsync ? STAGED_CACHES.async : STAGED_CACHES.sync);
    const cycles = isAsync ? CYCLES_BETWEEN_PAUSES[backend.name] : Infinity;
    const plan = new Launches(this.#schedule, { staged, stagedBytes, cycles }, lowered);
    this.#plans.unshift({ isAsync, plan });
    this.#plans.splice(MOST_PLANS);
    return plan;
  }
}

/** For a nest with no cell to fill and no iteration to visit. */
function* finishEmpty(job: Job): Task<Results> {
  job.supervision?.onProgress?.(1);
  return resultsOf(job);
}

function notesOn({ smallLoops, computeCycles, memoryCycles }: Diagnosis): string[] {
  const [limit, longer, shorter, other] =
    computeCycles >= memoryCycles
      ? ['compute', computeCycles, memoryCycles, 'memory traffic']
      : ['memory', memoryCycles, computeCycles, 'arithmetic'];
  return [
    smallLoops.length > 0
      ? `Small bounds: ${smallLoops.join(', ')}. These limit the tile, and so raise the traffic for each iteration.`
      : 'Small bounds: none. The classical tile fits every loop.',
    `Limited by ${limit}: the model puts the ${other} at ${Math.round((100 * shorter) / (longer || 1))}% of that time.`,
  ];
}
