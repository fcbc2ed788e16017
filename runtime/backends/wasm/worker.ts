/** One worker thread, as the thread that owns the pool sees it. */
import { MessageChannel, type MessagePort, Worker } from 'node:worker_threads';
import { sharedMemory } from './memory.ts';
import { type Answer, type Mail, SIGNAL, WORKER_SOURCE } from './protocol.ts';

/** How often a thread that waits for a worker makes sure that the worker is still there. */
const PATIENCE_MS = 100;

/** Control words in memory of their own, long enough to keep other threads' words off their cache line. */
export function controlWords(): Int32Array {
  return new Int32Array(new SharedArrayBuffer(128));
}

export class PoolWorker {
  readonly #thread: Worker;
  readonly #mailbox: MessagePort;
  readonly #signals = controlWords();
  readonly #spinMs: number;
  readonly #onGone: (worker: PoolWorker) => void;
  /** Those who wait for answers, oldest first. */
  readonly #waiting: ((answer: Answer) => void)[] = [];

  /** Returns before the thread runs. Throws where threads are forbidden or used up. */
  constructor(board: Int32Array, spinMs: number, onGone: (worker: PoolWorker) => void) {
    const { port1, port2 } = new MessageChannel();
    this.#mailbox = port1;
    this.#spinMs = spinMs;
    this.#onGone = onGone;
    this.#thread = new Worker(WORKER_SOURCE, {
      eval: true,
      workerData: { memory: sharedMemory(), board, signals: this.#signals, mailbox: port2, spinMs },
      transferList: [port2],
      // The process's loaders, preloads and --input-type, on its command line or in NODE_OPTIONS, stay out.
      execArgv: [],
      env: {},
      // It prints nothing, so its streams need no piping.
      stdout: true,
      stderr: true,
    });
    let reason = 'it was stopped';
    this.#thread.on('message', (answer: Answer) => this.#answer(answer));
    this.#thread.on('error', (error) => (reason = String(error)));
    this.#thread.on('exit', () => {
      onGone(this);
      while (this.#waiting.length > 0) this.#answer(`a worker thread died (${reason})`);
    });
    this.#thread.unref();
  }

  /** How many asynchronous calls it has yet to answer. */
  get backlog(): number {
    return this.#waiting.length;
  }

  post(mail: Mail): void {
    this.#mailbox.postMessage(mail);
    this.ring();
  }

  ring(): void {
    Atomics.add(this.#signals, SIGNAL.bell, 1);
    Atomics.notify(this.#signals, SIGNAL.bell);
  }

  /** Runs one call, and keeps the process alive until it is answered. */
  call(id: number, frame: number): Promise<Answer> {
    this.post({ id, frame });
    this.#thread.ref();
    return new Promise((resolve) => this.#waiting.push(resolve));
  }

  /** Blocks until it has finished the calls that it claimed from the board. False if it died first. */
  finishHelping(): boolean {
    const signals = this.#signals;
    if (Atomics.load(signals, SIGNAL.helping) === 0) return true;
    const deadline = performance.now() + this.#spinMs;
    while (Atomics.load(signals, SIGNAL.helping) === 1) {
      if (performance.now() < deadline) continue;
      if (Atomics.wait(signals, SIGNAL.helping, 1, PATIENCE_MS) === 'timed-out' && this.#hasDied()) {
        this.#onGone(this);
        return false;
      }
    }
    return true;
  }

  /** A blocked thread sees no 'exit' event, but Node's `postMessage` gives false once the far port is closed. */
  #hasDied(): boolean {
    return (this.#mailbox.postMessage({}) as unknown) === false;
  }

  #answer(answer: Answer): void {
    this.#waiting.shift()?.(answer);
    if (this.#waiting.length === 0) this.#thread.unref();
  }
}
