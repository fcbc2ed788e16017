/** A nest of one layout, scheduled and compiled for one CPU backend. */
import type { FlatNest } from '../../../src/ir/flat-nest.ts';
import type { Lowered } from '../../../src/lower/cpu/lower.ts';
import { allocate, storedTypeOf } from '../../../src/nest/dtype.ts';
import type { Nest } from '../../../src/nest/nest.ts';
import type { View } from '../../../src/nest/view.ts';
import { viewOf } from '../../../src/report/bound.ts';
import { type Report, report } from '../../../src/report/cpu.ts';
import type { ChunkLimits } from '../../../src/schedule/cpu/chunks.ts';
import { LaunchPlan } from '../../../src/schedule/cpu/launch-plan.ts';
import type { CpuSchedule } from '../../../src/schedule/cpu/schedule.ts';
import {
  type Backend,
  type CpuBackendName,
  type Kernel,
  type Launch,
  NoThread,
} from '../../backends/backend.ts';
import { nextTurn } from '../../host/engine.ts';
import type { Task, Wait } from '../../host/task.ts';
import { hasWorkers } from '../../host/workers.ts';
import { asBits } from '../bits.ts';
import type { Description, Executable } from '../executable.ts';
import { checkpoint, type Job, type Results, resultsOf } from '../job.ts';
import { RunBuffers } from './buffers.ts';
import { HotKernel } from './hot-kernel.ts';
import { Launches } from './launches.ts';

/** How much a chunk copies, in L3 caches. The event loop waits for the copies of an asynchronous run. */
const STAGED_CACHES = { sync: 2, async: 0.75 };
/**
 * The estimated work between two looks at the signal: about 10 ms. On `js` the callback's cost is unknown and
 * the event loop waits for it, so chunks there are far smaller.
 */
const CYCLES_BETWEEN_PAUSES = { jit: 3e7, native: 3e7, wasm: 3e7, js: 2e4 };
const MOST_PLANS = 8;

/** A loop program, and the kernel that a backend made of it. */
export interface LoadedProgram {
  readonly backend: Backend;
  readonly lowered: Lowered;
  readonly kernel: Kernel;
}

/** What the runs that stage the same arrays in the same way share. */
interface Planned {
  readonly isAsync: boolean;
  readonly plan: Launches;
  readonly hot: HotKernel;
}

/** What a job's arrays decide. */
interface Prepared {
  readonly inputs: Nest['inputs'];
  readonly planned: Planned;
  readonly buffers: RunBuffers;
}

export class CpuExecutable implements Executable {
  readonly backend: CpuBackendName;
  readonly #schedule: CpuSchedule;
  readonly #loaded: LoadedProgram;
  /** The latest comes first. */
  readonly #plans: Planned[] = [];
  /** By the results of a job that repeats, so that it lasts no longer than the arrays' owner. */
  readonly #prepared = new WeakMap<Job['results'], Prepared>();

  constructor(schedule: CpuSchedule, loaded: LoadedProgram) {
    this.backend = loaded.backend.name;
    this.#schedule = schedule;
    this.#loaded = loaded;
  }

  get nest(): FlatNest {
    return this.#schedule.nest;
  }

  get source(): string {
    return this.#loaded.kernel.source;
  }

  *run(job: Job): Task<Results> {
    const { nest, callback, supervision } = job;
    const prepared = this.#prepare(job);
    if (!prepared) {
      supervision?.onProgress?.(1);
      return resultsOf(job);
    }
    const { planned, buffers } = prepared;
    const { plan, views } = buffers;
    // A block's place in its nest is among the parameters.
    const kernel = job.block ? this.#loaded.kernel : planned.hot.forRun();
    const launchAsync = supervision && launcherOf(kernel, job.mayBlock);
    const cycles = this.#schedule.threadsAreALimit ? this.#schedule.cycles : undefined;
    try {
      buffers.borrow();
      // A backend knows an asynchronous run by its list, so a repeated run must not have the last one's.
      const list = launchAsync ? buffers.list.slice() : buffers.list;
      for (let chunk = 0; chunk < plan.chunkCount; chunk++) {
        checkpoint(job);
        const args = plan.argumentsFor(chunk, views, job.scalars, job.block?.origin);
        buffers.copyIn(args, nest);
        for (let i = 0; i < args.launches.length; i++) {
          const { calls, parameters } = args.launches[i];
          const launch = { buffers: list, calls, parameters, cycles, nest, callback };
          // A blocking launch is not a wait: suspending for it would add a tenth to the time of a tiny nest.
          if (launchAsync) yield launchAsync(launch);
          else kernel.launch(launch);
        }
        checkpoint(job);
        buffers.copyOut(args, nest);
        supervision?.onProgress?.((chunk + 1) / plan.chunkCount);
      }
    } finally {
      buffers.giveBack();
    }
    return resultsOf(job);
  }

