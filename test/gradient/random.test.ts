/** NESTILE_TEST_SCALE multiplies the number of nests. No two backends get the same one. */
import { describe, expect, it } from 'vitest';
import { gradNest, gradNestAsync } from '../../runtime/index.ts';
import { CPU_BACKENDS as LOADERS } from '../../runtime/compile/select.ts';
import { range } from '../../src/nest/lists.ts';
import { guarded } from '../jit/variants.ts';
import { CPU_BACKENDS, THREAD_COUNTS } from '../support/backends.ts';
import { randomDifferentiable } from './random-nest.ts';
import { firstMismatch } from './support.ts';

/** The C compiler takes half a second for each step. */
const NESTS = { js: 40, wasm: 40, jit: 40, native: 8 };

// A step reads outside its arrays, and through keys, where its nest never did.
const jit = guarded(LOADERS.jit());
LOADERS.jit = () => jit;

describe.each(CPU_BACKENDS)('On %s', (backend) => {
  const count = NESTS[backend] * Number(process.env.NESTILE_TEST_SCALE ?? 1);
  it.each(range(count).map((n) => 100_000 * CPU_BACKENDS.indexOf(backend) + n))(
    'the gradients of random nest %i agree with central differences',
    async (seed) => {
      const { spec, fn, seeds, options, source, real } = randomDifferentiable(seed);
      const run = seed % 4 === 0 ? gradNestAsync : gradNest;
      const gradients = await run(spec, fn, seeds, { ...options, backend, threads: THREAD_COUNTS[seed % 3] });
      expect(Object.keys(gradients)).toEqual(options.wrt);
      expect(firstMismatch(spec, fn, seeds, gradients, real), source).toBeUndefined();
    },
  );
});
