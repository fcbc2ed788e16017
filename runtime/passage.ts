/** One run's way through its slabs: the memory that it borrows, the copies it makes, and each slab's launches. */
import type { Lowered } from '../src/lower/lower.ts';
import { realType, type TypedArray } from '../src/nest/dtype.ts';
import type { View } from '../src/nest/view.ts';
import type { Course, Slab } from '../src/schedule/course.ts';
import type { FlatNest } from '../src/schedule/flat-nest.ts';
import { stagedLength } from '../src/schedule/slabs.ts';
import type { Backend, Launch } from './backend.ts';
import type { Job } from './job.ts';
import { Window } from './staging.ts';

/** What is the same for every run that copies the same operands. */
export interface Route {
  readonly backend: Backend;
  readonly nest: FlatNest;
  readonly lowered: Lowered;
  readonly course: Course;
  readonly staged: readonly boolean[];
  /** The latest leg. A repeated run of a single slab needs no other. */
  latest?: Leg;
}

/** One slab, worked out for some offsets and scalars. It refers to none of the user's data. */
interface Leg {
  readonly index: number;
  readonly offsets: readonly number[];
  readonly scalars: readonly number[];
  readonly slab: Slab;
  readonly windows: readonly (Window | undefined)[];
  readonly launches: readonly Pick<Launch, 'calls' | 'parameters'>[];
}

export class Passage {
  readonly #route: Route;
  readonly #job: Job;
  /** For each operand. */
  readonly #views: readonly View[];
  readonly #buffers: Launch['buffers'][number][];
  readonly #borrowed: TypedArray[] = [];
  /** What each operand's copy holds now. */
  readonly #held: (Window | undefined)[] = [];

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
    for (let i = 0; i < staged.length; i++) {
      const { role, source, part } = nest.operands[i];
      if (role === 'result' && !this.#job.nest.outputs[source].results[part].into)
        backend.expectWrites?.(this.#views[i].data);
      if (staged[i])
        borrow(i, nest.operands[i].type, Math.max(stagedLength(nest, nest.operands[i], course.slab), 1));
    }
  }

  close(): void {
    for (const data of this.#borrowed) this.#route.backend.giveBack(data);
  }

  /** Copies in what a slab reads. */
  enter(index: number): Leg {
    const leg = this.#legAt(index);
    leg.windows.forEach((window, i) => {
      if (!window || !this.#isRead(i, leg.slab) || window.sameAs(this.#held[i])) return;
      window.copyIn(this.#views[i], this.#buffers[i] as TypedArray);
      this.#held[i] = window;
    });
    return leg;
  }

  launch({ calls, parameters }: Leg['launches'][number]): Launch {
    return { buffers: this.#buffers, calls, parameters, nest: this.#job.nest, callback: this.#job.callback };
  }

  /** Copies out the cells that a slab completed. */
  leave({ slab, windows }: Leg): void {
    if (!slab.last) return;
    windows.forEach((window, i) => {
      if (window?.operand.role === 'result') window.copyOut(this.#buffers[i] as TypedArray, this.#views[i]);
    });
  }

  #isRead(operand: number, slab: Slab): boolean {
    const { role, source } = this.#route.nest.operands[operand];
    return role === 'body' || (slab.last && (role === 'finish' || this.#job.nest.outputs[source].accumulate));
  }

  #legAt(index: number): Leg {
    const { nest, lowered, course, staged, latest } = this.#route;
    const { scalars } = this.#job;
    const views = this.#views;
    const isCurrent =
      latest?.index === index &&
      views.every(({ offset }, i) => offset === latest.offsets[i]) &&
      scalars.every((value, slot) => Object.is(value, latest.scalars[slot]));
    if (isCurrent) return latest;

    const slab = course.slabAt(index);
    const windows = nest.operands.map((operand, i) =>
      staged[i] ? new Window(nest, operand, slab) : undefined,
    );
    const operands = nest.operands.map(
      (operand, i) => windows[i]?.operand ?? { ...operand, offset: operand.offset + views[i].offset },
    );
    const launches = course
      .launchesOf(slab, { ...nest, operands }, scalars)
      .map((calls) => ({ calls: calls.length, parameters: lowered.parametersFor(calls) }));
    return (this.#route.latest = {
      index,
      offsets: views.map(({ offset }) => offset),
      scalars,
      slab,
      windows,
      launches,
    });
  }
}
