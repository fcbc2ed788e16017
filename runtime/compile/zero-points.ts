/** Code that takes some scalars to be bytes cannot know that they are, since each run brings its own. */
import { type DotTerm, isWithin } from '../../src/ir/dot-terms.ts';
import type { Nest } from '../../src/nest/nest.ts';
import type { Task } from '../host/task.ts';
import type { Description, Executable } from '../run/executable.ts';
import type { Job, Results } from '../run/job.ts';

/** Runs such code while the scalars allow it. The code for any others is compiled when they first come. */
export class ZeroPointGuard implements Executable {
  readonly backend: Executable['backend'];
  readonly #narrow: Executable;
  readonly #presumed: DotTerm['presumed'];
  readonly #compileGeneral: (nest: Nest) => Task<Executable>;
  #general: Executable | undefined;
  /** What is described: the code of the latest run. */
  #latest: Executable;

  constructor(
    narrow: Executable,
    presumed: DotTerm['presumed'],
    compileGeneral: (nest: Nest) => Task<Executable>,
  ) {
    this.backend = narrow.backend;
    this.#narrow = this.#latest = narrow;
    this.#presumed = presumed;
    this.#compileGeneral = compileGeneral;
  }

  get source(): string {
    return this.#latest.source;
  }

  *run(job: Job): Task<Results> {
    let holds = true;
    for (const [scalar, range] of this.#presumed) {
      const value = job.scalars[scalar];
      holds &&= Number.isInteger(value) && isWithin([value, value], range);
    }
    this.#latest = holds ? this.#narrow : (this.#general ??= yield* this.#compileGeneral(job.nest));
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
