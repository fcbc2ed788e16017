/** The two backends. The packages behind them load on the first run. */
import type { GpuBackendName } from '../backend.ts';
import type { DeviceLimits, Engine } from './device.ts';
import { openGpuJs } from './gpu-js/device.ts';
import { printGpuJs } from './gpu-js/print.ts';
import { openWebGpu } from './webgpu/device.ts';
import { printWgsl } from './webgpu/print.ts';

/** What the WebGPU specification promises of every device. */
const WEBGPU_LIMITS: DeviceLimits = {
  hasWorkgroups: true,
  sharedWords: 16384 / 4,
  invocations: 256,
  bufferWords: 2 ** 27 / 4,
  iterationsPerPass: Infinity,
};

/** Its indices are f32, which counts exactly to 2^24, and in WebGL each of its words takes a texel of 16 bytes. */
const GPU_JS_LIMITS: DeviceLimits = {
  ...WEBGPU_LIMITS,
  hasWorkgroups: false,
  bufferWords: 2 ** 22,
  iterationsPerPass: 2 ** 25,
};

export const ENGINES: Readonly<Record<GpuBackendName, Engine>> = {
  'gpu.js': {
    limits: GPU_JS_LIMITS,
    print: printGpuJs,
    open: () => openGpuJs(GPU_JS_LIMITS),
  },
  webgpu: {
    limits: WEBGPU_LIMITS,
    print: printWgsl,
    open: () => openWebGpu(WEBGPU_LIMITS),
  },
};
