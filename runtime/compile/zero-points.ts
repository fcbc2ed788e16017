/** Code that takes some scalars to be bytes cannot know that they are, since each run brings its own. */
import { isWithin, ZERO_POINTS } from '../../src/ir/deepen.ts';
import type { Nest } from '../../src/nest/nest.ts';
import type { Task } from '../host/task.ts';
import type { Description, Executable } from '../run/executable.ts';
import type { Job, Results } from '../run/job.ts';

/** Runs such code while the scalars allow it. The code for any others is compiled when they first come. */
export class ZeroPointGuard implements Executable {
  readonly backend: Executable['backend'];
  readonly #narrow: Executable;
  readonly #scalars: readonly number[];
  readonly #compileGeneral: (nest: Nest) => Task<Executable>;
  #general: Executable | undefined;
  /** What is described: the code of the latest run. */
  #latest: Executable;

  constructor(
    narrow: Executable,
    scalars: readonly number[],
    compileGeneral: (nest: Nest) => Task<Executable>,
  ) {
    this.backend = narrow.backend;
    this.#narrow = this.#latest = narrow;
    this.#scalars = scalars;
    this.#compileGeneral = compileGeneral;
  }

  get source(): string {
    return this.#latest.source;
  }

  *run(job: Job): Task<Results> {
    const isByte = (value: number): boolean =>
      Number.isInteger(value) && isWithin([value, value], ZERO_POINTS);
    this.#latest = this.#scalars.every((scalar) => isByte(job.scalars[scalar]))
      ? this.#narrow
      : (this.#general ??= yield* this.#compileGeneral(job.nest));
    return yield* this.#latest.run(job);
  }

  describe(nest: Nest): Description {
    return this.#latest.describe(nest);
  }

  dispose(): void {
    this.#narrow.dispose();
    this.#general?.dispose();
  }
}
