/** Threads that run JavaScript, and share memory with this one. */
import { MessageChannel, Worker } from 'node:worker_threads';

export interface Thread {
  post(message: unknown): void;
  /** Whether it keeps the process alive. At first it does not. */
  hold(isHeld: boolean): void;
  /** For a caller that blocks, and so hears no event. */
  hasEnded(): boolean;
}

interface Listener {
  onMessage(message: unknown): void;
  onEnd(reason: string): void;
}

/** False where none can be had by design. A process that forbids them is found out by trying. */
export function hasWorkers(): boolean {
  return true;
}

/** Whether this thread may sleep in `Atomics.wait`. */
export function maySleep(): boolean {
  return true;
}

/**
 * `source` is a function that takes a way to reply, and gives the handler of messages. Returns before the thread runs,
 * and throws where threads are forbidden or used up.
 */
export function startThread(source: string, { onMessage, onEnd }: Listener): Thread {
  const { port1: lifeline, port2 } = new MessageChannel();
  const script = `const { parentPort } = require('node:worker_threads');
parentPort.on('message', (${source})((reply) => parentPort.postMessage(reply)));`;
  const worker = new Worker(script, {
    eval: true,
    workerData: port2,
    transferList: [port2],
    // The process's loaders, preloads and --input-type, on its command line or in NODE_OPTIONS, stay out.
    execArgv: [],
    env: {},
    // It prints nothing, so its streams need no piping.
    stdout: true,
    stderr: true,
  });
  let reason = 'it was stopped';
  worker.on('message', onMessage);
  worker.on('error', (error) => (reason = String(error)));
  worker.on('exit', () => onEnd(reason));
  worker.unref();
  return {
    post: (message) => worker.postMessage(message),
    hold: (isHeld) => (isHeld ? worker.ref() : worker.unref()),
    // Node's `postMessage` gives false once the far port is closed.
    hasEnded: () => (lifeline.postMessage(null) as unknown) === false,
  };
}
