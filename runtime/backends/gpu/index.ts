/** The two backends. The packages behind them load on the first run. */
import { printGpuJs } from '../../../src/codegen/gpu-js/print.ts';
import { printWgsl } from '../../../src/codegen/wgsl/print.ts';
import type { DeviceLimits } from '../../../src/schedule/gpu/device-layout.ts';
import type { GpuBackendName } from '../backend.ts';
import type { GpuBackend } from './device.ts';
import { openGpuJs } from './gpu-js/device.ts';
import { openWebGpu } from './webgpu/device.ts';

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

export const GPU_BACKENDS: Readonly<Record<GpuBackendName, GpuBackend>> = {
  'gpu.js': {
    name: 'gpu.js',
    limits: GPU_JS_LIMITS,
    print: printGpuJs,
    open: () => openGpuJs(GPU_JS_LIMITS),
  },
  webgpu: { name: 'webgpu', limits: WEBGPU_LIMITS, print: printWgsl, open: () => openWebGpu(WEBGPU_LIMITS) },
};
