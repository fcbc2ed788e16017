import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    // The tests of range build many kernels, so their turn on jit and native is here.
    include: ['test/system/**/*.test.ts', 'test/kernels/range.test.ts'],
    provide: { rangeBackends: ['jit', 'native'] },
    setupFiles: ['test/support/verify-programs.ts'],
    testTimeout: 900_000,
    hookTimeout: 900_000,
  },
});
