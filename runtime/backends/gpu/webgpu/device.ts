/** Runs WGSL kernels on Dawn. */
import { boundBuffers } from '../../../../src/codegen/wgsl/print.ts';
import type { ProgramBuffer } from '../../../../src/ir/program.ts';
import type { GpuCall } from '../../../../src/lower/gpu/context.ts';
import { BoundedCache } from '../../../../src/nest/cache.ts';
import type { DeviceLimits } from '../../../../src/schedule/gpu/device-layout.ts';
import { adapterName, DeviceGuard, type GpuBuffer, type GpuDevice, openDawn } from '../dawn.ts';
import type { Device, DeviceConnection, DeviceKernel, DeviceMemory } from '../device.ts';
import { firstPace, loadOf, Pacer } from './pacer.ts';

/** Fixed by the WebGPU specification. */
const USAGE = { mapRead: 1, copyFrom: 4, copyTo: 8, uniform: 64, storage: 128 };
const MAP_READ = 1;
const COMPUTE_STAGE = 4;

/** The limits that are worth raising above their defaults. */
const RAISED_LIMITS = ['maxComputeWorkgroupStorageSize', 'maxStorageBufferBindingSize', 'maxBufferSize'];
/** A buffer is filled from a copy in host memory, which this keeps modest. */
const LARGEST_BUFFER = 2 ** 28;

export async function openWebGpu(defaults: DeviceLimits): Promise<Device> {
  const { adapter } = await openDawn({ powerPreference: 'high-performance' });
  const requiredLimits = Object.fromEntries(RAISED_LIMITS.map((name) => [name, adapter.limits[name]]));
  const device = await adapter.requestDevice({ requiredLimits });
  const { limits } = device;
  const guard = new DeviceGuard('webgpu', device);
  const pipelines = new BoundedCache<string, Pipeline>(192);
  return {
    name: adapterName(adapter),
    limits: {
      ...defaults,
      sharedWords: limits.maxComputeWorkgroupStorageSize / 4,
      invocations: Math.min(
        defaults.invocations,
        limits.maxComputeInvocationsPerWorkgroup,
        limits.maxComputeWorkgroupSizeX,
      ),
      bufferWords: Math.floor(
        Math.min(LARGEST_BUFFER, limits.maxStorageBufferBindingSize, limits.maxBufferSize) / 4,
      ),
    },
    isLost: () => guard.isLost,
    connect: () => new WebGpuConnection(device, guard, pipelines),
  };
}

interface Pipeline {
  readonly bindings: object;
  readonly compiled: object;
}

interface BufferMemory extends DeviceMemory {
  readonly buffer: GpuBuffer;
}

class WebGpuConnection implements DeviceConnection<BufferMemory> {
  readonly #device: GpuDevice;
  readonly #guard: DeviceGuard;
  /** By source, for all the nests on the device. */
  readonly #pipelines: BoundedCache<string, Pipeline>;
  readonly #kernels = new Map<DeviceKernel, { readonly pacer: Pacer; readonly uniforms: GpuBuffer }>();

  constructor(device: GpuDevice, guard: DeviceGuard, pipelines: BoundedCache<string, Pipeline>) {
    this.#device = device;
    this.#guard = guard;
    this.#pipelines = pipelines;
  }

  async allocate(words: number): Promise<BufferMemory> {
    const buffer = await this.#buffer(words, USAGE.storage | USAGE.copyTo | USAGE.copyFrom);
    return { buffer, release: () => buffer.destroy() };
  }

  async upload(words: Float32Array): Promise<BufferMemory> {
    const memory = await this.allocate(words.length);
    try {
      await this.#guard.run(() => this.#device.queue.writeBuffer(memory.buffer, 0, words));
      return memory;
    } catch (error) {
      memory.release();
      throw error;
    }
  }

