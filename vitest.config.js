import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { defaultExclude, defineConfig } from 'vitest/config';

const fromRoot = (path) => fileURLToPath(new URL(path, import.meta.url));
const { paths } = JSON.parse(readFileSync(fromRoot('tsconfig.json'), 'utf8')).compilerOptions;

export default defineConfig({
  resolve: {
    // The package's public names lead to its source, as they do for the type checker.
    alias: Object.entries(paths).map(([name, [path]]) => ({
      find: new RegExp(`^${name}$`),
      replacement: fromRoot(path),
    })),
  },
  test: {
    include: ['test/**/*.test.ts'],
    // These need more tools or time; `test:gpu` and `test:system` run them.
    exclude: [
      ...defaultExclude,
      'test/gpu/**',
      'test/system/**',
      'test/compatibility/*/types.test.ts',
      'test/backends/{bounds,lp-tile}.test.ts',
    ],
    // The system tests take the rest.
    provide: { backends: ['js', 'jit'], rangeBackends: ['js', 'wasm'] },
    setupFiles: ['test/support/verify-programs.ts'],
    testTimeout: 120_000,
    maxWorkers: '100%',
  },
});
