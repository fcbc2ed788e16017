/** Runs kernels through gpu.js: in its WebGPU mode where there is an adapter, and otherwise in headless WebGL. */
import { setImmediate } from 'node:timers/promises';
import { NestError } from '../../../../src/nest/errors.ts';
import { isShortage } from '../../../host/failures.ts';
import {
  adapterName,
  DeviceGuard,
  failure,
  type Gpu,
  type GpuAdapter,
  type GpuDevice,
  openDawn,
} from '../dawn.ts';
import type { Call, Connection, Device, DeviceLimits, DeviceMemory, Kernels, Phase } from '../device.ts';
import { BANKS, volume } from '../layout.ts';
import { loadPeer } from '../peers.ts';
import type { Schedule } from '../schedule.ts';
import { BETWEEN_FUNCTIONS, SPECIAL_VALUES } from './print.ts';

interface GpuJs {
  readonly GPU: new (settings: { mode: string }) => Factory;
  readonly WebGPUContext: { acquire(): Promise<{ adapter: GpuAdapter; device: GpuDevice }> };
  readonly HeadlessGLKernel: { readonly isSupported: boolean; readonly features: Record<string, unknown> };
}

interface Factory {
  readonly context: WebGl;
  createKernel(source: string, settings: object): Kernel;
}

type Arguments = readonly (Float32Array | Texture)[];

interface Kernel {
  (...args: Arguments): Texture | Promise<Texture>;
  destroy(): void;
}

/** A result that stays on the device. */
interface Texture {
  toArray(): Float32Array | Promise<Float32Array>;
  delete(): void;
}

interface WebGl {
  readonly VERSION: number;
  readonly RENDERER: number;
  getParameter(name: number): unknown;
  getError(): number;
  finish(): void;
}

/** One of gpu.js's modes. `complete` waits for the device, and turns what went wrong into a `NestError`. */
interface Mode extends Omit<Device, 'connect'> {
  readonly factory: Factory;
  complete<Result>(work: () => Result | Promise<Result>): Promise<Result>;
}

export async function openGpuJs(defaults: DeviceLimits): Promise<Device> {
  const { default: library } = await loadPeer<{ default: GpuJs }>('gpu.js');
  const mode = await webGpuMode(library, defaults).catch((error: Error) => {
    // The mode is kept for good, so a passing failure must not choose it.
    if (isShortage(error)) throw error;
    return webGlMode(library, defaults, error);
  });
  return { ...mode, connect: (schedule, kernels) => new GpuJsConnection(mode, schedule, kernels) };
}

async function webGpuMode({ GPU, WebGPUContext }: GpuJs, defaults: DeviceLimits): Promise<Mode> {
  const { gpu } = await openDawn();
  const [factory, context] = withNavigator(
    gpu,
    () => [new GPU({ mode: 'webgpu' }), WebGPUContext.acquire()] as const,
  );
  const { adapter, device } = await context;
  const guard = new DeviceGuard('gpu.js', device);
  return {
    name: `WebGPU mode, ${adapterName(adapter)}`,
    limits: { ...defaults, sharedWords: adapter.limits.maxComputeWorkgroupStorageSize / 4 },
    isLost: () => guard.isLost,
    factory,
    complete: (work) =>
      guard.run(async () => {
        const result = await work();
        await device.queue.onSubmittedWorkDone();
        return result;
      }),
  };
}

/** gpu.js looks for `navigator.gpu`. Other packages take a `navigator` to mean a browser, so it does not stay. */
function withNavigator<Result>(gpu: Gpu, use: () => Result): Result {
  const before = Object.getOwnPropertyDescriptor(globalThis, 'navigator');
  Object.defineProperty(globalThis, 'navigator', { value: { gpu }, configurable: true });
  try {
    return use();
  } finally {
    if (before) Object.defineProperty(globalThis, 'navigator', before);
    else Reflect.deleteProperty(globalThis, 'navigator');
  }
}

const CONTEXT_LOST = 0x9242;

