/** A nest of one shape, scheduled and compiled for one CPU backend. It keeps none of the user's data. */
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Lowered } from '../../src/lower/cpu/lower.ts';
import { isHalf } from '../../src/nest/half.ts';
import type { View } from '../../src/nest/view.ts';
import { LaunchPlan } from '../../src/schedule/cpu/launch-plan.ts';
import type { Schedule } from '../../src/schedule/cpu/schedule.ts';
import { type Backend, type Kernel, type Launch, NoThread } from '../backends/backend.ts';
import { countPlaces } from './counts.ts';
import { checkArrays, type Job } from './job.ts';
import type { Supervision } from '../api/options.ts';
import { Passage, type Route } from './execution.ts';

/** How much a chunk copies, in L3 caches. The event loop waits for the copies of an asynchronous run. */
const STAGED_CACHES = { sync: 2, async: 0.75 };
/**
 * The estimated work between two looks at the signal: about 10 ms. On `js` the callback's cost is unknown and
 * the event loop waits for it, so chunks there are far smaller.
 */
const CYCLES_BETWEEN_PAUSES = { native: 3e7, wasm: 3e7, js: 2e4 };

export interface Compiled {
  readonly lowered: Lowered;
  readonly kernel: Kernel;
}

export class Executable {
  readonly backend: Backend;
  readonly schedule: Schedule;
  readonly kernel: Kernel;
  readonly #lowered: Lowered;
  readonly #routes: { readonly isAsync: boolean; readonly route: Route }[] = [];

  constructor(backend: Backend, schedule: Schedule, { lowered, kernel }: Compiled) {
    this.backend = backend;
    this.schedule = schedule;
    this.kernel = kernel;
    this.#lowered = lowered;
  }

  run(job: Job): void {
    const views = this.#viewsOf(job);
    if (!views) return;
    const route = this.#routeFor(views, false);
    const passage = new Passage(route, job, views);
    try {
      passage.open();
      for (let chunk = 0; chunk < route.course.chunkCount; chunk++) {
        const leg = passage.enter(chunk);
        for (const calls of leg.launches) this.kernel.launch(passage.launch(calls));
        passage.leave(leg);
      }
    } finally {
      passage.close();
    }
  }

  /** With `mayBlock`, a run that can get no other thread takes turns with the event loop, a chunk at a time. */
  async runAsync(job: Job, { signal, onProgress }: Supervision, mayBlock: boolean): Promise<void> {
    const views = this.#viewsOf(job);
    if (!views) return onProgress?.(1);
    const route = this.#routeFor(views, true);
    const { chunkCount } = route.course;
    const launch = launcherOf(this.kernel, mayBlock);
    const passage = new Passage(route, job, views);
    try {
      passage.open();
      for (let chunk = 0; chunk < chunkCount; chunk++) {
        signal?.throwIfAborted();
        checkArrays(job.nest);
        const leg = passage.enter(chunk);
        for (const calls of leg.launches) await launch(passage.launch(calls));
        signal?.throwIfAborted();
        checkArrays(job.nest);
        passage.leave(leg);
        onProgress?.((chunk + 1) / chunkCount);
      }
    } finally {
      passage.close();
    }
  }

  /** Each operand's array, or nothing when the nest has no cell to fill and no iteration to visit. */
  #viewsOf({ nest, results }: Job): View[] | undefined {
    const { operands, outputs, effects } = this.schedule.nest;
    if (outputs.length + effects.length === 0) return undefined;
    return operands.map(({ role, source, part }) =>
      role === 'result' ? results[source][part] : nest.inputs[source].view,
    );
  }

  #routeFor(views: readonly View[], isAsync: boolean): Route {
    const { backend, schedule } = this;
    const staged = views.map(({ data, dtype }) => isHalf(dtype) || !backend.reaches(data, isAsync));
    for (const known of this.#routes) {
      if (known.isAsync === isAsync && staged.every((copied, i) => copied === known.route.staged[i]))
        return known.route;
    }
    const course = new LaunchPlan(schedule, {
      staged,
      stagedBytes: schedule.memories.l3 * (isAsync ? STAGED_CACHES.async : STAGED_CACHES.sync),
      cycles: isAsync ? CYCLES_BETWEEN_PAUSES[backend.name] : Infinity,
    });
    const counts = countPlaces(schedule, course);
    const route = { backend, nest: schedule.nest, lowered: this.#lowered, course, staged, counts };
    this.#routes.unshift({ isAsync, route });
    this.#routes.splice(8);
    return route;
  }
}

function launcherOf(kernel: Kernel, mayBlock: boolean): (launch: Launch) => Promise<void> {
  let hasThreads = true;
  return async (launch) => {
    try {
      if (hasThreads) return await kernel.launchAsync(launch);
    } catch (error) {
      if (!mayBlock || !(error instanceof NoThread)) throw error;
      hasThreads = false;
    }
    await nextTurn();
    kernel.launch(launch);
  };
}
