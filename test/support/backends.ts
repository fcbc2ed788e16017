import { describe, expect, inject, it } from 'vitest';
import { runNest, runNestAsync, runUntiled } from '../../runtime/index.ts';
import { EVERYTHING, firstDifference, randomNest } from './random-nest.ts';

export const CPU_BACKENDS = ['js', 'wasm', 'native', 'jit'];
export const THREAD_COUNTS = [1, 2, 7];

/** Defines a suite once for each CPU backend that the configuration names. `eachRun` tries every thread count, which must all agree. */
export function describeOnEachBackend(title, define) {
  describe.each(inject('backends'))(`${title} on %s`, (backend) => {
    /** `build` makes `[spec, fn, options?]` afresh; `check` is given each run's outputs and its spec. */
    const eachRun = (build, check) => {
      for (const threads of backend === 'js' ? [1] : THREAD_COUNTS) {
        const [spec, fn, options] = build();
        check(runNest(spec, fn, { ...options, backend, threads }), spec);
      }
    };
    define({ backend, eachRun });
  });
}

/** Compares seeded random nests with `runUntiled`. NESTILE_TEST_SCALE multiplies their number. */
export function describeRandomNests(backend, count) {
  const total = count * Number(process.env.NESTILE_TEST_SCALE ?? 1);
  const first = 100_000 * CPU_BACKENDS.indexOf(backend);
  it.each(Array.from({ length: total }, (_, i) => first + i))(
    `random nest %i agrees with runUntiled on ${backend}`,
    async (seed) => {
      const reference = randomNest(seed, EVERYTHING);
      const expected = runUntiled(reference.spec, reference.fn);
      for (const threads of backend === 'js' ? [1] : THREAD_COUNTS) {
        const { spec, fn, options, source } = randomNest(seed, EVERYTHING);
        const run = (seed + threads) % 4 === 0 ? runNestAsync : runNest;
        expect(
          firstDifference(await run(spec, fn, { ...options, backend, threads }), expected),
          source,
        ).toBeUndefined();
      }
    },
  );
}
