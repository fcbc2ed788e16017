import { expect, it } from 'vitest';
import { runNest, runNestAsync, runUntiled } from '../../runtime/index.ts';
import { CPU_BACKENDS, describeOnEachBackend } from '../support/backends.ts';
import { MockMedium } from '../support/mock-store.ts';
import { EVERYTHING, firstDifference, randomNest } from '../support/random-nest.ts';
import { storedNest } from '../support/stored-nest.ts';

/** A nest in blocks has several kernels, and the C compiler is slow. */
const COUNTS = { js: 15, wasm: 6, native: 1, jit: 12 };

describeOnEachBackend('random nests in blocks', ({ backend }) => {
  const length = COUNTS[backend] * Number(process.env.NESTILE_TEST_SCALE ?? 1);
  const seeds = Array.from({ length }, (_, i) => 700_000 + 10_000 * CPU_BACKENDS.indexOf(backend) + i);
  it.each(seeds)('nest %i agrees with runUntiled', async (seed) => {
    const limits = seed % 2 === 0 ? {} : EVERYTHING;
    const reference = randomNest(seed, limits);
    const medium = new MockMedium();
    const { spec, fn, options, source, plain } = storedNest(seed, (array) => medium.store(array), limits);
    // A looked-up axis is never cut.
    const memory = options.memory && options.memory * (limits === EVERYTHING ? 16 : 1);
    const run = seed % 4 === 0 ? runNestAsync : runNest;
    const results = await run(spec, fn, { ...options, memory, backend, threads: 1 + (seed % 3) });
    expect(firstDifference(plain(results), runUntiled(reference.spec, reference.fn)), source).toBeUndefined();
    expect(medium.events).not.toContain('close while moving');
  });
});
