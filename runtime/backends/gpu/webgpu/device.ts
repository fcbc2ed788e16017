/** Runs WGSL kernels on Dawn. */
import { BoundedCache } from '../../../../src/nest/cache.ts';
import { adapterName, DeviceGuard, type GpuBuffer, type GpuDevice, openDawn } from '../dawn.ts';
import type {
  Call,
  Connection,
  Device,
  DeviceLimits,
  DeviceMemory,
  Kernels,
  Phase,
  Watch,
} from '../device.ts';
import { countNames } from '../device.ts';
import { longestTrip } from '../folds.ts';
import { BANKS, volume } from '../layout.ts';
import type { Schedule } from '../schedule.ts';
import { Pacer, termsInPass } from './pacer.ts';
import { scalarCount, STORAGE_BINDINGS, workgroupCount } from './print.ts';

/** Fixed by the WebGPU specification. */
const USAGE = { mapRead: 1, copyFrom: 4, copyTo: 8, uniform: 64, storage: 128 };
const MAP_READ = 1;
const COMPUTE_STAGE = 4;

/** The limits that are worth raising above their defaults. */
const RAISED_LIMITS = ['maxComputeWorkgroupStorageSize', 'maxStorageBufferBindingSize', 'maxBufferSize'];
/** A buffer is filled from a copy in host memory, which this keeps modest. */
const LARGEST_BUFFER = 2 ** 28;

/** The iterations in a kernel's first dispatch, counting the trips of loops inside the callback. */
const FIRST_DISPATCH = 2 ** 22;

export async function openWebGpu(defaults: DeviceLimits): Promise<Device> {
  const { adapter } = await openDawn({ powerPreference: 'high-performance' });
  const requiredLimits = Object.fromEntries(RAISED_LIMITS.map((name) => [name, adapter.limits[name]]));
  const device = await adapter.requestDevice({ requiredLimits });
  const { limits } = device;
  const shared = new SharedDevice(device);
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
    isLost: () => shared.guard.isLost,
    connect: (schedule, kernels) => new WebGpuConnection(shared, schedule, kernels),
  };
}

/** What all the nests on a device have in common. */
class SharedDevice {
  readonly device: GpuDevice;
  readonly guard: DeviceGuard;
  readonly bindings: object;
  /** For the bindings that a kernel does not use. A buffer cannot be bound twice if either binding writes. */
  readonly placeholders: readonly GpuBuffer[];
  readonly #pipelines = new BoundedCache<string, object>(192);

  constructor(device: GpuDevice) {
    this.device = device;
    this.guard = new DeviceGuard('webgpu', device);
    const types = [
      'uniform',
      ...STORAGE_BINDINGS.map(({ access }) => (access === 'read' ? 'read-only-storage' : 'storage')),
    ];
    const entries = types.map((type, binding) => ({ binding, visibility: COMPUTE_STAGE, buffer: { type } }));
    this.bindings = device.createBindGroupLayout({ entries });
    this.placeholders = STORAGE_BINDINGS.map(() => this.buffer(1, USAGE.storage));
  }

  buffer(words: number, usage: number): GpuBuffer {
    return this.device.createBuffer({ size: 4 * words, usage });
  }

  async pipeline(code: string): Promise<object> {
    const { device } = this;
    const compile = (): Promise<object> =>
      device.createComputePipelineAsync({
        layout: device.createPipelineLayout({ bindGroupLayouts: [this.bindings] }),
        compute: { module: device.createShaderModule({ code }) },
      });
    return this.#pipelines.get(code) ?? this.#pipelines.set(code, await this.guard.run(compile));
  }
}

interface Memory extends DeviceMemory {
  readonly buffer: GpuBuffer;
}

class WebGpuConnection implements Connection<Memory> {
  readonly #shared: SharedDevice;
  readonly #schedule: Schedule;
  readonly #kernels: readonly Kernels[];
  /** The host's copy of the uniform `launch`. */
  readonly #launch: Int32Array;
  readonly #uniforms: GpuBuffer;
  /** By the kernel's source. */
  readonly #pacers = new Map<string, Pacer>();

  constructor(shared: SharedDevice, schedule: Schedule, kernels: readonly Kernels[]) {
    this.#shared = shared;
    this.#schedule = schedule;
    this.#kernels = kernels;
    this.#launch = new Int32Array(2 + countNames(schedule).length + scalarCount(schedule));
    this.#uniforms = shared.buffer(this.#launch.length, USAGE.uniform | USAGE.copyTo);
  }

