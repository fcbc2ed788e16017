/**
 * Adds up the work of calls that differ only in their sizes, to tell `auto` when compiling has been repaid. Work is in
 * multiply-adds.
 */
import { product } from '../../src/nest/lists.ts';
import { hasLookup, iterationsOf, type Nest, rowShape } from '../../src/nest/nest.ts';
import type { CpuBackendName } from '../backends/backend.ts';

/**
 * Until V8 has optimised a new `js` kernel, which takes it tens of milliseconds, an iteration costs microseconds. So a
 * first call with this many is sooner over if it is compiled.
 */
const OUTLASTS_COMPILING = 2 ** 13;
/** What `js` then does in the few milliseconds that a kernel takes to build in this process. */
const REPAYS_COMPILING = 2 ** 20;
/**
 * Some tens of milliseconds on `wasm`. That is less than a C compiler takes, because a native kernel is kept on
 * disk, and so is built once for all processes.
 */
const REPAYS_NATIVE = 2 ** 28;
/** What `js` does in a millisecond. */
const WORK_PER_MS = 2 ** 20;
/** A function that is only new needs looking into once. One that needs it this often in a row always will. */
const HABITUAL_REFLECTIONS = 3;
/** Habits change, so it is looked into again once calls have spent this many times as long on `js`. */
const PATIENCE = 16;
const WORK_PER_ELEMENT = 16;
const WORK_PER_CALL = 4096;

/** What the counters of all a nest's sizes share. */
export class Usage {
  work = 0;
  calls = 0;
  /** Of the latest calls that had to find out what free names mean: how many in a row, and the least time. */
  reflections = 0;
  reflectionMs = Infinity;
  /** `work` at the latest of them. */
  workAtReflection = 0;
}

export class TieringCounter {
  /** Whether a call does better to wait for compiled code than to start on `js`. */
  readonly shouldWait: boolean;
  readonly #perCall: number;
  readonly #usage: Usage;

  constructor(nest: Nest, usage: Usage) {
    this.#usage = usage;
    let longestRow = 1;
    let elements = 0;
    for (const input of nest.inputs) {
      longestRow = Math.max(longestRow, product(rowShape(input)));
      // A few keys read little of a large table.
      const reads = hasLookup(input) ? iterationsOf(nest) * product(rowShape(input)) : Infinity;
      elements += Math.min(product(input.view.shape), reads);
    }
    for (const { results } of nest.outputs) elements += product(results[0].shape);
    this.#perCall = iterationsOf(nest) * longestRow + WORK_PER_ELEMENT * elements + WORK_PER_CALL;
    this.shouldWait = this.isLarge || iterationsOf(nest) >= OUTLASTS_COMPILING;
  }

  /** Whether one call alone would repay compiling, even where `js` is at its best. */
  get isLarge(): boolean {
    return this.#perCall >= REPAYS_COMPILING;
  }

  /** Counts a call, and lists the backends that it is worth trying for it, fastest first. */
  countCall(): CpuBackendName[] {
    const usage = this.#usage;
    usage.work += this.#perCall;
    usage.calls++;
    // A small size may need a kernel of its own, which one large call must not be taken to have repaid.
    const work = Math.min(usage.work, usage.calls * this.#perCall);
    if ((work < REPAYS_COMPILING && !this.shouldWait) || this.#reflectingCostsMore()) return ['js'];
    return work < REPAYS_NATIVE ? ['jit', 'wasm', 'js'] : ['jit', 'native', 'wasm', 'js'];
  }

  #reflectingCostsMore(): boolean {
    const { reflections, reflectionMs, work, workAtReflection } = this.#usage;
    const cost = reflectionMs * WORK_PER_MS;
    return (
      reflections >= HABITUAL_REFLECTIONS && this.#perCall < cost && work - workAtReflection < PATIENCE * cost
    );
  }

  noteAnalysis(reflectionMs: number): void {
    const usage = this.#usage;
    usage.reflections = reflectionMs > 0 ? usage.reflections + 1 : 0;
    usage.reflectionMs = reflectionMs > 0 ? Math.min(usage.reflectionMs, reflectionMs) : Infinity;
    usage.workAtReflection = usage.work;
  }
}
