import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { defaultExclude, defineConfig } from 'vitest/config';

const fromRoot = (path) => fileURLToPath(new URL(path, import.meta.url));
const { paths } = JSON.parse(readFileSync(fromRoot('tsconfig.json'), 'utf8')).compilerOptions;

/** Also for other configurations that run these files. */
export const common = {
  // The package's public names lead to its source, as they do for the type checker.
  alias: Object.entries(paths).map(([name, [path]]) => ({
    find: new RegExp(`^${name}$`),
    replacement: fromRoot(path),
  })),
  // The system tests take the rest.
  provide: { backends: ['js', 'jit'], rangeBackends: ['js', 'wasm'] },
  setupFiles: ['test/setup.ts'],
  testTimeout: 120_000,
};

/** These need more tools or time; `test:gpu` and `test:system` run them. */
const ELSEWHERE = [
  ...defaultExclude,
  'test/gpu/**',
  'test/system/**',
  'test/compatibility/*/types.test.ts',
  'test/backends/{any-kernel,bounds,fused-at-any-cost,lp-tile}.test.ts',
  'test/gradient/random.test.ts',
  'test/kernels/{einsum,layers}.test.ts',
  'test/language/lookups.test.ts',
];

/**
 * These share a process, so the compiler is loaded, and optimised by V8, once for all of them. A file belongs here only
 * if it mocks no module, leaves nothing changed, and does not mind what is already cached or has been warned of.
 */
const SHARING = [
  'test/{bench,blocks,gradient,ir,kernels,math,nest,plan}/*.test.ts',
  'test/backends/random-*.test.ts',
  'test/backends/{counts,guarantees,known-answers,long-sums,rankings,row-sums,short-axes,staging}.test.ts',
  'test/backends/{called-rows,foreign-arrays,fusion,half,integers,tuples}.test.ts',
  'test/backends/{added-reducers,byte-products,choices,conditions,indexing,spread-columns}.test.ts',
  'test/cli/{fuzz,run}.test.ts',
  'test/compatibility/*/{errors,kernels,planner,result-types}.test.ts',
  'test/compatibility/0.2/{files,nests}.test.ts',
  'test/io/runs.test.ts',
  'test/jit/{code,inner-loops}.test.ts',
  'test/language/{backends,fuzz,helpers,loops,precision,semantics}.test.ts',
];

export default defineConfig({
  test: {
    maxWorkers: '100%',
    projects: [
      {
        test: {
          ...common,
          name: 'isolated',
          include: ['test/**/*.test.ts'],
          exclude: [...ELSEWHERE, ...SHARING],
        },
      },
      { test: { ...common, name: 'sharing', include: SHARING, exclude: ELSEWHERE, isolate: false } },
    ],
  },
});
