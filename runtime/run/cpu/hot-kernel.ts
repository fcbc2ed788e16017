/** Swaps a plan's kernel for one that is compiled for its sizes, once it has run long enough to repay that. */
import type { Kernel } from '../../backends/backend.ts';
import type { Launches } from './launches.ts';

/** In cycles. Specialising takes some milliseconds, and saves about a tenth of a short run. */
const REPAYS_SPECIALISING = 3e8;
/** What one run counts for. The longer it is, the less of it goes to edges and to starting loops. */
const CYCLES_COUNTED = { least: 2e3, most: 2e5 };
/** A nest with no loop this short spends its time in whole register tiles, where there is nothing to save. */
const SHORT_LOOP = 128;

export class HotKernel {
  #kernel: Kernel;
  readonly #plan: Launches;
  #runsLeft: number;

  /** `cycles` is the estimate for one run. */
  constructor(general: Kernel, plan: Launches, cycles: number) {
    this.#kernel = general;
    this.#plan = plan;
    const counted = Math.min(CYCLES_COUNTED.least + cycles, CYCLES_COUNTED.most);
    const mayGain =
      plan.chunkCount === 1 && plan.nest.bounds.some((bound) => bound > 1 && bound <= SHORT_LOOP);
    this.#runsLeft = mayGain ? Math.ceil(REPAYS_SPECIALISING / counted) : 0;
  }

  /** Counts a run of the whole nest, and gives the kernel for it. */
  forRun(): Kernel {
    if (this.#runsLeft > 0 && --this.#runsLeft === 0)
      this.#kernel = this.#kernel.specialise?.(this.#plan.constants()) ?? this.#kernel;
    return this.#kernel;
  }
}
