import { defineConfig } from 'vitest/config';
import { BaseSequencer } from 'vitest/node';

/** Each takes a minute or more. Started last, one would leave the other cores idle. */
const LONG = /\/(sanitize-nests|package|scale|browser|kernels-numpy|jit-platforms|memory|mpi-nests)\.test/;

/** A new clone has no timings, and vitest would go by the files' sizes. */
class LongFirst extends BaseSequencer {
  async sort(files) {
    return (await super.sort(files)).sort((a, b) => LONG.test(b.moduleId) - LONG.test(a.moduleId));
  }
}

export default defineConfig({
  test: {
    // Tests that build many kernels have their turn on wasm and native here, and those of range on jit too.
    include: [
      'test/system/**/*.test.ts',
      'test/compatibility/*/types.test.ts',
      'test/kernels/range.test.ts',
      'test/blocks/random.test.ts',
      'test/io/runs.test.ts',
      'test/backends/{async,bounds,counts,lp-tile,guarantees,known-answers,long-sums,rankings,row-sums,short-axes}.test.ts',
      'test/backends/{any-kernel,byte-products,fused-at-any-cost,half,indexing,spread-columns,transposed,tuples}.test.ts',
      'test/gradient/{known-answers,random}.test.ts',
      'test/kernels/{attention,einsum,layers,normalise}.test.ts',
      'test/language/lookups.test.ts',
    ],
    provide: { backends: ['wasm', 'native'], rangeBackends: ['jit', 'native'] },
    globalSetup: ['test/system/support/pack.ts'],
    setupFiles: ['test/support/verify-programs.ts'],
    testTimeout: 900_000,
    hookTimeout: 900_000,
    maxWorkers: '100%',
    sequence: { sequencer: LongFirst },
  },
});
