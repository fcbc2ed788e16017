/** Finds and loads the optional packages. Their names never appear in an `import`, so bundlers leave them alone. */
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { NestError } from '../../src/nest/errors.ts';
import type { GpuBackendName } from '../options.ts';

export const REMEDIES: Readonly<Record<GpuBackendName, string>> = {
  'gpu.js': 'Run `npm install gpu.js webgpu`; without webgpu, gpu.js uses WebGL, which needs a display.',
  webgpu: 'Run `npm install webgpu`.',
};

/** The file that a package's name stands for, if the package is installed. */
export function findPeer(name: GpuBackendName): string | undefined {
  // A CommonJS bundle has no import.meta.url.
  const from = import.meta.url ?? join(process.cwd(), 'index.js');
  try {
    return createRequire(from).resolve(name);
  } catch {
    return undefined;
  }
}

export async function loadPeer<Module>(name: GpuBackendName): Promise<Module> {
  const file = findPeer(name);
  if (file === undefined) {
    throw new NestError('BACKEND_UNAVAILABLE', `The ${name} package is not installed. ${REMEDIES[name]}`);
  }
  try {
    return await import(pathToFileURL(file).href);
  } catch (cause) {
    const message = `The ${name} package does not load (${(cause as Error).message}). ${REMEDIES[name]}`;
    throw new NestError('BACKEND_UNAVAILABLE', message, { cause });
  }
}