  /** Of a blocking run on the nest's own arrays. */
  describe(nest: Nest): Description {
    const { backend } = this.#loaded;
    const staged = this.#schedule.nest.operands.map((operand) => {
      const view = viewOf(nest, operand);
      if (view) return this.#isStaged(asBits(view), false);
      const { dtype } = nest.outputs[operand.source].results[operand.part];
      return !backend.reaches(dtype === 'array' ? [] : allocate(storedTypeOf(dtype), 0), false);
    });
    const found = report(nest, this.#schedule, new LaunchPlan(this.#schedule, this.#limits(staged, false)));
    return { plan: found.plan, notes: notesOn(found) };
  }

  dispose(): void {}

  /** Gives nothing when the nest has no cell to fill and no iteration to visit. */
  #prepare(job: Job): Prepared | undefined {
    const { nest, results, repeats } = job;
    const isAsync = job.supervision !== undefined;
    const known = repeats ? this.#prepared.get(results) : undefined;
    if (known?.inputs === nest.inputs && known.planned.isAsync === isAsync && !known.buffers.isBusy)
      return known;

    const { outputs, effects } = this.#schedule.nest;
    if (outputs.length + effects.length === 0) return undefined;
    const views = this.#viewsOf(job);
    const planned = this.#planFor(views, isAsync);
    const buffers = new RunBuffers(this.#loaded.backend, planned.plan, views, nest);
    const prepared = { inputs: nest.inputs, planned, buffers };
    if (repeats) this.#prepared.set(results, prepared);
    return prepared;
  }

  /** Each operand's array, as the kernel reads it. */
  #viewsOf({ nest, results }: Job): View[] {
    const { operands } = this.#schedule.nest;
    const views = new Array<View>(operands.length);
    for (let i = 0; i < operands.length; i++) {
      const { role, source, part } = operands[i];
      views[i] = asBits(role === 'result' ? results[source][part] : nest.inputs[source].view);
    }
    return views;
  }

  #isStaged({ data }: View, isAsync: boolean): boolean {
    return !this.#loaded.backend.reaches(data, isAsync);
  }

  #limits(staged: readonly boolean[], isAsync: boolean): ChunkLimits {
    const stagedBytes = this.#schedule.memories.l3 * (isAsync ? STAGED_CACHES.async : STAGED_CACHES.sync);
    return { staged, stagedBytes, cycles: isAsync ? CYCLES_BETWEEN_PAUSES[this.backend] : Infinity };
  }

  #stagesAlike({ limits }: Launches, views: readonly View[], isAsync: boolean): boolean {
    for (let i = 0; i < views.length; i++)
      if (this.#isStaged(views[i], isAsync) !== limits.staged[i]) return false;
    return true;
  }

  #planFor(views: readonly View[], isAsync: boolean): Planned {
    for (let i = 0; i < this.#plans.length; i++) {
      const planned = this.#plans[i];
      if (planned.isAsync === isAsync && this.#stagesAlike(planned.plan, views, isAsync)) return planned;
    }
    const staged = views.map((view) => this.#isStaged(view, isAsync));
    const plan = new Launches(this.#schedule, this.#limits(staged, isAsync), this.#loaded.lowered);
    const hot = new HotKernel(this.#loaded.kernel, plan, this.#schedule.cycles);
    this.#plans.unshift({ isAsync, plan, hot });
    this.#plans.splice(MOST_PLANS);
    return this.#plans[0];
  }
}

function launcherOf(kernel: Kernel, mayBlock: boolean): (launch: Launch) => Wait<void> {
  let hasThreads = true;
  return (launch) => ({
    sync: () => kernel.launch(launch),
    async async() {
      try {
        if (hasThreads) return await kernel.launchAsync(launch);
      } catch (error) {
        if (!(error instanceof NoThread) || (!mayBlock && hasWorkers())) throw error;
        hasThreads = false;
      }
      await nextTurn();
      kernel.launch(launch);
    },
  });
}

function notesOn({ smallLoops, computeCycles, memoryCycles }: Report): string[] {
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
