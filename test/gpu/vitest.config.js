import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const here = (path) => fileURLToPath(new URL(path, import.meta.url));

/** The library finds the optional packages as `require` does, so NODE_PATH leads it to this folder's. */
const project = (name, env = {}) => ({
  test: {
    name,
    root: here('.'),
    include: ['*.test.ts'],
    // gpu.js refuses what this file covers.
    exclude: name === 'webgpu' ? [] : ['indices.test.ts'],
    env: { NODE_PATH: here('node_modules'), GPU_UNDER_TEST: name, ...env },
    setupFiles: [here('../support/verify-programs.ts')],
    testTimeout: 600_000,
  },
});

export default defineConfig({
  test: {
    maxWorkers: '100%',
    projects: [
      project('webgpu'),
      project('gpu.js-webgpu'),
      // With no Vulkan driver there is no adapter, and gpu.js takes its WebGL mode.
      project('gpu.js-webgl', {
        VK_ICD_FILENAMES: here('no-driver.json'),
        VK_DRIVER_FILES: here('no-driver.json'),
      }),
    ],
  },
});
