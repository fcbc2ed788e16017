/** Runs a launch's calls on the thread pool, which is compiled when it is first needed. */
import { constants } from 'node:os';
import { promisify } from 'node:util';
import { NoThread } from '../backend.ts';
import { Backoff, isShortage } from '../../host/failures.ts';
import { warn } from '../../host/diagnostics.ts';
import { perform, performAsync, shared, type Task } from '../../host/task.ts';
import { availableThreads } from '../../host/threads.ts';
import { systemFunction, type ForeignFunction, type Library } from '../../host/koffi.ts';
import { POOL_SOURCE } from './pool-source.ts';
import type { Toolchain } from './toolchain.ts';
import { Semaphore } from './semaphore.ts';

/** The first arguments of `nestile_run`. */
type PoolJob = readonly [
  entry: bigint,
  parameters: Float64Array,
  parameterCount: number,
  addresses: BigUint64Array,
  calls: number,
];

export class NativePool {
  readonly #load: () => Task<ForeignFunction>;
  readonly #launches = new Semaphore(asynchronousLaunchesAtOnce());
  #run: ForeignFunction | undefined;
  #hasFailed = false;
  /** Present while the failure is one that may pass. */
  #retries: Backoff | undefined;

  constructor(toolchain: Toolchain) {
    this.#load = shared(() => toolchain.load(POOL_SOURCE, bindPool));
  }

  /** Returns false, with nothing done, if the pool cannot be built. */
  tryToRun(job: PoolJob): boolean {
    if (!this.#run && (!this.#hasFailed || this.#retries?.isDue())) this.#prepare();
    return this.#run?.(...job, availableThreads(), true) ?? false;
  }

  #prepare(): void {
    try {
      this.#run = perform(this.#load());
    } catch (error) {
      const message = `Native kernels run on one thread, because the thread pool did not build. ${(error as Error).message}`;
      if (!this.#hasFailed) warn('NESTILE_ONE_THREAD', message);
      this.#hasFailed = true;
      this.#retries = isShortage(error) ? (this.#retries ?? new Backoff()) : undefined;
    }
  }

  /** Throws `BACKEND_FAILED`. */
  async prepareAsync(): Promise<ForeignFunction> {
    return (this.#run ??= await performAsync(this.#load()));
  }

  /** The thread that koffi lends only waits: its stack of 128 KiB is too small to trust with a kernel. */
  async runAsync(job: PoolJob): Promise<void> {
    const prepared = await this.prepareAsync().catch((cause: Error) => {
      throw new NoThread(cause.message, { cause });
    });
    const run = promisify(prepared.async);
    if (await this.#launches.run(() => run(...job, availableThreads(), false))) return;
    const message =
      "The system refused to start a thread. Raise the process's limit on threads, or use runNest.";
    throw new NoThread(message);
  }
}

function bindPool(library: Library, path: string): ForeignFunction {
  // koffi closes a library when the Node thread that loaded it ends, but workers may still be inside this one.
  // A second handle, never closed, keeps it.
  const handle = systemFunction('void *dlopen(const char *, int)')(path, constants.dlopen.RTLD_NOW);
  if (!handle) throw new Error('the thread pool could not be kept loaded');
  return library.func('bool nestile_run(void *, void *, int, void *, int, int, bool)');
}

/** Each occupies one of libuv's threads. One is left for files and DNS, and koffi refuses more than 256 calls. */
function asynchronousLaunchesAtOnce(): number {
  const libuvThreads = Number.parseInt(process.env.UV_THREADPOOL_SIZE ?? '') || 4;
  return Math.min(Math.max(libuvThreads - 1, 1), 64);
}
