import { defineConfig } from 'vitest/config';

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
    ],
    provide: { backends: ['wasm', 'native'], rangeBackends: ['jit', 'native'] },
    globalSetup: ['test/system/support/pack.ts'],
    setupFiles: ['test/support/verify-programs.ts'],
    testTimeout: 900_000,
    hookTimeout: 900_000,
    maxWorkers: '100%',
  },
});
