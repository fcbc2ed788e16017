/** The calls that nestile makes to MPI. */
import { fstatSync } from 'node:fs';
import { NestError } from '../../src/nest/errors.ts';
import { attempt } from '../host/failures.ts';
import { koffi } from '../host/koffi.ts';
import type { Launch } from './launcher.ts';
import { type Handle, type HandleSlot, loadMpi, type MpiLibrary } from './library.ts';

/** Node has other threads, but only the main one calls MPI. */
const THREAD_FUNNELED = 1;
/** Messages between two ranks arrive in order, so one tag serves them all. */
const TAG = 0;

const SIGNATURES = {
  Initialized: 'void *',
  Init_thread: 'void *, void *, int, void *',
  Finalize: '',
  Abort: 'handle, int',
  Comm_dup: 'handle, void *',
  Comm_set_errhandler: 'handle, handle',
  Comm_rank: 'handle, void *',
  Comm_size: 'handle, void *',
  Iallgather: 'void *, int, handle, void *, int, handle, handle, void *',
  Iallgatherv: 'void *, int, handle, void *, void *, void *, handle, handle, void *',
  Isend: 'void *, int, handle, int, int, handle, void *',
  Irecv: 'void *, int, handle, int, int, handle, void *',
  Test: 'void *, void *, void *',
  Type_create_hvector: 'int, int, intptr_t, handle, void *',
  Type_commit: 'void *',
  Type_free: 'void *',
} as const;

type Calls = Record<keyof typeof SIGNATURES, ReturnType<MpiLibrary['bind']>>;

/** An operation in progress. */
export interface Request {
  readonly handle: HandleSlot;
  /** What MPI reads or writes until it completes. */
  readonly buffers: readonly ArrayBufferView[];
}

/** Runs of bytes, repeated along any number of axes. */
export interface Region {
  readonly data: ArrayBufferView;
  /** From the start of `data` to the first run. */
  readonly byteOffset: number;
  readonly runBytes: number;
  /** Innermost first. */
  readonly repeats: readonly { readonly count: number; readonly byteStride: number }[];
}

export class Mpi {
  readonly rank: number;
  readonly size: number;
  readonly #library: MpiLibrary;
  readonly #calls: Calls;
  /** A copy of the world, so that an add-on's messages cannot be taken for ours. */
  readonly #communicator: Handle;
  /** Whoever initialised MPI finalises it. */
  readonly #isOwner: boolean;
  /** Keeps the collector from buffers that MPI has, even if their operation is abandoned. */
  readonly #pending = new Set<Request>();
  readonly #integer = new Int32Array(1);

  /** Returns once every rank has called it. */
  constructor(launch: Launch) {
    checkDescriptor(launch);
    const library = (this.#library = loadMpi(launch.families));
    const calls = (this.#calls = Object.fromEntries(
      Object.entries(SIGNATURES).map(([name, parameters]) => [name, library.bind(`MPI_${name}`, parameters)]),
    ) as Calls);

    this.#isOwner = this.#ask(calls.Initialized) === 0;
    if (this.#isOwner) calls.Init_thread(null, null, THREAD_FUNNELED, this.#integer);
    this.rank = this.#ask(calls.Comm_rank, library.world);
    this.size = this.#ask(calls.Comm_size, library.world);
    this.#checkAgainst(launch);

    // Errors that belong to no communicator, such as a datatype's, go to the world's handler.
    if (this.#isOwner) calls.Comm_set_errhandler(library.world, library.errorsReturn);
    const copy = library.newSlot();
    calls.Comm_dup(library.world, copy);
    this.#communicator = copy[0];
    calls.Comm_set_errhandler(this.#communicator, library.errorsReturn);
  }

  /** Every rank gives as many bytes. */
  allgather(own: Uint8Array, all: Uint8Array): Request {
    const { byte } = this.#library;
    return this.#start(this.#calls.Iallgather, [own, all], [own, own.length, byte, all, own.length, byte]);
  }

  allgatherv(own: Uint8Array, all: Uint8Array, counts: Int32Array, starts: Int32Array): Request {
    const { byte } = this.#library;
    const values = [own, own.length, byte, all, counts, starts, byte];
    return this.#start(this.#calls.Iallgatherv, [own, all, counts, starts], values);
  }

  send(region: Region, peer: number): Request {
    return this.#startMessage(this.#calls.Isend, region, peer);
  }

  receive(region: Region, peer: number): Request {
    return this.#startMessage(this.#calls.Irecv, region, peer);
  }

  /** Also lets MPI make progress, which it does only inside a call. */
  isComplete(request: Request): boolean {
    this.#calls.Test(request.handle, this.#integer, this.#library.ignoreStatuses);
    if (this.#integer[0] === 0) return false;
    this.#pending.delete(request);
    return true;
  }

  finalize(): void {
    if (this.#isOwner) this.#calls.Finalize();
  }

  abort(status: number): void {
    this.#calls.Abort(this.#library.world, status);
  }

  #startMessage(
    call: Calls['Isend'],
    { data, byteOffset, runBytes, repeats }: Region,
    peer: number,
  ): Request {
    const derived: HandleSlot[] = [];
    let [count, type] = [runBytes, this.#library.byte];
    for (const repeat of repeats) {
      const made = this.#library.newSlot();
      this.#calls.Type_create_hvector(repeat.count, count, repeat.byteStride, type, made);
      derived.push(made);
      [count, type] = [1, made[0]];
    }
    if (derived.length > 0) this.#calls.Type_commit(derived.at(-1));
    const address = koffi().address(data) + BigInt(byteOffset);
    const request = this.#start(call, [data], [address, count, type, peer, TAG]);
    // MPI keeps a type for as long as an operation uses it.
    for (const made of derived) this.#calls.Type_free(made);
    return request;
  }

  #start(call: Calls['Isend'], buffers: readonly ArrayBufferView[], values: readonly unknown[]): Request {
    const request = { handle: this.#library.newSlot(), buffers };
    this.#pending.add(request);
    call(...values, this.#communicator, request.handle);
    return request;
  }

  #ask(call: Calls['Comm_rank'], ...values: unknown[]): number {
    call(...values, this.#integer);
    return this.#integer[0];
  }

  /** A library that does not know the launcher makes each process a world of its own. */
  #checkAgainst({ size, rank }: Launch): void {
    if (size === undefined ? this.rank === rank : this.size === size) return;
    this.finalize();
    const started = size === undefined ? `this process as rank ${rank}` : `${size} ranks`;
    throw new NestError(
      'BACKEND_UNAVAILABLE',
      `The launcher started ${started}, but ${this.#library.name} sees a world of ${this.size}. ` +
        "Use that library's own mpirun, or set NESTILE_MPI_LIBRARY to the launcher's library. " +
        'With srun, choose the --mpi that the library was built for.',
    );
  }
}

/** Node does not pass its descriptors on, and MPI would write to whatever has that number here. */
function checkDescriptor({ descriptor }: Launch): void {
  if (descriptor === undefined || attempt(() => fstatSync(descriptor).isSocket())) return;
  throw new NestError(
    'BACKEND_UNAVAILABLE',
    "This process has a rank's environment, but not its connection to the launcher. " +
      "Have the launcher start node itself, as in 'mpirun node --import tsx job.ts', and not through npm, npx or tsx.",
  );
}
