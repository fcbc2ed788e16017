import { defineConfig } from 'vitest/config';
import base from '../../../vitest.config.js';

// The tests of results, with the jit's AVX-512 code in an emulator.
export default defineConfig({
  ...base,
  test: {
    ...base.test,
    include: ['test/{backends,kernels,language,math}/*.test.ts', 'test/jit/code.test.ts'],
    // These spy on the real backend, run long enough to be interrupted, or test backends that no processor changes.
    exclude: ['test/backends/{fallback,async,random-js,random-native,random-wasm}.test.ts'],
    testNamePattern: /^(?!.* on (js|wasm|native)\b)/,
    provide: { backends: ['jit'], rangeBackends: ['jit'] },
    setupFiles: [...base.test.setupFiles, 'test/system/jit/emulate.ts'],
    testTimeout: 900_000,
  },
});
