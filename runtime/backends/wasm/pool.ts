/** Shares the calls of a launch among worker threads, which start when they are first wanted. */
import { cheapest, range } from '../../../src/nest/lists.ts';
import { NoThread } from '../backend.ts';
import { nextTurn } from '../../host/engine.ts';
import { availableThreads } from '../../host/threads.ts';
import type { CompiledModule, WasmEntry } from './engine.ts';
import { frameAddress, type Frames } from './frame.ts';
import { BOARD, SPIN_MS } from './protocol.ts';
import { controlWords, PoolWorker } from './worker.ts';

/** Workers keep this many modules, under ids that are reused in turn. */
const MOST_MODULES = 64;
/** Each worker costs megabytes. Beyond this many, or the cores that the process may use, threads take several calls each. */
const OVERSUBSCRIBED = 8;

export class WasmPool {
  readonly #board = controlWords();
  readonly #modules: CompiledModule[] = [];
  #nextId = 0;
  #workers: PoolWorker[] = [];
  #cannotStart: NodeJS.ErrnoException | undefined;

  /** The caller claims calls as the workers do, so it finishes alone if they are busy or have not started. */
  run(module: CompiledModule, runHere: WasmEntry, frames: Frames): void {
    const board = this.#board;
    while (this.#growToward(frames.count - 1));
    board[BOARD.moduleId] = this.#idOf(module);
    board[BOARD.calls] = frames.count;
    board[BOARD.firstFrame] = frameAddress(frames, 0);
    board[BOARD.frameBytes] = frames.bytesEach;
    board[BOARD.failed] = 0;
    Atomics.store(board, BOARD.unclaimed, frames.count - 1);
    this.#wake(frames.count - 1);
    let allAlive = true;
    try {
      for (let left = frames.count; left > 0; left = Atomics.sub(board, BOARD.unclaimed, 1)) {
        runHere(frameAddress(frames, frames.count - left));
      }
    } finally {
      Atomics.store(board, BOARD.unclaimed, 0);
      for (const worker of this.#workers) allAlive = worker.finishHelping() && allAlive;
    }
    if (!allAlive) throw new Error('a worker thread died');
    if (board[BOARD.failed]) throw new Error('a call failed on a worker thread');
  }

  /** Settles when every call has ended, one way or another. */
  async runAsync(module: CompiledModule, frames: Frames): Promise<void> {
    // Overlapping launches get workers of their own while there are cores for them.
    const busy = this.#workers.filter(({ backlog }) => backlog > 0).length;
    const wanted = Math.max(frames.count, Math.min(busy + frames.count, availableThreads()));
    // Starting a worker holds the event loop for a few milliseconds.
    while (this.#growToward(wanted)) await nextTurn();
    if (this.#workers.length === 0) {
      const cause = this.#cannotStart;
      throw new NoThread(
        `The wasm backend cannot start a worker thread (${cause}). Use backend 'auto', or runNest.`,
        { cause },
      );
    }
    const id = this.#idOf(module);
    const calls = range(frames.count).map((index) =>
      cheapest(this.#workers, ({ backlog }) => backlog).call(id, frameAddress(frames, index)),
    );
    const failure = (await Promise.all(calls)).find((answer) => answer !== null);
    if (failure !== undefined) throw new Error(failure);
  }

  /** Rings that many idle workers. A busy one looks at the board between its calls. */
  #wake(count: number): void {
    for (const worker of this.#workers) {
      if (worker.backlog === 0 && count-- > 0) worker.ring();
    }
  }

  /** Any worker may claim a call, so all of them are sent a module before it is used. */
  #idOf(module: CompiledModule): number {
    const known = this.#modules.indexOf(module);
    if (known >= 0) return known;
    const id = this.#nextId;
    this.#nextId = (id + 1) % MOST_MODULES;
    this.#modules[id] = module;
    for (const worker of this.#workers) worker.post({ id, module });
    return id;
  }

  /** Starts at most one worker, and tells whether another should follow. */
  #growToward(count: number): boolean {
    const wanted = Math.min(count, Math.max(availableThreads(), OVERSUBSCRIBED));
    // A permission is never granted later, and Node leaks memory for each worker that it refuses.
    if (this.#workers.length >= wanted || this.#cannotStart?.code === 'ERR_ACCESS_DENIED') return false;
    try {
      return this.#workers.push(this.#startWorker()) < wanted;
    } catch (error) {
      this.#cannotStart = error as NodeJS.ErrnoException;
      return false;
    }
  }

  #startWorker(): PoolWorker {
    // On one core, a thread that spins only delays the thread that it waits for.
    const worker = new PoolWorker(this.#board, availableThreads() > 1 ? SPIN_MS : 0, (gone) => {
      this.#workers = this.#workers.filter((other) => other !== gone);
    });
    this.#modules.forEach((module, id) => worker.post({ id, module }));
    return worker;
  }
}
