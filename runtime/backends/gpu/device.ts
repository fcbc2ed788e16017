/** What a GPU backend provides: a printer of stages, and a device that runs what it prints. */
import type { Bank } from './layout.ts';
import type { Schedule, Stage } from './schedule.ts';

export interface Engine {
  /** What every device of this kind allows. Plans use these until one is open. */
  readonly limits: DeviceLimits;
  /** Throws `UNSUPPORTED` for a graph that it cannot print. */
  print(schedule: Schedule, stage: Stage): Kernels;
  /** Throws `BACKEND_UNAVAILABLE`. */
  open(): Promise<Device>;
}

export interface DeviceLimits {
  /** Whether kernels control workgroups and their memory. If not, a kernel returns one number for each thread. */
  readonly hasWorkgroups: boolean;
  readonly sharedWords: number;
  readonly invocations: number;
  readonly bufferWords: number;
  /** A bound on a pass, for a device that cannot stop in the middle of one. */
  readonly iterationsPerPass: number;
}

export const PHASES = ['start', 'reduce', 'finish'] as const;
export type Phase = (typeof PHASES)[number];

/** A stage's source: `start` resets the partial results, `reduce` adds a pass to them, and `finish` merges them. */
export type Kernels = Readonly<Record<Phase, string>>;

export interface Device {
  /** The adapter, for people to read. */
  readonly name: string;
  readonly limits: DeviceLimits;
  /** A lost device is replaced on the next run. */
  isLost(): boolean;
  connect(schedule: Schedule, kernels: readonly Kernels[]): Connection;
}

/** One nest's use of a device. Calls must not overlap with any others on that device. They throw `BACKEND_FAILED`. */
export interface Connection<Memory extends DeviceMemory = DeviceMemory> {
  upload(words: Float32Array): Promise<Memory>;
  start(stage: number, watch: Watch): Promise<Memory>;
  /** Returns the new partial results: `call.partials` itself, or other memory. */
  reduce(stage: number, call: Call<Memory>, watch: Watch): Promise<Memory>;
  /** Returns the cells of each of the stage's outputs in turn. Positions have the bits of an int32. */
  finish(stage: number, call: Call<Memory>, watch: Watch): Promise<Float32Array>;
  close(): void;
}

export interface DeviceMemory {
  release(): void;
}

export interface Call<Memory = DeviceMemory> {
  readonly banks: Readonly<Record<Bank, Memory>>;
  readonly partials: Memory;
  /** The values of `countNames`. */
  readonly counts: readonly number[];
  readonly scalars: readonly number[];
}

/** Told the fraction of a call that is done, whenever the device pauses. It throws to stop the run. */
export type Watch = (fraction: number) => void;

/** The whole numbers that a kernel is given: the pass, and the corner and extents of the chunk. */
export function countNames({ chunk }: Schedule): string[] {
  return ['round', ...chunk.map((_, loop) => `origin${loop}`), ...chunk.map((_, loop) => `extent${loop}`)];
}

export function countValues({ chunk, bounds }: Schedule, pass: number, origin: readonly number[]): number[] {
  return [pass, ...origin, ...chunk.map((size, loop) => Math.min(size, bounds[loop] - origin[loop]))];
}
