/** What generated JavaScript calls to reach one run's `finish` and `combine` functions and its rows. */
import { contribution, elementAt, toNumber } from '../../src/nest/calling.ts';
import { product } from '../../src/nest/lists.ts';
import { type Input, type Nest, type Row, rowShape, supportOf, type Values } from '../../src/nest/nest.ts';

/** Rows are copies, so the latest are kept: up to this many numbers of each input. */
const KEPT_ELEMENTS = 2 ** 20;
const KEPT_ROWS = 2 ** 15;

export class HostFunctions {
  readonly #nest: Nest;
  readonly #rows: RowCache[] = [];

  constructor(nest: Nest) {
    this.#nest = nest;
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

  /** `positions` are those of the input's own loops. */
  row(input: number, positions: readonly number[]): Row {
    return (this.#rows[input] ??= new RowCache(this.#nest, this.#nest.inputs[input])).at(positions);
  }
}

class RowCache {
  readonly #input: Input;
  readonly #support: readonly number[];
  readonly #bounds: readonly number[];
  readonly #capacity: number;
  readonly #rows = new Map<number, Row>();

  constructor(nest: Nest, input: Input) {
    this.#input = input;
    this.#support = supportOf(input);
    this.#bounds = this.#support.map((loop) => nest.loops[loop].bound);
    this.#capacity = Math.min(KEPT_ELEMENTS / product(rowShape(input)), KEPT_ROWS);
  }

  at(positions: readonly number[]): Row {
    let key = 0;
    for (let i = 0; i < positions.length; i++) key = key * this.#bounds[i] + positions[i];
    let row = this.#rows.get(key);
    if (row) return row;

    const point: number[] = [];
    this.#support.forEach((loop, i) => (point[loop] = positions[i]));
    row = elementAt(this.#input, point) as Row;
    if (this.#rows.size > this.#capacity) this.#rows.clear();
    this.#rows.set(key, row);
    return row;
  }
}
