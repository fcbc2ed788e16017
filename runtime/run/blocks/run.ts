/** What the passes of one run in blocks share: memory, transports, kernels and progress. */
import { flatOrigin } from '../../../src/ir/normalise.ts';
import { product } from '../../../src/nest/lists.ts';
import type { View } from '../../../src/nest/view.ts';
import type { Box } from '../../../src/schedule/chunk.ts';
import type { PassNest } from '../../../src/schedule/memory/passes.ts';
import type { MemorySchedule } from '../../../src/schedule/memory/schedule.ts';
import type { Task } from '../../host/task.ts';
import { checkpoint, type Job } from '../job.ts';
import { Arena } from './arena.ts';
import type { Carrier } from './carrier.ts';
import type { BlockKernels } from './kernels.ts';

export class BlockedRun {
  readonly arena: Arena;
  readonly carrier: Carrier;
  readonly #job: Job;
  readonly #kernels: BlockKernels;
  readonly #checkArrays: () => void;
  /** In iterations. */
  readonly #total: number;
  #done = 0;

  /** `checkArrays` throws if an array that a kernel uses in place has lost its data. */
  constructor(
    job: Job,
    kernels: BlockKernels,
    schedules: readonly MemorySchedule[],
    carrier: Carrier,
    checkArrays: () => void,
  ) {
    this.arena = new Arena(Math.max(0, ...schedules.map(({ footprint }) => footprint)));
    this.carrier = carrier;
    this.#job = job;
    this.#kernels = kernels;
    this.#checkArrays = checkArrays;
    this.#total = schedules.length * product(schedules[0]?.extents ?? []);
  }

  /** Runs some stages, between connecting to the stores and committing to them. */
  *around(stages: readonly Task<void>[]): Task<void> {
    try {
      this.carrier.connect(this.#job.nest);
      for (const stage of stages) yield* stage;
      checkpoint(this.#job);
      yield* this.carrier.commit();
    } finally {
      this.carrier.close();
      this.arena.release();
    }
  }

  /** One block, all of whose arrays are in memory, is a job like any other. */
  *compute(pass: PassNest, { origin, extents }: Box): Task<void> {
    const { nest } = pass;
    const { signal, onProgress } = this.#job.supervision ?? {};
    const kernel = yield* this.#kernels.obtain(pass, extents);
    const [before, iterations] = [this.#done, product(extents)];
    // The last step is the commit, so only that reports 1.
    const report = (fraction: number): void =>
      onProgress?.((before + fraction * iterations) / (this.#total + 1));
    this.#checkArrays();
    yield* kernel.run({
      ...this.#job,
      nest,
      results: nest.outputs.map(({ results }) => results.map(({ into }) => into?.view as View)),
      repeats: false,
      supervision: this.#job.supervision && { signal, onProgress: iterations > 0 ? report : undefined },
      block: { origin: flatOrigin(nest, kernel.nest, origin), checkArrays: this.#checkArrays },
    });
    this.#done += iterations;
  }
}
