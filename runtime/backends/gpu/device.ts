/** What a GPU backend provides: a printer of the loop program, and a device that runs what it prints. */
import type { Program, ProgramBuffer } from '../../../src/ir/program.ts';
import type { GpuCall } from '../../../src/lower/gpu/context.ts';
import type { LoweredKernel } from '../../../src/lower/gpu/lower.ts';
import type { DeviceLimits } from '../../../src/schedule/gpu/device-layout.ts';
import type { GpuBackendName } from '../backend.ts';

export interface GpuBackend {
  readonly name: GpuBackendName;
  /** What every device of this kind allows. Plans use these until one is open. */
  readonly limits: DeviceLimits;
  print(program: Program): string;
  /** Throws `BACKEND_UNAVAILABLE`. */
  open(): Promise<Device>;
}

export interface DeviceKernel extends LoweredKernel {
  readonly source: string;
}

export interface Device {
  /** The adapter, for people to read. */
  readonly name: string;
  readonly limits: DeviceLimits;
  /** A lost device is replaced on the next run. */
  isLost(): boolean;
  connect(): DeviceConnection;
}

/** One nest's use of a device. Calls must not overlap with any others on that device. They throw `BACKEND_FAILED`. */
export interface DeviceConnection<Memory extends DeviceMemory = DeviceMemory> {
  /** Memory with any contents. */
  allocate(words: number): Promise<Memory>;
  upload(words: Float32Array): Promise<Memory>;
  download(memory: Memory, buffer: ProgramBuffer): Promise<Float32Array | Int32Array>;
  /**
   * `memory` has the program's buffers by name. `watch` is told the fraction that is done whenever the device
   * pauses, and throws to stop the run.
   */
  launch(
    kernel: DeviceKernel,
    call: GpuCall,
    memory: ReadonlyMap<string, Memory>,
    watch: (fraction: number) => void,
  ): Promise<void>;
  close(): void;
}

export interface DeviceMemory {
  release(): void;
}