function webGlMode({ GPU, HeadlessGLKernel }: GpuJs, defaults: DeviceLimits, noWebGpu: Error): Mode {
  const { isSupported, features } = HeadlessGLKernel;
  if (!isSupported || !features?.isFloatRead || !features.isTextureFloat) {
    throw new NestError(
      'BACKEND_UNAVAILABLE',
      `gpu.js has no device. For its WebGPU mode: ${noWebGpu.message} For its WebGL mode, which needs float ` +
        'textures: run `npm install gl`, and give it a display, for example with xvfb-run.',
      { cause: noWebGpu },
    );
  }
  const factory = new GPU({ mode: 'headlessgl' });
  // The first kernel makes the context that all the others share.
  createKernel(factory, COPY, 1);
  const gl = factory.context;
  let isLost = false;
  return {
    name: `WebGL mode, ${gl.getParameter(gl.RENDERER)}`,
    limits: {
      ...defaults,
      bufferWords: Math.min(defaults.bufferWords, Number(features.maxTextureSize) ** 2 / 4),
    },
    isLost: () => isLost,
    factory,
    async complete(work) {
      // WebGL blocks, so the event loop gets a turn before each pass.
      await setImmediate();
      try {
        const result = await work();
        gl.finish();
        const code = gl.getError();
        isLost ||= code === CONTEXT_LOST;
        if (code !== 0)
          throw new Error(isLost ? 'the context was lost.' : `WebGL reported error 0x${code.toString(16)}.`);
        return result;
      } catch (cause) {
        throw failure('gpu.js', (cause as Error).message, cause);
      }
    },
  };
}

const COPY = 'function (words) { return words[this.thread.x]; }';

const SETTINGS = {
  precision: 'single',
  tactic: 'precision',
  pipeline: true,
  immutable: true,
  fixIntegerDivisionAccuracy: false,
  onRequestFallback(): never {
    throw new Error('gpu.js asked to run a kernel on the CPU.');
  },
};

function createKernel(factory: Factory, source: string, threads: number): Kernel {
  const functions = source.split(BETWEEN_FUNCTIONS);
  const main = functions.pop() as string;
  return factory.createKernel(main, { ...SETTINGS, functions, output: [threads] });
}

interface Memory extends DeviceMemory {
  readonly texture: Texture;
}

class GpuJsConnection implements Connection<Memory> {
  readonly #mode: Mode;
  readonly #schedule: Schedule;
  readonly #sources: readonly Kernels[];
  readonly #kernels = new Map<string, Kernel>();

  constructor(mode: Mode, schedule: Schedule, sources: readonly Kernels[]) {
    this.#mode = mode;
    this.#schedule = schedule;
    this.#sources = sources;
  }

  upload(words: Float32Array): Promise<Memory> {
    return this.#call(`copy ${words.length}`, COPY, words.length, [words]);
  }

  start(stage: number): Promise<Memory> {
    return this.#run(stage, 'start', [Float32Array.from(SPECIAL_VALUES)]);
  }

  reduce(stage: number, call: Call<Memory>): Promise<Memory> {
    return this.#run(stage, 'reduce', argumentsOf(call));
  }

  async finish(stage: number, call: Call<Memory>): Promise<Float32Array> {
    const { texture, release } = await this.#run(stage, 'finish', argumentsOf(call));
    return this.#mode.complete(() => texture.toArray()).finally(release);
  }

  close(): void {
    for (const kernel of this.#kernels.values()) kernel.destroy();
    this.#kernels.clear();
  }

  #run(stage: number, phase: Phase, args: Arguments): Promise<Memory> {
    const { kept, partials } = this.#schedule.stages[stage];
    const threads = volume(this.#schedule.chunk, kept) * (phase === 'finish' ? 1 : partials);
    return this.#call(`${phase} ${stage}`, this.#sources[stage][phase], threads, args);
  }

  async #call(key: string, source: string, threads: number, args: Arguments): Promise<Memory> {
    const texture = await this.#mode.complete(() => {
      const kernel = this.#kernels.get(key) ?? createKernel(this.#mode.factory, source, threads);
      this.#kernels.set(key, kernel);
      return kernel(...args);
    });
    return { texture, release: () => texture.delete() };
  }
}

function argumentsOf({ banks, partials, counts, scalars }: Call<Memory>): Arguments {
  const launch = Float32Array.from([...SPECIAL_VALUES, ...counts, ...scalars]);
  return [launch, ...BANKS.map((bank) => banks[bank].texture), partials.texture];
}
