import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/system/**/*.test.ts'],
    setupFiles: ['test/support/verify-programs.ts'],
    testTimeout: 900_000,
    hookTimeout: 900_000,
  },
});
