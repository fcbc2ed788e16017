/** Finds and loads the optional packages. Their names never appear in an `import`, so bundlers leave them alone. */
import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { NestError } from '../../../src/nest/errors.ts';
import { isShortage, TRY_AGAIN } from '../../host/failures.ts';
import { checkDescriptors, packageRequire } from '../../host/modules.ts';
import type { GpuBackendName } from '../backend.ts';

/**
 * As in package.json's peerDependencies. Before 0.6.2, webgpu needs glibc 2.38 on Linux, and on Windows compiles
 * shaders with FXC, which can hang the device.
 */
const LEAST_VERSIONS: Readonly<Record<GpuBackendName, string>> = { 'gpu.js': '2.24.1', webgpu: '0.6.2' };

const REMEDIES: Readonly<Record<GpuBackendName, string>> = {
  'gpu.js': 'Run `npm install gpu.js webgpu`; without webgpu, gpu.js uses WebGL, which needs a display.',
  webgpu: 'Run `npm install webgpu`.',
};

export const NO_ADAPTER =
  'WebGPU found no adapter. Install a Vulkan, Metal or Direct3D 12 driver, or point VK_ICD_FILENAMES at a software ' +
  "one, such as Chromium's vk_swiftshader_icd.json.";

/** gpu.js's names for its WebGL mode here and for that mode's class, and the way to enable it. */
export const WEB_GL = {
  mode: 'headlessgl',
  kernel: 'HeadlessGLKernel',
  remedy: 'run `npm install gl`, and give it a display, for example with xvfb-run.',
};

/** Enough to load a package and open its driver. gpu.js and Dawn take a driver that they cannot open to be absent. */
const SPARE_DESCRIPTORS = 16;

/** Node remembers an import that failed, so the next one needs a URL of its own. */
const failedImports: Record<GpuBackendName, number> = { 'gpu.js': 0, webgpu: 0 };

/** Throws `BACKEND_UNAVAILABLE` if a package is missing, unreadable or too old. */
export function checkPeer(name: GpuBackendName): void {
  findPeer(name);
}

/** The file that its name stands for. */
function findPeer(name: GpuBackendName): string {
  const { file, version } = locate(name);
  const least = LEAST_VERSIONS[name];
  if (!isOlder(version, least)) return file;
  const message = `The ${name} package is version ${version}, and ${least} or later is needed. Run \`npm install ${name}@latest\`.`;
  throw new NestError('BACKEND_UNAVAILABLE', message);
}

export async function loadPeer<Module>(name: GpuBackendName): Promise<Module> {
  const url = pathToFileURL(findPeer(name));
  if (failedImports[name] > 0) url.search = `retry=${failedImports[name]}`;
  try {
    return await import(/* webpackIgnore: true */ /* @vite-ignore */ url.href);
  } catch (cause) {
    failedImports[name]++;
    throw loadFailure(name, cause);
  }
}

function locate(name: GpuBackendName): { file: string; version: string } {
  try {
    checkDescriptors(SPARE_DESCRIPTORS);
    const file = packageRequire().resolve(name);
    return { file, version: versionAbove(file) };
  } catch (cause) {
    // Node gives the same code, with the manifest's `path`, for a package whose main file is gone.
    const { code, path } = cause as NodeJS.ErrnoException;
    if (code !== 'MODULE_NOT_FOUND' || path !== undefined) throw loadFailure(name, cause);
    throw new NestError('BACKEND_UNAVAILABLE', `The ${name} package is not installed. ${REMEDIES[name]}`);
  }
}

/** The version in the nearest manifest that has one. */
function versionAbove(path: string): string {
  const folder = dirname(path);
  if (folder === path) throw new Error('no package.json gives its version');
  const manifest = join(folder, 'package.json');
  const version: unknown = existsSync(manifest) && JSON.parse(readFileSync(manifest, 'utf8')).version;
  return typeof version === 'string' ? version : versionAbove(folder);
}

function isOlder(version: string, least: string): boolean {
  const parts = version.split('.').map((part) => Number.parseInt(part));
  const differences = least.split('.').map((part, i) => parts[i] - Number(part));
  return (differences.find((difference) => difference !== 0) ?? 0) < 0;
}

function loadFailure(name: GpuBackendName, cause: unknown): NestError {
  const remedy = isShortage(cause) ? `${TRY_AGAIN}.` : REMEDIES[name];
  const message = `The ${name} package does not load (${(cause as Error).message}). ${remedy}`;
  return new NestError('BACKEND_UNAVAILABLE', message, { cause });
}
