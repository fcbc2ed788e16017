/** A blocked nested-loop join: a nest marks the matches of one block at a time, and a scan collects them. */
import type { NdArray } from 'ndarray';
import { asNdarray, type NestArray, NestError, runNest, zeros } from '../runtime/index.ts';
import { refuseShape, slice, type View, withAxes, withSomeAxis } from './arrays.ts';
import { type KernelOptions, runOptionsOf, show } from './options.ts';

/** Rows of each side in a block: enough pairs to hide the cost of a run, in a mask of 4 MiB. */
const BLOCK = 2048;
/** The scan passes over this many empty cells of the mask in one step. */
const WORD = Float64Array.BYTES_PER_ELEMENT;

/**
 * The pairs `[i, j]` for which `predicate(left[i], right[j])` is truthy, in ascending order, as `[pairs, 2]`.
 * The predicate gets a number from an array of one axis, and a read-only row from any other.
 * With `into`, which needs at least as many rows, the result is a view of those that were filled.
 */
export function join<Left = readonly number[], Right = Left>(
  left: NestArray,
  right: NestArray,
  predicate: (a: Left, b: Right) => unknown,
  options: KernelOptions<NestArray> = {},
): NdArray<Int32Array> {
  const run = runOptionsOf(options, 'join', ['into']);
  const as = withSomeAxis(left, 'left');
  const bs = withSomeAxis(right, 'right');
  if (typeof predicate !== 'function') {
    throw new NestError('BAD_SPEC', `The predicate is ${show(predicate)}. Give a function of two rows.`);
  }
  const into = options.into === undefined ? undefined : withAxes(options.into, 'into', ['pairs', '2']);
  const matches = ({ a, b }: { a: unknown; b: unknown }): number =>
    predicate(a as Left, b as Right) ? 1 : 0;
  const mask = new Mask(Math.min(as.shape[0], BLOCK), Math.min(bs.shape[0], BLOCK));
  const pairs = new PairList();

  for (let top = 0; top < as.shape[0]; top += BLOCK) {
    const a = slice(as, top, BLOCK);
    const partners = Array.from({ length: a.shape[0] }, (): number[] => []);
    for (let first = 0; first < bs.shape[0]; first += BLOCK) {
      const b = slice(bs, first, BLOCK);
      runNest(
        {
          inputs: { a: [a, rowIndex('i', a)], b: [b, rowIndex('j', b)] },
          outputs: { match: { index: 'i,j', into: mask.corner(a.shape[0], b.shape[0]) } },
        },
        matches,
        run,
      );
      partners.forEach((found, row) => mask.collect(row, b.shape[0], first, found));
    }
    partners.forEach((found, row) => pairs.append(top + row, found));
  }
  return pairs.result(into);
}

function rowIndex(loop: string, { shape }: View): string {
  return loop + ',:'.repeat(shape.length - 1);
}

class Mask {
  readonly #cells: Uint8Array;
  readonly #words: Float64Array;
  readonly #width: number;

  constructor(rows: number, columns: number) {
    this.#width = Math.ceil(columns / WORD) * WORD;
    this.#cells = zeros([rows, this.#width], 'uint8').data as Uint8Array;
    this.#words = new Float64Array(this.#cells.buffer, this.#cells.byteOffset, (rows * this.#width) / WORD);
  }

  corner(rows: number, columns: number): View {
    return { data: this.#cells, shape: [rows, columns], stride: [this.#width, 1], offset: 0 };
  }

  /** Adds the marked columns of one row to `found`, counting them from `first`. */
  collect(row: number, columns: number, first: number, found: number[]): void {
    const cells = this.#cells;
    const words = this.#words;
    const start = row * this.#width;
    for (let column = 0, word = start / WORD; column < columns; column += WORD, word++) {
      if (words[word] === 0) continue;
      const end = Math.min(column + WORD, columns);
      for (let at = column; at < end; at++) if (cells[start + at] !== 0) found.push(first + at);
    }
  }
}

class PairList {
  #data = new Int32Array(0);
  #length = 0;

  append(i: number, partners: readonly number[]): void {
    const needed = this.#length + 2 * partners.length;
    if (needed > this.#data.length) {
      const grown = new Int32Array(Math.max(needed, 2 * this.#data.length));
      grown.set(this.#data);
      this.#data = grown;
    }
    for (const j of partners) {
      this.#data[this.#length++] = i;
      this.#data[this.#length++] = j;
    }
  }

  result(into: View | undefined): NdArray<Int32Array> {
    const count = this.#length / 2;
    const pairs = asNdarray({ data: this.#data.slice(0, this.#length), shape: [count, 2] });
    if (!into) return pairs as NdArray<Int32Array>;
    if (into.shape[0] < count || into.shape[1] !== 2)
      refuseShape('into', into, `Give it room for [${count}, 2].`);
    const filled = asNdarray(slice(into, 0, count));
    runNest({ inputs: { x: [pairs, 'p,s'] }, outputs: { y: { index: 'p,s', into: filled } } }, ({ x }) => x);
    return filled as NdArray<Int32Array>;
  }
}
