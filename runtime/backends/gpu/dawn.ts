/** The `webgpu` package, which is Dawn, or a browser's own WebGPU, and the little of WebGPU's interface that both backends use. */
import { NestError } from '../../../src/nest/errors.ts';
import type { GpuBackendName } from '../backend.ts';
import { loadPeer, NO_ADAPTER } from './peers.ts';

export interface Gpu {
  requestAdapter(options?: object): Promise<GpuAdapter | null>;
}

type GpuLimits = Readonly<Record<string, number>>;

export interface GpuAdapter {
  readonly info: {
    readonly description: string;
    readonly device: string;
    readonly isFallbackAdapter?: boolean;
  };
  readonly limits: GpuLimits;
  requestDevice(descriptor: { requiredLimits: GpuLimits }): Promise<GpuDevice>;
}

export interface GpuDevice {
  readonly limits: GpuLimits;
  readonly lost: Promise<{ readonly message: string }>;
  readonly queue: {
    writeBuffer(buffer: GpuBuffer, offset: number, data: ArrayBufferView): void;
    submit(commands: readonly object[]): void;
    onSubmittedWorkDone(): Promise<void>;
  };
  pushErrorScope(filter: string): void;
  popErrorScope(): Promise<{ readonly message: string } | null>;
  createBuffer(descriptor: { size: number; usage: number }): GpuBuffer;
  createShaderModule(descriptor: { code: string }): object;
  createBindGroupLayout(descriptor: object): object;
  createPipelineLayout(descriptor: object): object;
  createComputePipelineAsync(descriptor: object): Promise<object>;
  createBindGroup(descriptor: object): object;
  createCommandEncoder(): GpuEncoder;
}

export interface GpuBuffer {
  mapAsync(mode: number): Promise<void>;
  getMappedRange(): ArrayBuffer;
  destroy(): void;
}

interface GpuEncoder {
  beginComputePass(): {
    setPipeline(pipeline: object): void;
    setBindGroup(index: number, group: object): void;
    dispatchWorkgroups(count: number): void;
    end(): void;
  };
  copyBufferToBuffer(from: GpuBuffer, start: number, to: GpuBuffer, at: number, bytes: number): void;
  finish(): object;
}

/**
 * Dawn lives only as long as these objects do. While idle they do not keep the process alive. One that found no
 * adapter is not kept, since it would not look for drivers again.
 */
const instances = new Set<Gpu>();

/**
 * Kernels write each word of workgroup memory before they read it, so clearing it first is wasted work. SwiftShader
 * also unrolls the clearing, and then takes tens of seconds to compile a kernel.
 */
const FLAGS = ['enable-dawn-features=disable_workgroup_init'];

/** Throws `BACKEND_UNAVAILABLE`. */
export async function openDawn(adapterOptions: object = {}): Promise<{ gpu: Gpu; adapter: GpuAdapter }> {
  const { create } = await loadPeer<{ create(flags: string[]): Gpu }>('webgpu');
  const [gpu = create(FLAGS)] = instances;
  const adapter = await gpu.requestAdapter(adapterOptions);
  if (!adapter) throw new NestError('BACKEND_UNAVAILABLE', NO_ADAPTER);
  instances.add(gpu);
  return { gpu, adapter };
}

export function adapterName({ info }: GpuAdapter): string {
  return (info.description || info.device) + (info.isFallbackAdapter ? ' (software)' : '');
}

export function failure(backend: GpuBackendName, problem: string, cause?: unknown): NestError {
  const wayOut = 'Run the nest again, in smaller parts, or on a CPU backend.';
  return new NestError('BACKEND_FAILED', `Backend '${backend}' failed: ${problem.trim()} ${wayOut}`, {
    cause,
  });
}

const ERROR_KINDS = ['validation', 'out-of-memory', 'internal'];

/** WebGPU reports errors out of band and carries on with empty results. This turns them into rejections. */
export class DeviceGuard {
  readonly #backend: GpuBackendName;
  readonly #device: GpuDevice;
  #loss: string | undefined;

  constructor(backend: GpuBackendName, device: GpuDevice) {
    this.#backend = backend;
    this.#device = device;
    void device.lost.then(({ message }) => (this.#loss = `the device was lost. ${message}`));
  }

  get isLost(): boolean {
    return this.#loss !== undefined;
  }

  async run<Result>(work: () => Result | Promise<Result>): Promise<Result> {
    for (const kind of ERROR_KINDS) this.#device.pushErrorScope(kind);
    const [outcome] = await Promise.allSettled([(async () => work())()]);
    const errors = await Promise.all(
      ERROR_KINDS.map(() => this.#device.popErrorScope().catch((error: Error) => error)),
    );
    const cause: Error | undefined = outcome.status === 'rejected' ? outcome.reason : undefined;
    const problem = this.#loss ?? errors.find((error) => error !== null)?.message;
    if (problem === undefined && outcome.status === 'fulfilled') return outcome.value;
    throw failure(this.#backend, problem ?? String(cause?.message), cause);
  }
}
