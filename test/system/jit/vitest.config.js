import { defineConfig } from 'vitest/config';
import { common } from '../../../vitest.config.js';

// The tests of results, with the jit's AVX-512 code in an emulator.
export default defineConfig({
  test: {
    ...common,
    maxWorkers: '100%',
    include: ['test/{backends,kernels,language,math}/*.test.ts', 'test/jit/code.test.ts'],
    // These spy on the real backend, run long enough to be interrupted, or test backends that no processor changes.
    exclude: ['test/backends/{fallback,async,random-js,random-native,random-wasm}.test.ts'],
    testNamePattern: /^(?!.* on (js|wasm|native)\b)/,
    provide: { backends: ['jit'], rangeBackends: ['jit'] },
    setupFiles: [...common.setupFiles, 'test/system/jit/emulate.ts'],
    testTimeout: 900_000,
  },
});
