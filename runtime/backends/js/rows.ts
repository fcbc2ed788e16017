/**
 * The rows that a called function gets for a `:` input. Freezing an array would box its numbers, which makes it many
 * times slower to build and to read. So a row is a view of the input where the function provably only reads it, and
 * is otherwise a copy, which is checked for changes if several iterations share it.
 */
import { startOf, valueOutside } from '../../../src/nest/calling.ts';
import type { TypedArray } from '../../../src/nest/dtype.ts';
import { NestError } from '../../../src/nest/errors.ts';
import { isHalf } from '../../../src/nest/half.ts';
import { product, range } from '../../../src/nest/lists.ts';
import {
  type Callback,
  type Input,
  iterationsOf,
  type Nest,
  type Row,
  rowShape,
  supportOf,
} from '../../../src/nest/nest.ts';
import { readElement } from '../../../src/nest/view.ts';
import { isOnlyIndexed } from './only-indexed.ts';

/** An input of up to this size keeps all its shared rows. */
const KEPT_WHOLE = { elements: 2 ** 20, rows: 2 ** 15 };
/** A larger one keeps only the latest, so few that they die young: the collector would copy those that survive. */
const KEPT_LATEST = { elements: 2 ** 15, rows: 2 ** 8 };
/** A shorter row is quicker to copy than to view, and a smaller nest takes less time than finding a helper does. */
const WORTH_VIEWING = { length: 32, reads: 2 ** 16 };

interface Kept {
  readonly key: number;
  readonly row: Row;
  /** A second copy, which the function never sees. */
  readonly original: Row | undefined;
}

/** A direct-mapped cache, whose key counts row-major over the input's own loops. */
export class Rows {
  readonly bounds: readonly number[];
  readonly #nest: Nest;
  readonly #input: Input;
  readonly #support: readonly number[];
  readonly #point: number[];
  readonly #shape: readonly number[];
  readonly #strides: readonly number[];
  /** Of a row's innermost length. Copying it is the quickest way to make an array of unboxed numbers. */
  readonly #blank: readonly number[];
  readonly #isViewed: boolean;
  /** Empty when each row serves one iteration. */
  readonly #kept: (Kept | undefined)[];

  constructor(nest: Nest, callback: Callback, input: Input) {
    const { view, subscripts } = input;
    this.#nest = nest;
    this.#input = input;
    this.#support = supportOf(input);
    this.bounds = this.#support.map((loop) => nest.loops[loop].bound);
    this.#point = nest.loops.map(() => 0);
    this.#shape = rowShape(input);
    this.#strides = view.stride.filter((_, axis) => subscripts[axis].kind === 'row');
    const count = product(this.bounds);
    this.#isViewed = this.#isWorthViewing(nest) && isViewAsGoodAsCopy(nest, callback, input);
    this.#blank = range(this.#shape[this.#shape.length - 1]).map(() => NaN);
    this.#kept = new Array(count < iterationsOf(nest) ? capacityFor(count, product(this.#shape)) : 0);
  }

  at(key: number): Row {
    if (this.#kept.length === 0) return this.#make(key);
    const place = key & (this.#kept.length - 1);
    const kept = this.#kept[place];
    if (kept?.key === key) return kept.row;
    this.#check(kept);
    const row = this.#make(key);
    this.#kept[place] = { key, row, original: this.#isViewed ? undefined : duplicate(row) };
    return row;
  }

  /** Forgets the rows. Throws `BAD_RESULT` if a function has written to one that iterations shared. */
  release(): void {
    for (const kept of this.#kept) this.#check(kept);
    this.#kept.fill(undefined);
  }

  #isWorthViewing(nest: Nest): boolean {
    const [length] = this.#shape;
    const isContiguous = this.#shape.length === 1 && this.#strides[0] === 1;
    return (
      isContiguous && length >= WORTH_VIEWING.length && iterationsOf(nest) * length >= WORTH_VIEWING.reads
    );
  }

  #check(kept: Kept | undefined): void {
    if (!kept?.original || isSameRow(kept.row, kept.original)) return;
    const message = `A function changed its row of input '${this.#input.name}', which is read-only. Change a copy: [...row].`;
    throw new NestError('BAD_RESULT', message);
  }

  #make(key: number): Row {
    for (let i = this.bounds.length - 1, rest = key; i >= 0; rest = Math.floor(rest / this.bounds[i--]))
      this.#point[this.#support[i]] = rest % this.bounds[i];
    const start = startOf(this.#nest, this.#input, this.#point);
    if (!this.#isViewed || Number.isNaN(start)) return this.#copy(start, 0);
    return (this.#input.view.data as TypedArray).subarray(start, start + this.#shape[0]) as unknown as Row;
  }

  #copy(start: number, depth: number): Row {
    const stride = this.#strides[depth];
    if (depth < this.#shape.length - 1)
      return range(this.#shape[depth]).map((i) => this.#copy(start + i * stride, depth + 1));
    const { view } = this.#input;
    const row = this.#blank.slice();
    if (Number.isNaN(start)) return row.fill(valueOutside(this.#input));
    if (isHalf(view.dtype)) return row.map((_, i) => readElement(view, start + i * stride));
    gather(row, view.data, start, stride);
    return row;
  }
}

/** A visitor might write to the input's own array while it reads a row. */
function isViewAsGoodAsCopy(nest: Nest, callback: Callback, { name, view }: Input): boolean {
  const holdsItsValues = !Array.isArray(view.data) && !isHalf(view.dtype);
  return holdsItsValues && nest.outputs.length > 0 && isOnlyIndexed(nest, callback, name);
}

function gather(row: number[], data: ArrayLike<number>, start: number, stride: number): void {
  for (let i = 0, at = start; i < row.length; i++, at += stride) row[i] = +data[at];
}

/** A power of two. */
function capacityFor(rows: number, elementsEach: number): number {
  const roomIn = (limit: typeof KEPT_WHOLE): number => Math.min(limit.elements / elementsEach, limit.rows);
  const wanted = rows <= roomIn(KEPT_WHOLE) ? rows : roomIn(KEPT_LATEST);
  return 2 ** Math.ceil(Math.log2(Math.max(wanted, 1)));
}

function duplicate(row: Row): Row {
  return Array.isArray(row[0]) ? (row as readonly Row[]).map(duplicate) : row.slice();
}

function isSameRow(row: Row, original: Row): boolean {
  if (row?.length !== original.length) return false;
  if (Array.isArray(original[0]))
    return (original as readonly Row[]).every((inner, i) => isSameRow(row[i] as Row, inner));
  for (let i = 0; i < original.length; i++)
    if (row[i] !== original[i] && !Object.is(row[i], original[i])) return false;
  return true;
}
