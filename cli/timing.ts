/** How `nestile bench` times a run: it is repeated for this long, or this often, and its best time counts. */
export const REPEAT_MS = 400;
const MOST_REPEATS = 200;

/** `prepare` precedes each run, and is not timed. */
export function bestSeconds(run: () => unknown, ms = REPEAT_MS, prepare?: () => unknown): number {
  const deadline = performance.now() + ms;
  let best = Infinity;
  for (let repeat = 0, end = 0; repeat < MOST_REPEATS && end < deadline; repeat++) {
    prepare?.();
    const start = performance.now();
    run();
    end = performance.now();
    best = Math.min(best, end - start);
  }
  return best / 1000;
}

export function product(values: readonly number[]): number {
  return values.reduce((a, b) => a * b, 1);
}
