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
 * Each worker has two words of its own. `bell` changes when there may be something to do. `helping` is 1 from
 * before the worker claims a call from the board until it has finished all that it claimed.
 */
export const SIGNAL = { bell: 0, helping: 1 } as const;

/** Mail to a worker: a module and its id, or one call of an asynchronous launch. */
export type Mail = { id: number; module: object } | { id: number; frame: number };

/** A worker answers its asynchronous calls in order, each with what went wrong or with `null`. */
export type Answer = string | null;

/** Waking a sleeping thread takes tens of microseconds, so a thread spins for about as long before it sleeps. */
export const SPIN_MS = 0.1;

/** Text, so that bundlers, minifiers and coverage tools leave it alone. It never returns to its event loop. */
export const WORKER_SOURCE = `
const { parentPort, receiveMessageOnPort, workerData } = require('node:worker_threads');
const { memory, board, signals, mailbox, spinMs } = workerData;
const imports = { host: { memory, fmod: (a, b) => a % b }, Math };
const kernels = [];
const queue = [];

function readMail() {
  for (let mail; (mail = receiveMessageOnPort(mailbox)); ) {
    const { id, module, frame } = mail.message;
    if (module) kernels[id] = { module, run: undefined };
    else if (frame !== undefined) queue.push({ kernel: kernels[id], frame });
  }
}

function attempt(kernel, frame) {
  try {
    kernel.run ??= new WebAssembly.Instance(kernel.module, imports).exports.run;
    kernel.run(frame);
    return null;
  } catch (error) {
    return String(error);
  }
}

function help() {
  Atomics.store(signals, ${SIGNAL.helping}, 1);
  for (let left; (left = Atomics.sub(board, ${BOARD.unclaimed}, 1)) > 0; ) {
    // The launch cannot end before this call does, so the board holds still.
    readMail();
    const index = board[${BOARD.calls}] - left;
    const frame = board[${BOARD.firstFrame}] + index * board[${BOARD.frameBytes}];
    if (attempt(kernels[board[${BOARD.moduleId}]], frame) !== null) Atomics.store(board, ${BOARD.failed}, 1);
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

for (;;) {
  const heard = Atomics.load(signals, ${SIGNAL.bell});
  if (Atomics.load(board, ${BOARD.unclaimed}) > 0) help();
  readMail();
  const next = queue.shift();
  if (next) parentPort.postMessage(attempt(next.kernel, next.frame));
  else awaitBell(heard);
}
`;