  upload(words: Float32Array): Promise<Memory> {
    return this.#fill(words.length, ({ buffer }) =>
      this.#shared.guard.run(() => this.#shared.device.queue.writeBuffer(buffer, 0, words)),
    );
  }

  start(stage: number, watch: Watch): Promise<Memory> {
    const { kept, slots, partials } = this.#schedule.stages[stage];
    const words = volume(this.#schedule.chunk, kept) * slots * partials;
    return this.#fill(words, (memory) => this.#dispatch(stage, 'start', { partials: memory }, watch));
  }

  async reduce(stage: number, call: Call<Memory>, watch: Watch): Promise<Memory> {
    const { chunk, stages } = this.#schedule;
    const [pass] = call.counts;
    const extents = call.counts.slice(1 + chunk.length);
    const full = termsInPass(stages[stage], 0, chunk, 0);
    const load = (group: number): number => termsInPass(stages[stage], pass, extents, group) / full;
    await this.#dispatch(stage, 'reduce', this.#prepare(call), watch, load);
    return call.partials;
  }

  async finish(stage: number, call: Call<Memory>, watch: Watch): Promise<Float32Array> {
    const { kept, outputs } = this.#schedule.stages[stage];
    const words = volume(this.#schedule.chunk, kept) * outputs.length;
    const results = await this.#fill(words, (results) =>
      this.#dispatch(stage, 'finish', { ...this.#prepare(call), results }, watch),
    );
    return this.#shared.guard.run(() => this.#download(results, words)).finally(results.release);
  }

  close(): void {
    this.#uniforms.destroy();
  }

  /** New memory, which is released again if `write` fails. */
  async #fill(words: number, write: (memory: Memory) => Promise<void>): Promise<Memory> {
    const buffer = await this.#shared.guard.run(() =>
      this.#shared.buffer(words, USAGE.storage | USAGE.copyTo | USAGE.copyFrom),
    );
    const memory = { buffer, release: () => buffer.destroy() };
    try {
      await write(memory);
      return memory;
    } catch (error) {
      memory.release();
      throw error;
    }
  }

  /** Sets the uniforms, and returns the memory to bind. */
  #prepare({ banks, partials, counts, scalars }: Call<Memory>): Record<string, Memory> {
    this.#launch.set(counts, 2);
    const reals = new Float32Array(this.#launch.buffer, 4 * (2 + counts.length));
    reals.set(scalars.slice(0, reals.length));
    return { ...Object.fromEntries(BANKS.map((bank) => [bank, banks[bank]])), partials };
  }

  /** Runs a kernel a few workgroups at a time, so that it can be stopped and no driver's watchdog fires. */
  async #dispatch(
    stage: number,
    phase: Phase,
    memory: Record<string, Memory>,
    watch: Watch,
    load: (group: number) => number = () => 1,
  ): Promise<void> {
    const { device, guard, placeholders } = this.#shared;
    const source = this.#kernels[stage][phase];
    const pipeline = await this.#shared.pipeline(source);
    const buffers = [
      this.#uniforms,
      ...STORAGE_BINDINGS.map(({ name }, i) => memory[name]?.buffer ?? placeholders[i]),
    ];
    const groups = workgroupCount(this.#schedule, this.#schedule.stages[stage], phase);
    const pacer = this.#pacers.get(source) ?? new Pacer(this.#firstPace(stage, phase));
    this.#pacers.set(source, pacer);
    for (let first = 0; first < groups;) {
      const count = Math.min(pacer.groups, groups - first, device.limits.maxComputeWorkgroupsPerDimension);
      // The last workgroup speaks for the dispatch, since it is the later ones that run out of steps.
      await pacer.time(count, load(first + count - 1), () =>
        guard.run(() => this.#submit(pipeline, buffers, first, count)),
      );
      first += count;
      watch(first / groups);
    }
  }

  #firstPace(stage: number, phase: Phase): number {
    if (phase !== 'reduce') return Infinity;
    const { tile, kept, reduced, stepsPerPass, outputs } = this.#schedule.stages[stage];
    const trips = longestTrip(outputs.map((output) => this.#schedule.body.contributions[output]));
    return Math.ceil(FIRST_DISPATCH / (volume(tile, [...kept, ...reduced]) * stepsPerPass * trips));
  }

  #submit(pipeline: object, buffers: readonly GpuBuffer[], firstGroup: number, count: number): Promise<void> {
    const { device, bindings } = this.#shared;
    this.#launch[0] = firstGroup;
    device.queue.writeBuffer(this.#uniforms, 0, this.#launch);
    const entries = buffers.map((buffer, binding) => ({ binding, resource: { buffer } }));
    const encoder = device.createCommandEncoder();
    const pass = encoder.beginComputePass();
    pass.setPipeline(pipeline);
    pass.setBindGroup(0, device.createBindGroup({ layout: bindings, entries }));
    pass.dispatchWorkgroups(count);
    pass.end();
    device.queue.submit([encoder.finish()]);
    return device.queue.onSubmittedWorkDone();
  }

  async #download({ buffer }: Memory, words: number): Promise<Float32Array> {
    const { device } = this.#shared;
    const readable = this.#shared.buffer(words, USAGE.mapRead | USAGE.copyTo);
    try {
      const encoder = device.createCommandEncoder();
      encoder.copyBufferToBuffer(buffer, 0, readable, 0, 4 * words);
      device.queue.submit([encoder.finish()]);
      await readable.mapAsync(MAP_READ);
      return new Float32Array(readable.getMappedRange().slice(0));
    } finally {
      readable.destroy();
    }
  }
}
