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

  rows(input: number): RowCache {
    return (this.#rows[input] ??= new RowCache(this.#nest, this.#nest.inputs[input]));
  }
}

/** A direct-mapped cache, whose key counts row-major over the input's own loops. */
class RowCache {
  readonly bounds: readonly number[];
  readonly #input: Input;
  readonly #support: readonly number[];
  readonly #keys: Float64Array;
  readonly #rows: Row[];

  constructor(nest: Nest, input: Input) {
    this.#input = input;
    this.#support = supportOf(input);
    this.bounds = this.#support.map((loop) => nest.loops[loop].bound);
    const wanted = Math.min(KEPT_ELEMENTS / product(rowShape(input)), KEPT_ROWS, product(this.bounds));
    this.#keys = new Float64Array(2 ** Math.ceil(Math.log2(Math.max(wanted, 1)))).fill(-1);
    this.#rows = new Array(this.#keys.length);
  }

  at(key: number): Row {
    const place = key & (this.#keys.length - 1);
    return this.#keys[place] === key ? this.#rows[place] : this.#fill(key, place);
  }

  #fill(key: number, place: number): Row {
    const point: number[] = [];
    for (let i = this.bounds.length - 1, rest = key; i >= 0; rest = Math.floor(rest / this.bounds[i--])) {
      point[this.#support[i]] = rest % this.bounds[i];
    }
    this.#keys[place] = key;
    return (this.#rows[place] = elementAt(this.#input, point) as Row);
  }
}
