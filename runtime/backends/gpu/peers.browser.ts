/** A browser has WebGPU of its own, and gpu.js makes itself a global when it loads. */
import { NestError } from '../../../src/nest/errors.ts';
import type { GpuBackendName } from '../backend.ts';
import type { Gpu } from './dawn.ts';
import type * as node from './peers.ts';

const browser = globalThis as { navigator?: { gpu?: Gpu }; GPU?: { WebGPUContext?: unknown } };

export const NO_ADAPTER: typeof node.NO_ADAPTER =
  "WebGPU found no adapter. Check the browser's settings for graphics.";

export const WEB_GL: typeof node.WEB_GL = {
  mode: 'webgl2',
  kernel: 'WebGL2Kernel',
  remedy: 'use a browser with WebGL 2.',
};

const REMEDIES: Readonly<Record<GpuBackendName, string>> = {
  webgpu:
    'There is no navigator.gpu. Use a browser with WebGPU, and serve the page over HTTPS or from localhost.',
  'gpu.js':
    "gpu.js 2.24.1 or later has not been loaded. Add import 'gpu.js', or its script, before the first run.",
};

/** In the form that the package has under Node. */
function peerOf(name: GpuBackendName): object {
  const { navigator, GPU } = browser;
  if (name === 'webgpu' && navigator?.gpu) return { create: () => navigator.gpu };
  // WebGPU has a global of the same name.
  if (name === 'gpu.js' && GPU?.WebGPUContext) return { default: GPU };
  throw new NestError('BACKEND_UNAVAILABLE', REMEDIES[name]);
}

export const checkPeer: typeof node.checkPeer = (name) => void peerOf(name);

export const loadPeer: typeof node.loadPeer = async <Module>(name: GpuBackendName) => peerOf(name) as Module;
