import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    // These need more than `npm ci` installs; each has a script of its own.
    exclude: ['test/gpu/**', 'test/system/**'],
    testTimeout: 120_000,
    maxWorkers: '100%',
  },
});
