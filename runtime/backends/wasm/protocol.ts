/** What the pool and its workers share: the layout of their control words, and the workers' code. */

/** The board describes the synchronous launch in progress. Taking 1 from `unclaimed` claims a call. */
export const BOARD = {
  unclaimed: 0,
  calls: 1,
  moduleId: 2,
  firstFrame: 3,
  frameBytes: 4,
  failed: 5,
} as const;

/**
 * Each worker has words of its own. `bell` changes when there may be something to do. `helping` is 1 from before the
 * worker claims a call from the board until it has finished all that it claimed. `posted` counts its mail.
 */
export const SIGNAL = { bell: 0, helping: 1, posted: 2 } as const;

/** Mail to a worker: first what it shares, then a module and its id, or one call of an asynchronous launch. */
export type Mail =
  | { shared: { memory: object; board: Int32Array; signals: Int32Array; spinMs: number } }
  | { id: number; module: object }
  | { id: number; frame: number };

/** A worker answers its asynchronous calls in order, each with what went wrong or with `null`. */
export type Answer = string | null;

/** Waking a sleeping thread takes tens of microseconds, so a thread spins for about as long before it sleeps. */
export const SPIN_MS = 0.1;

/** Text, so that bundlers, minifiers and coverage tools leave it alone. It returns to its event loop only for mail. */
export const WORKER_SOURCE = `(reply) => {
  let memory, board, signals, spinMs;
  let received = 0;
  const kernels = [];
  const queue = [];

  const hasMail = () => Atomics.load(signals, ${SIGNAL.posted}) !== received;
  const hasUnclaimed = () => Atomics.load(board, ${BOARD.unclaimed}) > 0;

  function attempt(kernel, frame) {
    try {
      const host = { memory, fmod: (a, b) => a % b };
      kernel.run ??= new WebAssembly.Instance(kernel.module, { host, Math }).exports.run;
      kernel.run(frame);
      return null;
    } catch (error) {
      return String(error);
    }
  }

  function help() {
    Atomics.store(signals, ${SIGNAL.helping}, 1);
    // A launch that is open now cannot end until this thread is done, and its module was posted before it opened.
    if (hasUnclaimed() && !hasMail()) {
      for (let left; (left = Atomics.sub(board, ${BOARD.unclaimed}, 1)) > 0; ) {
        const index = board[${BOARD.calls}] - left;
        const frame = board[${BOARD.firstFrame}] + index * board[${BOARD.frameBytes}];
        if (attempt(kernels[board[${BOARD.moduleId}]], frame) !== null) Atomics.store(board, ${BOARD.failed}, 1);
      }
    }
    Atomics.store(signals, ${SIGNAL.helping}, 0);
    Atomics.notify(signals, ${SIGNAL.helping});
  }

  function awaitBell(heard) {
    const deadline = performance.now() + spinMs;
    while (Atomics.load(signals, ${SIGNAL.bell}) === heard) {
      if (performance.now() >= deadline) Atomics.wait(signals, ${SIGNAL.bell}, heard);
    }
  }

  function serve() {
    for (;;) {
      const heard = Atomics.load(signals, ${SIGNAL.bell});
      if (hasMail()) return;
      if (hasUnclaimed()) help();
      const next = queue.shift();
      if (next) reply(attempt(next.kernel, next.frame));
      else awaitBell(heard);
    }
  }

  return ({ shared, id, module, frame }) => {
    if (shared) ({ memory, board, signals, spinMs } = shared);
    else if (module) kernels[id] = { module, run: undefined };
    else queue.push({ kernel: kernels[id], frame });
    received = (received + 1) | 0;
    serve();
  };
}`;
