/** The thread on which one run's moves are made while the caller computes. */
import { NestError } from '../../../src/nest/errors.ts';
import { attempt } from '../../host/failures.ts';
import type { Wait } from '../../host/task.ts';
import { startThread, type Thread } from '../../host/workers.ts';
import { moveHere, MOVER_SOURCE, type Outcome } from './mover.ts';
import type { Move } from './moves.ts';

/** A job's ticket is shared memory: these words, then its outcome as JSON. */
const WORD = { state: 0, isAwaited: 1, outcomeBytes: 2 } as const;
const OUTCOME_START = 12;
const TICKET_BYTES = 1024;
/** Either thread may claim a job, so a worker that is slow to start, or never does, holds nobody up. */
const STATE = { open: 0, claimed: 1, done: 2 } as const;

/** How often a caller that blocks makes sure that the worker is still there. */
const PATIENCE_MS = 100;

/** A flush goes on in Node's own pool, so later moves do not wait for it. */
const WORKER_SOURCE = `(reply) => {
  const fs = require('node:fs');
  const move = (${MOVER_SOURCE})(fs);

  function finish(ticket, outcome) {
    ticket[${WORD.outcomeBytes}] = Buffer.from(ticket.buffer, ${OUTCOME_START}).write(JSON.stringify(outcome));
    Atomics.store(ticket, ${WORD.state}, ${STATE.done});
    Atomics.notify(ticket, ${WORD.state});
    if (Atomics.load(ticket, ${WORD.isAwaited})) reply(null);
  }

  return (job) => {
    if (job === null) process.exit();
    const { ticket, moves, flush } = job;
    if (Atomics.compareExchange(ticket, ${WORD.state}, ${STATE.open}, ${STATE.claimed}) !== ${STATE.open}) return;
    if (moves) return finish(ticket, move(moves));
    fs.fdatasync(flush, (error) => {
      const failure = error ? { move: 0, code: error.code, message: error.message } : undefined;
      finish(ticket, { read: 0, written: 0, failure });
    });
  };
}`;

export interface Job extends Wait<Outcome> {
  isDone(): boolean;
}

/** It lasts for one run: an idle worker collects no garbage, and so would keep the run's blocks alive. */
export class TransferThread {
  readonly #thread: Thread;
  #hasEnded = false;
  /** Wakes the one who awaits a job. */
  #wake: (() => void) | undefined;

  /** Undefined where threads are forbidden or used up. */
  static start(): TransferThread | undefined {
    // Node leaks memory for each worker that it refuses.
    const { permission } = process as { permission?: { has(scope: string): boolean } };
    return permission?.has('worker') === false ? undefined : attempt(() => new TransferThread());
  }

  private constructor() {
    this.#thread = startThread(WORKER_SOURCE, {
      onMessage: () => this.#wake?.(),
      onEnd: () => {
        this.#hasEnded = true;
        this.#wake?.();
      },
    });
  }

  /** Their blocks must be in shared memory. */
  move(moves: readonly Move[]): Job {
    return this.#post({ moves }, () => moveHere(moves));
  }

  /** Starts to write a file's changes to its disk. It may be skipped, so a last flush must follow. */
  flush(descriptor: number): Job {
    return this.#post({ flush: descriptor }, () => ({ read: 0, written: 0 }));
  }

  stop(): void {
    this.#thread.post(null);
  }

  #post(work: { moves: readonly Move[] } | { flush: number }, doHere: () => Outcome): Job {
    const ticket = new Int32Array(new SharedArrayBuffer(TICKET_BYTES));
    this.#thread.post({ ticket, ...work });
    const isDone = (): boolean => Atomics.load(ticket, WORD.state) === STATE.done;
    const sync = (): Outcome => {
      const state = Atomics.compareExchange(ticket, WORD.state, STATE.open, STATE.claimed);
      if (state === STATE.open) return doHere();
      while (Atomics.wait(ticket, WORD.state, STATE.claimed, PATIENCE_MS) === 'timed-out') {
        if ((this.#hasEnded || this.#thread.hasEnded()) && !isDone())
          throw new NestError(
            'IO_FAILED',
            'The thread that reads and writes files has died. Run the nest again.',
          );
      }
      return JSON.parse(Buffer.from(ticket.buffer, OUTCOME_START, ticket[WORD.outcomeBytes]).toString());
    };
    const async = async (): Promise<Outcome> => {
      Atomics.store(ticket, WORD.isAwaited, 1);
      this.#thread.hold(true);
      while (!isDone() && !this.#hasEnded) await new Promise<void>((resolve) => (this.#wake = resolve));
      this.#thread.hold(false);
      return sync();
    };
    return { sync, async, isDone };
  }
}
