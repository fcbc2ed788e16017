import { NestError } from '../../src/nest/errors.ts';
import type * as node from './engine.ts';

/** A browser does not say, but the NaN that x86 makes has its sign set, and Arm's has not. */
export const architecture: typeof node.architecture = () => {
  const value = Float32Array.of(Infinity);
  value[0] -= value[0];
  return new Int32Array(value.buffer)[0] < 0 ? 'x64' : 'arm64';
};

/** Only some browsers say, in GiB. */
export const memoryBytes: typeof node.memoryBytes = () =>
  (Reflect.get(globalThis, 'navigator')?.deviceMemory ?? 4) * 2 ** 30;

/** A timer would wait for 4 ms or more, and a message does not. */
export const nextTurn: typeof node.nextTurn = () =>
  new Promise((resolve) => {
    const { port1, port2 } = new MessageChannel();
    Reflect.set(port1, 'onmessage', () => resolve(port1.close()));
    port2.postMessage(null);
  });

export const functionFrom: typeof node.functionFrom = (parameters, body) => {
  try {
    return new Function(...parameters, body) as ReturnType<typeof node.functionFrom>;
  } catch (cause) {
    if (!(cause instanceof EvalError)) throw cause;
    const message =
      "The js backend makes code from strings, which this page forbids. Add 'unsafe-eval' to its script-src.";
    throw new NestError('BACKEND_UNAVAILABLE', message, { cause });
  }
};
