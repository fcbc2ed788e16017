/** The native backend with kernels written directly in C, so that these tests do not depend on the printer. */
import { createNativeBackend } from '../../runtime/backends/native/index.ts';
import { driven } from '../support/driven.ts';

export function backendWith(env = {}) {
  return driven(createNativeBackend((program) => program.source, { ...process.env, ...env }));
}

export function programOf(body, { buffers = 1, parameterCount = 1, includes = [] } = {}) {
  const source = [
    ...includes.map((header) => `#include <${header}>`),
    `void nestile_entry(const double *parameters, void *const *buffers) { ${body} }`,
  ].join('\n');
  return { source, buffers: Array(buffers).fill('int32'), parameters: Array(parameterCount) };
}

/** Call `i` adds `amount` to cell `i`. */
export const adding = (amount) => programOf(`((int *)buffers[0])[(int)parameters[0]] += ${amount};`);

/** A launch in which each call's one parameter is its number. */
export function numberedCalls(calls, ...buffers) {
  return { buffers, calls, parameters: Float64Array.from({ length: calls }, (_, call) => call) };
}

export const sharedCells = (length) => new Int32Array(new SharedArrayBuffer(4 * length));

/** Loads and runs `adding(amount)`, which should give `amount`. */
export function addOnce(backend, amount) {
  const cells = new Int32Array(1);
  backend.load(adding(amount)).launch(numberedCalls(1, cells));
  return cells[0];
}
