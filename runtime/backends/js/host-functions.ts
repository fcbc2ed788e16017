/** What generated JavaScript calls to reach one run's `finish` and `combine` functions, its helpers and its rows. */
import { contribution, toNumber } from '../../../src/nest/calling.ts';
import type { Callback, Helper, Nest, Values } from '../../../src/nest/nest.ts';
import { Rows } from './rows.ts';

export class HostFunctions {
  readonly helpers: readonly Helper[];
  readonly #nest: Nest;
  readonly #callback: Callback;
  readonly #rows: Rows[] = [];

  constructor(nest: Nest, callback: Callback) {
    this.helpers = nest.helpers;
    this.#nest = nest;
    this.#callback = callback;
  }

  contribution(returned: unknown, output: number): number {
    const { outputs } = this.#nest;
    return contribution(returned, outputs[output].name, outputs.length === 1);
  }

  finish(output: number, value: number, inputs: Values): number {
    const { finish } = this.#nest.outputs[output];
    return toNumber(finish?.(value, inputs), 'The result of finish');
  }

  combine(output: number, a: number, b: number): number {
    const { reduction } = this.#nest.outputs[output];
    return toNumber(reduction.kind === 'custom' && reduction.combine(a, b), 'The result of combine');
  }

  rows(input: number): Rows {
    return (this.#rows[input] ??= new Rows(this.#nest, this.#callback, this.#nest.inputs[input]));
  }

  releaseRows(): void {
    this.#rows.forEach((rows) => rows.release());
  }
}
