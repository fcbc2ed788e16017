/** Adds up the work of calls that are alike, to tell `auto` when compiling has been repaid. Work is in multiply-adds. */
import { product } from '../../src/nest/lists.ts';
import { iterationsOf, type Nest, rowShape } from '../../src/nest/nest.ts';
import type { CpuBackendName } from '../backends/backend.ts';

/** What `js` does in the few milliseconds that a wasm kernel takes to build. */
const REPAYS_WASM = 2 ** 20;
/**
 * Some tens of milliseconds on `wasm`. That is less than a C compiler takes, because a native kernel is kept on
 * disk, and so is built once for all processes.
 */
const REPAYS_NATIVE = 2 ** 28;
/** What `js` does in the 0.2 ms that reading a closure's variables takes. */
const REPAYS_INSPECTING = 2 ** 18;
/** A function that is only new needs inspecting once. One that needs it this often in a row always will. */
const HABITUAL_INSPECTIONS = 3;
const WORK_PER_ELEMENT = 16;
const WORK_PER_CALL = 4096;

export class TieringCounter {
  readonly #perCall: number;
  #total = 0;
  #inspectionsInARow = 0;

  constructor(nest: Nest) {
    let longestRow = 1;
    let elements = 0;
    for (const input of nest.inputs) {
      longestRow = Math.max(longestRow, product(rowShape(input)));
      elements += product(input.view.shape);
    }
    for (const { results } of nest.outputs) elements += product(results[0].shape);
    this.#perCall = iterationsOf(nest) * longestRow + WORK_PER_ELEMENT * elements + WORK_PER_CALL;
  }

  /** Whether one call alone would repay compiling. */
  get isLarge(): boolean {
    return this.#perCall >= REPAYS_WASM;
  }

  /** Counts a call, and lists the backends that it is worth trying for it, fastest first. */
  countCall(): CpuBackendName[] {
    this.#total += this.#perCall;
    const inspectingCostsMore =
      this.#inspectionsInARow >= HABITUAL_INSPECTIONS && this.#perCall < REPAYS_INSPECTING;
    if (this.#total < REPAYS_WASM || inspectingCostsMore) return ['js'];
    return this.#total < REPAYS_NATIVE ? ['wasm', 'js'] : ['native', 'wasm', 'js'];
  }

  noteAnalysis(inspected: boolean): void {
    this.#inspectionsInARow = inspected ? this.#inspectionsInARow + 1 : 0;
  }
}
