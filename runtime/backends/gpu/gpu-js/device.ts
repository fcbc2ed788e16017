/** Runs kernels through gpu.js: in its WebGPU mode where there is an adapter, and otherwise in WebGL. */
import { argumentBuffers, BETWEEN_FUNCTIONS, SPECIAL_VALUES } from '../../../../src/codegen/gpu-js/print.ts';
import type { GpuCall } from '../../../../src/lower/gpu/context.ts';
import type { DeviceLimits } from '../../../../src/schedule/gpu/device-layout.ts';
import { NestError } from '../../../../src/nest/errors.ts';
import { nextTurn } from '../../../host/engine.ts';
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
import type { Device, DeviceConnection, DeviceKernel, DeviceMemory } from '../device.ts';
import { loadPeer, WEB_GL } from '../peers.ts';

interface GpuJs {
  readonly GPU: new (settings: { mode: string }) => Factory;
  readonly WebGPUContext: { acquire(): Promise<{ adapter: GpuAdapter; device: GpuDevice }> };
}

interface WebGlKernelClass {
  readonly isSupported: boolean;
  readonly features: Record<string, unknown>;
}

interface Factory {
  readonly context: WebGl;
  createKernel(source: string, settings: object): GpuJsKernel;
}

type Arguments = readonly (Float32Array | Texture)[];

interface GpuJsKernel {
  (...args: Arguments): Texture | Promise<Texture>;
  destroy(): void;
}

/** A result that stays on the device. */
interface Texture {
  toArray(): Float32Array | Promise<Float32Array>;
  delete(): void;
}

interface WebGl {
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
  return { ...mode, connect: () => new GpuJsConnection(mode) };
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
  if ((globalThis as { navigator?: { gpu?: unknown } }).navigator?.gpu === gpu) return use();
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

function webGlMode(library: GpuJs, defaults: DeviceLimits, noWebGpu: Error): Mode {
  const { isSupported, features }: WebGlKernelClass = Reflect.get(library, WEB_GL.kernel);
  if (!isSupported || !features?.isFloatRead || !features.isTextureFloat) {
    throw new NestError(
      'BACKEND_UNAVAILABLE',
      `gpu.js has no device. For its WebGPU mode: ${noWebGpu.message} For its WebGL mode, which needs float ` +
        `textures: ${WEB_GL.remedy}`,
      { cause: noWebGpu },
    );
  }
  const factory = new library.GPU({ mode: WEB_GL.mode });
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
      await nextTurn();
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
const ZEROS = 'function () { return 0; }';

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

function createKernel(factory: Factory, source: string, threads: number): GpuJsKernel {
  const functions = source.split(BETWEEN_FUNCTIONS);
  const main = functions.pop() as string;
  return factory.createKernel(main, { ...SETTINGS, functions, output: [threads] });
}

/** A kernel cannot write to a texture, only make a new one. */
class TextureMemory implements DeviceMemory {
  texture: Texture | undefined;

  constructor(texture?: Texture) {
    this.texture = texture;
  }

  release(): void {
    this.texture?.delete();
  }
}

class GpuJsConnection implements DeviceConnection<TextureMemory> {
  readonly #mode: Mode;
  readonly #kernels = new Map<unknown, GpuJsKernel>();

  constructor(mode: Mode) {
    this.#mode = mode;
  }

  async allocate(): Promise<TextureMemory> {
    return new TextureMemory();
  }

  async upload(words: Float32Array): Promise<TextureMemory> {
    return new TextureMemory(await this.#call(`copy ${words.length}`, COPY, words.length, [words]));
  }

  download({ texture }: TextureMemory): Promise<Float32Array> {
    return this.#mode.complete(() => (texture as Texture).toArray());
  }

  async launch(
    kernel: DeviceKernel,
    call: GpuCall,
    memory: ReadonlyMap<string, TextureMemory>,
  ): Promise<void> {
    const { program, source, kind } = kernel;
    const args: (Float32Array | Texture)[] = [
      Float32Array.of(...SPECIAL_VALUES, ...kernel.parametersFor(call)),
    ];
    for (const { name, length } of argumentBuffers(program)) {
      // A first pass ignores the partial results, but must be given a texture of their size.
      args.push(
        ((memory.get(name) as TextureMemory).texture ??= await this.#call(
          `zeros ${length}`,
          ZEROS,
          length as number,
          [],
        )),
      );
    }
    const result = await this.#call(kernel, source, program.workgroupSize as number, args);
    const target = memory.get(kind === 'reduce' ? 'partials' : 'results') as TextureMemory;
    target.release();
    target.texture = result;
  }

  close(): void {
    for (const kernel of this.#kernels.values()) kernel.destroy();
    this.#kernels.clear();
  }

  /** A kernel is compiled for the sizes of its result and its arguments, which `key` must tell apart. */
  #call(key: unknown, source: string, threads: number, args: Arguments): Promise<Texture> {
    return this.#mode.complete(() => {
      const kernel = this.#kernels.get(key) ?? createKernel(this.#mode.factory, source, threads);
      this.#kernels.set(key, kernel);
      return kernel(...args);
    });
  }
}
