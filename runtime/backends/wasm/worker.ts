/** One worker thread, as the thread that owns the pool sees it. */
import { maySleep, startThread, type Thread } from '../../host/workers.ts';
import { sharedMemory } from './memory.ts';
import { type Answer, type Mail, SIGNAL, WORKER_SOURCE } from './protocol.ts';

/** How often a thread that waits for a worker makes sure that the worker is still there. */
const PATIENCE_MS = 100;

/** Control words in memory of their own, long enough to keep other threads' words off their cache line. */
export function controlWords(): Int32Array {
  return new Int32Array(new SharedArrayBuffer(128));
}

export class PoolWorker {
  readonly #thread: Thread;
  readonly #signals = controlWords();
  readonly #spinMs: number;
  readonly #onGone: (worker: PoolWorker) => void;
  /** Those who wait for answers, oldest first. */
  readonly #waiting: ((answer: Answer) => void)[] = [];

  /** Returns before the thread runs. Throws where threads are forbidden or used up. */
  constructor(board: Int32Array, spinMs: number, onGone: (worker: PoolWorker) => void) {
    this.#spinMs = spinMs;
    this.#onGone = onGone;
    this.#thread = startThread(WORKER_SOURCE, {
      onMessage: (answer) => this.#answer(answer as Answer),
      onEnd: (reason) => {
        onGone(this);
        while (this.#waiting.length > 0) this.#answer(`a worker thread died (${reason})`);
      },
    });
    this.post({ shared: { memory: sharedMemory(), board, signals: this.#signals, spinMs } });
  }

  /** How many asynchronous calls it has yet to answer. */
  get backlog(): number {
    return this.#waiting.length;
  }

  post(mail: Mail): void {
    // Counted first: a worker that finds more mail than was counted would wait for the rest.
    Atomics.add(this.#signals, SIGNAL.posted, 1);
    this.#thread.post(mail);
    this.ring();
  }

  ring(): void {
    Atomics.add(this.#signals, SIGNAL.bell, 1);
    Atomics.notify(this.#signals, SIGNAL.bell);
  }

  /** Runs one call, and keeps the process alive until it is answered. */
  call(id: number, frame: number): Promise<Answer> {
    this.post({ id, frame });
    this.#thread.hold(true);
    return new Promise((resolve) => this.#waiting.push(resolve));
  }

  /** Blocks until it has finished the calls that it claimed from the board. False if it died first. */
  finishHelping(): boolean {
    const signals = this.#signals;
    if (Atomics.load(signals, SIGNAL.helping) === 0) return true;
    const deadline = maySleep() ? performance.now() + this.#spinMs : Infinity;
    while (Atomics.load(signals, SIGNAL.helping) === 1) {
      if (performance.now() < deadline) continue;
      if (Atomics.wait(signals, SIGNAL.helping, 1, PATIENCE_MS) === 'timed-out' && this.#thread.hasEnded()) {
        this.#onGone(this);
        return false;
      }
    }
    return true;
  }

  #answer(answer: Answer): void {
    this.#waiting.shift()?.(answer);
    if (this.#waiting.length === 0) this.#thread.hold(false);
  }
}
