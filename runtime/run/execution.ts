/** One run's way through its chunks: the memory that it borrows, the copies it makes, and each chunk's launches. */
import type { Lowered } from '../../src/lower/cpu/lower.ts';
import { type Data, realType, type TypedArray } from '../../src/nest/dtype.ts';
import { sameList } from '../../src/nest/lists.ts';
import type { View } from '../../src/nest/view.ts';
import type { LaunchPlan } from '../../src/schedule/cpu/launch-plan.ts';
import type { FlatNest } from '../../src/ir/flat-nest.ts';
import { type Chunk, stagedLength } from '../../src/schedule/chunk.ts';
import type { Backend, Launch } from '../backends/backend.ts';
import { clearCounts, collectCounts, type CountPlace } from './counts.ts';
import type { Job } from './job.ts';
import { StagingBuffer } from './staging.ts';

/** What is the same for every run that copies the same operands. */
export interface Route {
  readonly backend: Backend;
  readonly nest: FlatNest;
  readonly lowered: Lowered;
  readonly course: LaunchPlan;
  readonly staged: readonly boolean[];
  readonly counts: readonly CountPlace[];
  /** The latest leg. A repeated run of a single chunk needs no other. */
  latest?: Leg;
}

type Calls = Pick<Launch, 'calls' | 'parameters'>;

/** One chunk, worked out for any offsets and scalars. It refers to none of the user's data. */
interface BareLeg {
  readonly index: number;
  readonly chunk: Chunk;
  readonly windows: readonly (StagingBuffer | undefined)[];
  readonly bare: readonly Calls[];
}

interface Leg extends BareLeg {
  readonly offsets: readonly number[];
  readonly scalars: readonly number[];
  readonly launches: readonly Calls[];
}

export class Passage {
  readonly #route: Route;
  readonly #job: Job;
  /** For each operand. */
  readonly #views: readonly View[];
  readonly #buffers: Data[];
  readonly #borrowed: TypedArray[] = [];
  /** What each operand's copy holds now. */
  readonly #held: (StagingBuffer | undefined)[] = [];

  constructor(route: Route, job: Job, views: readonly View[]) {
    this.#route = route;
    this.#job = job;
    this.#views = views;
    this.#buffers = views.map((view) => view.data);
  }

  /** Whether or not this succeeds, `close` must follow. */
  open(): void {
    const { backend, nest, course, staged } = this.#route;
    const borrow = (buffer: number, ...request: Parameters<Backend['borrow']>): void => {
      this.#borrowed.push((this.#buffers[buffer] = backend.borrow(...request)));
    };
    borrow(staged.length, realType(nest.precision), course.threads * course.scratch.words);
    clearCounts(this.#route.counts, this.#buffers[staged.length]);
    for (let i = 0; i < staged.length; i++) {
      const { role, source, part } = nest.operands[i];
      if (role === 'result' && !this.#job.nest.outputs[source].results[part].into)
        backend.expectWrites?.(this.#views[i].data);
      if (staged[i])
        borrow(i, nest.operands[i].type, Math.max(stagedLength(nest, nest.operands[i], course.chunk), 1));
    }
  }

  close(): void {
    for (const data of this.#borrowed) this.#route.backend.giveBack(data);
  }

  /** Copies in what a chunk reads. */
  enter(index: number): Leg {
    const leg = this.#legAt(index);
    leg.windows.forEach((window, i) => {
      if (!window || !this.#isRead(i, leg.chunk) || window.sameAs(this.#held[i])) return;
      window.copyIn(this.#views[i], this.#buffers[i] as TypedArray);
      this.#held[i] = window;
    });
    return leg;
  }

  launch({ calls, parameters }: Calls): Launch {
    return { buffers: this.#buffers, calls, parameters, nest: this.#job.nest, callback: this.#job.callback };
  }

  /** Copies out the cells that a chunk completed, and their counts. */
  leave({ chunk, windows }: Leg): void {
    if (!chunk.last) return;
    windows.forEach((window, i) => {
      if (window?.operand.role === 'result') window.copyOut(this.#buffers[i] as TypedArray, this.#views[i]);
    });
    collectCounts(this.#route.counts, this.#buffers[windows.length], this.#job.nest);
  }

  #isRead(operand: number, chunk: Chunk): boolean {
    const { role, source } = this.#route.nest.operands[operand];
    return (
      role === 'body' || (chunk.last && (role === 'finish' || this.#job.nest.outputs[source].accumulate))
    );
  }

  #legAt(index: number): Leg {
    const route = this.#route;
    const { nest, course, staged, latest } = route;
    const { scalars } = this.#job;
    const offsets = this.#views.map(({ offset }, i) => (staged[i] ? 0 : offset));
    if (latest?.index === index) {
      if (
        sameList(offsets, latest.offsets) &&
        scalars.every((value, slot) => Object.is(value, latest.scalars[slot]))
      )
        return latest;
      return (route.latest = this.#withNumbers(latest, offsets, scalars));
    }
    const chunk = course.chunkAt(index);
    const windows = nest.operands.map((operand, i) =>
      staged[i] ? new StagingBuffer(nest, operand, chunk) : undefined,
    );
    const operands = nest.operands.map((operand, i) => windows[i]?.operand ?? operand);
    const launches = course
      .launchesOf(chunk, { ...nest, operands })
      .map((calls) => ({ calls: calls.length, parameters: route.lowered.parametersFor(calls) }));
    return (route.latest = this.#withNumbers({ index, chunk, windows, bare: launches }, offsets, scalars));
  }

  /** Fresh parameters each time, since an asynchronous launch may still be reading the last. */
  #withNumbers(
    { index, chunk, windows, bare }: BareLeg,
    offsets: readonly number[],
    scalars: readonly number[],
  ): Leg {
    const launches = bare.map(({ calls, parameters }) => ({
      calls,
      parameters: this.#route.lowered.withNumbers(parameters, offsets, scalars),
    }));
    return { index, chunk, windows, bare, offsets, scalars, launches };
  }
}
