/** Cuts a kernel's workgroups into dispatches: long enough to hide the wait for each, and far short of a watchdog. */
import { longestTrip } from '../../../../src/body/folds.ts';
import type { GpuCall } from '../../../../src/lower/gpu/context.ts';
import type { LoweredKernel } from '../../../../src/lower/gpu/lower.ts';
import { product, range, sum, volume } from '../../../../src/nest/lists.ts';
import type { Stage } from '../../../../src/schedule/gpu/stage.ts';

/** The iterations in a kernel's first dispatch, counting the trips of loops inside the callback. */
const FIRST_DISPATCH = 2 ** 22;
/** A dispatch that takes less than this may double. */
const TARGET_MS = 25;
/** A tenth of the time after which Windows resets a device. A busy event loop alone seldom adds this much. */
const SLOW_MS = 200;

/** Learns one kernel's pace. The results do not depend on it. */
export class Pacer {
  /** The workgroups in the next dispatch. */
  groups: number;
  readonly #now: () => number;

  constructor(groups: number, now = (): number => performance.now()) {
    this.groups = groups;
    this.#now = now;
  }

  /** `load` is the fraction of a full pass's work that each workgroup does. Only work done earns a faster pace. */
  async time(count: number, load: number, dispatch: () => Promise<void>): Promise<void> {
    const started = this.#now();
    await dispatch();
    const elapsed = this.#now() - started;
    if (elapsed > SLOW_MS) this.groups = Math.ceil((count * TARGET_MS) / elapsed);
    else if (elapsed < TARGET_MS)
      this.groups = Math.max(this.groups, Math.round(2 * count * Math.min(load, 1)));
  }
}

export function firstPace({ kind, stage: { nest, tile, stepsPerPass } }: LoweredKernel): number {
  if (kind === 'finish') return Infinity;
  const trips = longestTrip(nest.outputs.flatMap(({ contribution }) => contribution ?? []));
  return Math.ceil(FIRST_DISPATCH / (product(tile) * stepsPerPass * trips));
}

/** The fraction of a full pass's work that a workgroup does in one call. */
export function loadOf({ kind, stage }: LoweredKernel, { pass, extents }: GpuCall, group: number): number {
  return kind === 'finish'
    ? 1
    : termsInPass(stage, pass, extents, group) / termsInPass(stage, 0, stage.chunk, 0);
}

/** The terms that a workgroup adds to each of its cells in one pass over a chunk with these extents. */
export function termsInPass(stage: Stage, pass: number, extents: readonly number[], group: number): number {
  const { kept, reduced, tile, tiles, parts, stepsPerPass } = stage;
  const part = Math.floor(group / volume(tiles, kept));
  const termsInStep = (step: number): number =>
    product(
      reduced.map((loop, rank) => {
        const index = Math.floor(step / volume(tiles, reduced.slice(rank + 1))) % tiles[loop];
        return Math.max(Math.min(tile[loop], extents[loop] - index * tile[loop]), 0);
      }),
    );
  const steps = range(stepsPerPass).map((n) => (pass * stepsPerPass + n) * parts + part);
  return sum(steps.filter((step) => step < volume(tiles, reduced)).map(termsInStep));
}
