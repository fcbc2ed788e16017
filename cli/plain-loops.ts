/** Times a contraction as plain JavaScript loops, and finds the order in which those are fastest. */
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Contraction } from './nest.ts';
import { bestSeconds, product, REPEAT_MS } from './timing.ts';
import type { Workload } from './workload.ts';

export interface PlainTiming {
  readonly order: readonly string[];
  readonly seconds: number;
  /** Only a part of the nest ran, and its time was scaled. */
  readonly estimated: boolean;
}

interface Effort {
  readonly iterations: number;
  readonly ms: number;
}

/** About a second's worth for a figure, and enough to compare orders by. */
const FULL: Effort = { iterations: 2 ** 28, ms: REPEAT_MS };
const TRIAL: Effort = { iterations: 2 ** 22, ms: 30 };
/** The loops further out matter little. */
const SEARCHED_PLACES = 3;

/** Unless it is estimated, the output then holds the result. */
export function timePlainLoops(
  { loops }: Contraction,
  workload: Workload,
  order: readonly string[],
  effort = FULL,
): PlainTiming {
  const bounds = order.map((loop) => loops[loop]);
  // A part keeps its inner loops whole, so that it meets the caches as the whole nest would.
  const extents = bounds.map((bound, place) =>
    Math.min(Math.max(Math.floor(effort.iterations / product(bounds.slice(place + 1))), 1), bound),
  );
  const scale = product(bounds) / product(extents);
  const run = workload.plainLoops(order);
  const seconds =
    scale *
    bestSeconds(
      () => run(extents),
      effort.ms,
      () => workload.output.fill(0),
    );
  return { order, seconds, estimated: scale > 1 };
}

/** Tries every loop innermost, then every other one next to the best, and so on. */
export async function bestOrder(
  nest: Contraction,
  workload: Workload,
  onProgress: (fraction: number) => void,
): Promise<readonly string[]> {
  let best: readonly string[] = Object.keys(nest.loops);
  const places = Math.min(SEARCHED_PLACES, best.length - 1);
  for (let settled = 0; settled < places; settled++) {
    const [outer, inner] = [best.slice(0, best.length - settled), best.slice(best.length - settled)];
    const trials = outer.map((loop) =>
      timePlainLoops(nest, workload, [...outer.filter((other) => other !== loop), loop, ...inner], TRIAL),
    );
    best = trials.reduce((a, b) => (b.seconds < a.seconds ? b : a)).order;
    onProgress((settled + 1) / places);
    await nextTurn();
  }
  return best;
}
