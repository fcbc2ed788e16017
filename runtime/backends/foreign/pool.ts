/** Runs a launch's calls on the thread pool, which is set up when it is first needed. */
import { promisify } from 'node:util';
import type { Architecture } from '../../../src/codegen/machine/architecture.ts';
import type { Program } from '../../../src/ir/program.ts';
import { poolProgram } from '../../../src/lower/pool/program.ts';
import { JOB, POOL, SYSTEM_FUNCTIONS } from '../../../src/lower/pool/records.ts';
import { STACK_BYTES, THREADS, type Threads } from '../../../src/lower/pool/threads.ts';
import { warn } from '../../host/diagnostics.ts';
import { Backoff, isShortage } from '../../host/failures.ts';
import { koffi, systemAddress, systemFunction } from '../../host/koffi.ts';
import { perform } from '../../host/task.ts';
import { availableThreads } from '../../host/threads.ts';
import { NoThread } from '../backend.ts';
import type { LoadedCode } from './kernel.ts';
import { loadMachineCode } from './machine-code.ts';
import { Semaphore } from './semaphore.ts';

interface PoolJob {
  /** Of the kernel's entry. */
  readonly address: bigint;
  readonly parameters: Float64Array;
  readonly parameterCount: number;
  readonly addresses: BigUint64Array;
  readonly calls: number;
}

/** The pool's code, and the address of its record. Neither is ever freed, since workers may outlive this Node thread. */
interface RunningPool {
  readonly entry: LoadedCode['entry'];
  readonly record: number;
}

/** Setting up the pool takes about this many cycles, so blocking launches go without it until they have taken as many. */
const REPAYS_SETTING_UP = 3e7;

/** Keeps each pool's code from the collector. */
const running: RunningPool[] = [];
let generated: ThreadPool | undefined;

/** The one pool that `jit` and `native` share. */
export function generatedPool(architecture: Architecture): ThreadPool {
  return (generated ??= new ThreadPool(() => perform(loadMachineCode(poolProgramForHost(), architecture))));
}

export function poolProgramForHost(): Program {
  return poolProgram(threadsOfHost());
}

function threadsOfHost(): Threads {
  return THREADS[process.platform as keyof typeof THREADS];
}

/** A job's record, and the parameters that name it. */
class JobRecord {
  readonly words = new BigUint64Array(JOB.words);
  readonly parameters = Float64Array.of(0, Number(koffi().address(this.words)));

  /** Launches share one worker for each core, and the pool grows beyond that only for a launch with more calls. */
  write(pool: RunningPool, job: PoolJob, callerWorks: 0 | 1): Float64Array {
    const { words, parameters } = this;
    words[JOB.entry] = job.address;
    words[JOB.parameters] = koffi().address(job.parameters);
    words[JOB.parameterBytes] = BigInt(8 * job.parameterCount);
    words[JOB.buffers] = koffi().address(job.addresses);
    words[JOB.unclaimed] = words[JOB.unfinished] = BigInt(job.calls);
    words[JOB.callerWorks] = BigInt(callerWorks);
    words[JOB.mostWorkers] = BigInt(Math.max(job.calls - callerWorks, availableThreads()));
    words[JOB.next] = 0n;
    parameters[0] = pool.record;
    return parameters;
  }
}

export class ThreadPool {
  readonly #load: () => LoadedCode;
  readonly #launches = new Semaphore(asynchronousLaunchesAtOnce());
  /** A blocking launch cannot overlap another. */
  #blockingJob: JobRecord | undefined;
  #pool: RunningPool | undefined;
  #cyclesWithout = 0;
  #hasFailed = false;
  /** Present while the failure is one that may pass. */
  #retries: Backoff | undefined;

  /** `load` compiles `poolProgramForHost()`. */
  constructor(load: () => LoadedCode) {
    this.#load = load;
  }

  /** Returns false, with nothing done, if the pool cannot be set up or has yet to repay that. */
  tryToRun(job: PoolJob, cycles = Infinity): boolean {
    if (job.calls === 0) return true;
    const isWanted = !this.#pool && (this.#cyclesWithout += cycles) >= REPAYS_SETTING_UP;
    if (isWanted && (!this.#hasFailed || this.#retries?.isDue())) this.#tryToStart();
    this.#pool?.entry((this.#blockingJob ??= new JobRecord()).write(this.#pool, job, 1), null);
    return this.#pool !== undefined;
  }

  /** The thread that koffi lends only waits: its stack of 128 KiB is too small to trust with a kernel. */
  async runAsync(job: PoolJob): Promise<void> {
    if (job.calls === 0) return;
    const pool = this.#startFor();
    const record = new JobRecord();
    await this.#launches.run(() => promisify(pool.entry.async)(record.write(pool, job, 0), null));
    if (record.words[JOB.unfinished] === 0n) return;
    throw new NoThread(
      "The system refused to start a thread. Raise the process's limit on threads, or use runNest.",
    );
  }

  #startFor(): RunningPool {
    try {
      return (this.#pool ??= start(this.#load()));
    } catch (cause) {
      throw new NoThread(`The thread pool could not be set up: ${(cause as Error).message}.`, { cause });
    }
  }

  #tryToStart(): void {
    try {
      this.#startFor();
    } catch (error) {
      if (!this.#hasFailed)
        warn('NESTILE_ONE_THREAD', `Kernels run on one thread. ${(error as Error).message}`);
      this.#hasFailed = true;
      this.#retries = isShortage(error) ? (this.#retries ?? new Backoff()) : undefined;
    }
  }
}

function start({ entry, address }: LoadedCode): RunningPool {
  const record: bigint = koffi().alloc('uint64_t', POOL.words);
  const addressOf = (field: keyof typeof POOL): bigint => record + BigInt(8 * POOL[field]);
  const set = (field: keyof typeof POOL, value: bigint): void =>
    koffi().encode(addressOf(field), 'uint64_t', value);
  koffi().encode(addressOf('workerParameters'), 'double', Number(record));
  set('entry', address);
  for (const field of SYSTEM_FUNCTIONS) {
    const name = threadsOfHost().functions[field];
    if (name) set(field, systemAddress(name));
  }

  const call = (name: string, field: keyof typeof POOL, argument = 0): void =>
    systemFunction(`int ${name}(void *, size_t)`)(addressOf(field), argument);
  // Windows's mutexes and conditions start as zeros.
  if (process.platform === 'win32') call('QueryPerformanceFrequency', 'ticksInASecond');
  else {
    set('ticksInASecond', 10n ** 9n);
    call('pthread_mutex_init', 'mutex');
    call('pthread_cond_init', 'callOffered');
    call('pthread_cond_init', 'jobDone');
    call('pthread_attr_init', 'threadAttributes');
    call('pthread_attr_setdetachstate', 'threadAttributes', process.platform === 'darwin' ? 2 : 1);
    call('pthread_attr_setstacksize', 'threadAttributes', STACK_BYTES);
    call('sigfillset', 'everySignal');
  }
  const pool = { entry, record: Number(record) };
  running.push(pool);
  return pool;
}

/** Each occupies one of libuv's threads. One is left for files and DNS, and koffi refuses more than 256 calls. */
function asynchronousLaunchesAtOnce(): number {
  const libuvThreads = Number.parseInt(process.env.UV_THREADPOOL_SIZE ?? '') || 4;
  return Math.min(Math.max(libuvThreads - 1, 1), 64);
}
