/** One run's reading and writing of files. */
import { closeSync } from 'node:fs';
import { product, sum } from '../../../src/nest/lists.ts';
import type { Store } from '../../../src/nest/store.ts';
import { nextTurn } from '../../host/engine.ts';
import { perform, performAsync, type Task, type Wait, waitFor } from '../../host/task.ts';
import type { StoreUse, Transfer, Transport } from '../../run/blocks/transport.ts';
import type { Writing } from '../destination.ts';
import { widthOf } from '../encoding.ts';
import type { FileStore } from '../file-store.ts';
import { checkFlush, flush } from '../flush.ts';
import type { Version } from '../version.ts';
import { checkOutcome, moveHere, type Outcome } from './mover.ts';
import { copyMove, type Move, movesOf, type OpenFile } from './moves.ts';
import { type Job, TransferThread } from './thread.ts';

/** A run moves this much by itself in about the time that it takes to ask for a thread. */
const WORTH_A_THREAD_BYTES = 2 ** 22;
/** A smaller batch is made sooner than it is handed over. */
const WORTH_HANDING_OVER_BYTES = 2 ** 15;
/** A draft is flushed in the background each time that this much has been written, which keeps the last flush short. */
const FLUSH_BYTES = 2 ** 25;

interface Output {
  readonly writing: Writing;
  unflushedBytes: number;
  flushing?: Job;
}

export class FileTransport implements Transport {
  readonly moved = { read: 0, written: 0 };
  readonly #inputs = new Map<Store | undefined, OpenFile>();
  readonly #outputs = new Map<Store | undefined, Output>();
  /** Every version that is read, with its descriptor. */
  readonly #opened = new Map<Version, number>();
  /** Copies that must come before the first transfer. */
  readonly #copies: Move[] = [];
  #startedBytes = 0;
  /** Null once it is known that there can be none. */
  #thread: TransferThread | null | undefined;

  constructor(uses: readonly StoreUse[]) {
    const isUsed = (store: Store, access: StoreUse['access']): boolean =>
      uses.some((use) => use.store === store && use.access === access);
    const stores = [...new Set(uses.map(({ store }) => store as FileStore))];
    try {
      for (const store of stores.filter((store) => isUsed(store, 'read'))) {
        const { path, extent } = store;
        this.#inputs.set(store, { path, extent, descriptor: this.#open(store.currentVersion()) });
      }
      for (const store of stores.filter((store) => isUsed(store, 'fill') || isUsed(store, 'update'))) {
        const writing = store.beginWriting(
          isUsed(store, 'update') ? 'update' : 'fill',
          isUsed(store, 'read'),
        );
        this.#outputs.set(store, { writing, unflushedBytes: 0 });
        if (writing.base) this.#copies.push(copyMove(this.#open(writing.base), writing.file));
      }
    } catch (error) {
      this.close();
      throw error;
    }
  }

  start(transfers: readonly Transfer[]): Wait<void> {
    const moves = [...this.#copies.splice(0), ...transfers.flatMap((box) => movesOf(box, this.#fileOf(box)))];
    const job = this.#threadFor(moves)?.move(moves) ?? {
      sync: () => moveHere(moves),
      async: () => nextTurn().then(() => moveHere(moves)),
    };
    return once(this.#finish(transfers, moves, job));
  }

  commit(): Wait<void> {
    return once(this.#commit());
  }

  close(): void {
    this.#thread?.stop();
    this.#thread = null;
    for (const { writing } of this.#outputs.values()) writing.close();
    for (const descriptor of this.#opened.values()) closeSync(descriptor);
    for (const files of [this.#inputs, this.#outputs, this.#opened]) files.clear();
  }

  #open(version: Version): number {
    const descriptor = this.#opened.get(version) ?? version.open();
    this.#opened.set(version, descriptor);
    return descriptor;
  }

  #fileOf({ array: { store }, direction }: Transfer): OpenFile {
    const file = direction === 'read' ? this.#inputs.get(store) : this.#outputs.get(store)?.writing.file;
    if (file) return file;
    throw new Error(`a store was not connected for a ${direction}`);
  }

  #threadFor(moves: readonly Move[]): TransferThread | null | undefined {
    if (!moves.every((move) => move.kind === 'copy' || move.data.buffer instanceof SharedArrayBuffer))
      return null;
    const bytes = sum(moves.map(bytesOf));
    this.#startedBytes += bytes;
    if (bytes < WORTH_HANDING_OVER_BYTES) return null;
    if (this.#thread === undefined && this.#startedBytes >= WORTH_A_THREAD_BYTES)
      this.#thread = TransferThread.start() ?? null;
    return this.#thread;
  }

  *#finish(transfers: readonly Transfer[], moves: readonly Move[], job: Wait<Outcome>): Task<void> {
    const outcome = yield* waitFor(job);
    this.moved.read += outcome.read;
    this.moved.written += outcome.written;
    // A change comes first, since it would explain any other failure.
    this.#checkUnchanged();
    checkOutcome(moves, outcome);

    for (const { array, block, direction } of transfers) {
      const output = this.#outputs.get(array.store);
      if (!output || direction !== 'write') continue;
      const { descriptor, extent } = output.writing.file;
      output.unflushedBytes += product(block.shape) * widthOf(extent);
      if (output.unflushedBytes < FLUSH_BYTES || output.flushing?.isDone() === false) continue;
      yield* finishFlushing(output);
      output.flushing = this.#thread?.flush(descriptor);
      output.unflushedBytes = 0;
    }
  }

  /** Everything that is likely to fail is done for all the files before any is published. */
  *#commit(): Task<void> {
    if (this.#copies.length > 0) yield this.start([]);
    for (const output of this.#outputs.values()) {
      yield* finishFlushing(output);
      yield flush(output.writing.file.descriptor, output.writing.file.path);
    }
    this.#checkUnchanged();
    for (const { writing } of this.#outputs.values()) writing.commit();
  }

  #checkUnchanged(): void {
    for (const version of this.#opened.keys()) version.check();
  }
}

/** The system reports a failed write to one flush only, so each has to be heard. */
function* finishFlushing({ flushing, writing }: Output): Task<void> {
  const failure = flushing && (yield* waitFor(flushing)).failure;
  if (failure) checkFlush(writing.file.path, failure);
}

function bytesOf(move: Move): number {
  if (move.kind === 'copy') return move.end - move.position;
  return product(move.outer.map(({ count }) => count)) * move.span * move.data.BYTES_PER_ELEMENT;
}

/** A task that has ended does nothing more, so waiting again is harmless. */
function once(task: Task<void>): Wait<void> {
  return { sync: () => perform(task), async: () => performAsync(task) };
}
