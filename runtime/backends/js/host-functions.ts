/** What generated JavaScript calls to reach one run's `finish` and `combine` functions, its helpers and its rows. */
import { combined, contribution, toNumber } from '../../../src/nest/calling.ts';
import type { Callback, Helper, Nest, Values } from '../../../src/nest/nest.ts';
import type { Tuple } from '../../../src/nest/reductions.ts';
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

  contribution(returned: unknown, output: number): number | Tuple {
    const { outputs } = this.#nest;
    return contribution(returned, outputs[output], outputs.length === 1);
  }

  finish(output: number, value: number | Tuple, inputs: Values): number {
    const { finish } = this.#nest.outputs[output];
    return toNumber(finish?.(value, inputs), 'The result of finish');
  }

  combine(output: number, a: number | Tuple, b: number | Tuple): number | Tuple {
    return combined(this.#nest.outputs[output].reduction, a, b);
  }

  rows(input: number): Rows {
    return (this.#rows[input] ??= new Rows(this.#nest, this.#callback, this.#nest.inputs[input]));
  }

  releaseRows(): void {
    this.#rows.forEach((rows) => rows.release());
  }
}
