/** What a CPU backend provides: a printer of the loop program, a launcher, and memory that its code can reach. */
import type { Program } from '../../src/ir/program.ts';
import type { Data, ElementType, TypedArray } from '../../src/nest/dtype.ts';
import { NestError } from '../../src/nest/errors.ts';
import type { Callback, Nest } from '../../src/nest/nest.ts';
import type { Target } from '../../src/schedule/cpu/target.ts';
import { isShortage } from '../host/failures.ts';
import type { Task } from '../host/task.ts';

export type CpuBackendName = 'jit' | 'native' | 'wasm' | 'js';
export type GpuBackendName = 'gpu.js' | 'webgpu';
export type BackendName = CpuBackendName | GpuBackendName;

export function isGpu(name: string | undefined): name is GpuBackendName {
  return name === 'gpu.js' || name === 'webgpu';
}

export interface Backend {
  readonly name: CpuBackendName;
  /** Finds out, once, whether the backend works here. If not, throws `BACKEND_UNAVAILABLE` with the way to enable it. */
  target(): Task<Target>;
  /**
   * Prints and compiles, or throws `BACKEND_FAILED`. Callers cache the kernel, and drop it when it falls out of use.
   * Only `js` looks at the nest, for the names that its callback expects.
   */
  load(program: Program, nest: Nest): Task<Kernel>;
  /**
   * Whether kernels can use this array where it is; if not, its blocks are copied to and from `borrow`ed memory.
   * During an asynchronous launch the user's code runs, so only memory that cannot be detached or shrunk will do.
   */
  reaches(data: Data, asynchronously: boolean): boolean;
  /** Memory that kernels always reach, aligned to 64 bytes, with any contents. Throws `LIMIT_EXCEEDED`. */
  borrow(type: ElementType, length: number): TypedArray;
  giveBack(data: TypedArray): void;
  /** Told of each new result before it is written, so that its pages can be made cheaper to touch. */
  expectWrites?(data: Data): void;
}

export interface Kernel {
  /** The generated code, for people to read. */
  readonly source: string;
  /** Returns when every call has. */
  launch(launch: Launch): void;
  /**
   * Does none of the work on the event loop, or rejects with `NoThread`. Launches may overlap. Once it settles, no
   * thread touches the buffers.
   */
  launchAsync(launch: Launch): Promise<void>;
  /**
   * A faster kernel with the same results, for launches whose every call gives these values to these int parameters, by
   * number. Gives nothing if it cannot make one.
   */
  specialise?(constants: ReadonlyMap<number, number>): Kernel | undefined;
}

/** Calls of a program's entry that are independent of each other: each is meant for a thread of its own. */
export interface Launch {
  /** One for each of the program's buffers, all of them reached by the backend. A run's launches share the list. */
  readonly buffers: readonly Data[];
  readonly calls: number;
  /** The program's parameters for each call, one call after another. A launch does not change them. */
  readonly parameters: Float64Array;
  /** An estimate of the run's work. Absent if the user asked for the threads, which are then started whatever it is. */
  readonly cycles?: number;
  /** Where `js` finds the user's functions. */
  readonly nest: Nest;
  readonly callback: Callback;
}

/** No other thread could be had for an asynchronous launch, so none of it has run. */
export class NoThread extends NestError {
  constructor(message: string, options?: ErrorOptions) {
    super('BACKEND_FAILED', message, options);
  }
}

/** Remembers what a backend finds that it needs. It remembers a refusal too, unless that is for a shortage. */
export function foundOnce<Found>(search: () => Task<Found | NestError>): () => Task<Found> {
  let found: Found | NestError | undefined;
  return function* () {
    const outcome = found ?? (yield* search());
    if (outcome instanceof NestError && isShortage(outcome)) throw outcome;
    found ??= outcome;
    if (found instanceof NestError) throw found;
    return found;
  };
}

/** Stands for a backend in a browser, where no add-on can be loaded. */
export function needingAddOn(name: CpuBackendName): Backend {
  const refuse = (): never => {
    throw new NestError(
      'BACKEND_UNAVAILABLE',
      `The ${name} backend needs an add-on, which cannot load here. Use backend 'wasm'.`,
    );
  };
  return { name, target: refuse, load: refuse, reaches: refuse, borrow: refuse, giveBack: refuse };
}

const inFlight = new Set<unknown>();

/** Other threads know what they use by its address alone, so the collector must keep it until they are done. */
export function keepAlive(used: readonly unknown[], launched: Promise<void>): Promise<void> {
  inFlight.add(used);
  return launched.finally(() => inFlight.delete(used));
}
