/** What the JavaScript engine offers beyond the language. */
import { totalmem } from 'node:os';
import { setImmediate } from 'node:timers/promises';
import { compileFunction } from 'node:vm';

/** In Node's names, such as `x64` and `arm64`. */
export function architecture(): string {
  return process.arch;
}

/** The machine's memory, or the container's if that is less. */
export function memoryBytes(): number {
  return Math.min(totalmem(), process.constrainedMemory?.() || Infinity);
}

/** Lets the event loop turn once. */
export function nextTurn(): Promise<void> {
  return setImmediate();
}

export function functionFrom(parameters: readonly string[], body: string): (...args: unknown[]) => unknown {
  return compileFunction(body, parameters) as (...args: unknown[]) => unknown;
}