  async download(
    { buffer }: BufferMemory,
    { type, length = 0 }: ProgramBuffer,
  ): Promise<Float32Array | Int32Array> {
    const readable = await this.#buffer(length, USAGE.mapRead | USAGE.copyTo);
    const read = async (): Promise<ArrayBuffer> => {
      const encoder = this.#device.createCommandEncoder();
      encoder.copyBufferToBuffer(buffer, 0, readable, 0, 4 * length);
      this.#device.queue.submit([encoder.finish()]);
      await readable.mapAsync(MAP_READ);
      return readable.getMappedRange().slice(0);
    };
    const bytes = await this.#guard.run(read).finally(() => readable.destroy());
    return type === 'int32' ? new Int32Array(bytes) : new Float32Array(bytes);
  }

  /** Runs a kernel a few workgroups at a time, so that it can be stopped and no driver's watchdog fires. */
  async launch(
    kernel: DeviceKernel,
    call: GpuCall,
    memory: ReadonlyMap<string, BufferMemory>,
    watch: (fraction: number) => void,
  ): Promise<void> {
    const { source, program, workgroups } = kernel;
    const pipeline =
      this.#pipelines.get(source) ??
      this.#pipelines.set(source, await this.#guard.run(() => this.#compile(kernel)));
    const launch = uniformsOf(kernel, call);
    const { pacer, uniforms } = this.#kernels.get(kernel) ?? {
      pacer: new Pacer(firstPace(kernel)),
      uniforms: await this.#buffer(launch.length, USAGE.uniform | USAGE.copyTo),
    };
    this.#kernels.set(kernel, { pacer, uniforms });
    const buffers = [
      uniforms,
      ...boundBuffers(program).map(({ name }) => (memory.get(name) as BufferMemory).buffer),
    ];
    for (let first = 0; first < workgroups;) {
      const count = Math.min(
        pacer.groups,
        workgroups - first,
        this.#device.limits.maxComputeWorkgroupsPerDimension,
      );
      // The last workgroup speaks for the dispatch, since it is the later ones that run out of steps.
      await pacer.time(count, loadOf(kernel, call, first + count - 1), () =>
        this.#guard.run(() => this.#dispatch(pipeline, buffers, launch.fill(first, 0, 1), count)),
      );
      first += count;
      watch(first / workgroups);
    }
  }

  close(): void {
    for (const { uniforms } of this.#kernels.values()) uniforms.destroy();
  }

  #buffer(words: number, usage: number): Promise<GpuBuffer> {
    return this.#guard.run(() => this.#device.createBuffer({ size: 4 * words, usage }));
  }

  async #compile({ program, source }: DeviceKernel): Promise<Pipeline> {
    const device = this.#device;
    const storage = boundBuffers(program).map(({ space }) =>
      space === 'input' ? 'read-only-storage' : 'storage',
    );
    const entries = ['uniform', ...storage].map((type, binding) => ({
      binding,
      visibility: COMPUTE_STAGE,
      buffer: { type },
    }));
    const bindings = device.createBindGroupLayout({ entries });
    const compiled = await device.createComputePipelineAsync({
      layout: device.createPipelineLayout({ bindGroupLayouts: [bindings] }),
      compute: { module: device.createShaderModule({ code: source }) },
    });
    return { bindings, compiled };
  }

  #dispatch(
    { bindings, compiled }: Pipeline,
    buffers: readonly GpuBuffer[],
    launch: Int32Array,
    count: number,
  ): Promise<void> {
    const device = this.#device;
    device.queue.writeBuffer(buffers[0], 0, launch);
    const entries = buffers.map((buffer, binding) => ({ binding, resource: { buffer } }));
    const encoder = device.createCommandEncoder();
    const pass = encoder.beginComputePass();
    pass.setPipeline(compiled);
    pass.setBindGroup(0, device.createBindGroup({ layout: bindings, entries }));
    pass.dispatchWorkgroups(count);
    pass.end();
    device.queue.submit([encoder.finish()]);
    return device.queue.onSubmittedWorkDone();
  }
}

/** The words of the shader's `launch`, as the printer lays them out, with 0 for the first workgroup. */
function uniformsOf(kernel: DeviceKernel, call: GpuCall): Int32Array {
  const { parameters } = kernel.program;
  const ints = new Int32Array(2 + parameters.length);
  const reals = new Float32Array(ints.buffer);
  kernel
    .parametersFor(call)
    .forEach((value, i) => ((parameters[i].type === 'int' ? ints : reals)[2 + i] = value));
  return ints;
}
