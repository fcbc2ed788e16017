/** A blocked nested-loop join: a nest marks one block's matches in a bit mask, and a scan collects them. */
import type { NdArray } from 'ndarray';
import {
  asNdarray,
  type Data,
  type InputArray,
  NestError,
  type OutputArray,
  type Precision,
  type RunOptions,
  type Supervision,
  zeros,
} from '../runtime/index.ts';
import {
  checkInPlace,
  precisionOf,
  refuseShape,
  slice,
  splitAxis,
  type View,
  withAxes,
  withSomeAxis,
} from './arrays.ts';
import { type KernelOptions, runOptionsOf, show } from './options.ts';
import { awaiting, blocking, nest, type Task } from './task.ts';

/** A word of the mask is a sum with a power of two for each match, which is exact even in f32. */
const BITS = 16;
const POWERS = Uint16Array.from({ length: BITS }, (_, bit) => 2 ** bit);
/** A block has enough pairs to hide the cost of a run, in a mask of at most 4 MiB. */
const BLOCK = { rows: 1024, words: 512 };

/** Kept between calls: memory from `zeros` is never copied, but comes back only when the event loop turns. */
const spareMasks = new Map<Precision, Data>();

interface Candidate {
  readonly a: unknown;
  readonly b: unknown;
  readonly power: number;
  readonly predicate: Predicate<unknown, unknown>;
}

type Predicate<Left, Right> = (a: Left, b: Right) => unknown;

type Join<Options, Pairs> = <Left = readonly number[], Right = Left>(
  left: InputArray,
  right: InputArray,
  predicate: Predicate<Left, Right>,
  options?: KernelOptions<OutputArray> & Options,
) => Pairs;

const mark = ({ a, b, power, predicate }: Candidate): number => (predicate(a, b) ? power : 0);

/**
 * The pairs `[i, j]` for which `predicate(left[i], right[j])` is truthy, in ascending order, as `[pairs, 2]`.
 * The predicate gets a number from an array of one axis, and a read-only row from any other.
 * With `into`, which needs at least as many rows, the result is a view of those that were filled.
 */
export const join = blocking<Join<unknown, NdArray<Int32Array>>>(findPairs);
export const joinAsync = awaiting<Join<Supervision, Promise<NdArray<Int32Array>>>>(findPairs);

function* findPairs(
  left: InputArray,
  right: InputArray,
  predicate: Predicate<unknown, unknown>,
  options: KernelOptions<OutputArray> = {},
): Task<NdArray<Int32Array>> {
  const run = runOptionsOf(options, 'join', ['into']);
  const as = withSomeAxis(left, 'left');
  const bs = withSomeAxis(right, 'right');
  if (typeof predicate !== 'function') {
    throw new NestError('BAD_SPEC', `The predicate is ${show(predicate)}. Give a function of two rows.`);
  }
  const into =
    options.into === undefined
      ? undefined
      : checkInPlace(withAxes(options.into, 'into', ['pairs', '2']), options.into, 'into');
  const aIndex = `i${',:'.repeat(as.shape.length - 1)}`;
  const bIndex = `j,bit${',:'.repeat(bs.shape.length - 1)}`;
  // Words in the nest's own precision are stored as whole vectors.
  const precision = run.precision ?? precisionOf([as, bs]);
  const mask = spareMasks.get(precision) ?? newMask(precision);
  // A predicate may itself call `join`, and asynchronous calls may overlap.
  spareMasks.delete(precision);
  const pairs = new PairList();

  for (let top = 0; top < as.shape[0]; top += BLOCK.rows) {
    const a = slice(as, top, BLOCK.rows);
    const partners = Array.from({ length: a.shape[0] }, (): number[] => []);
    for (const { first, words, bits } of blocksOf(bs.shape[0])) {
      const b = splitAxis(slice(bs, first, words * bits), 0, [words, bits]);
      const doneAfter = (columns: number): number =>
        (top + (a.shape[0] * columns) / bs.shape[0]) / as.shape[0];
      const { marks } = yield* nest(
        {
          inputs: { a: [a, aIndex], b: [b, bIndex], power: [POWERS.subarray(0, bits), 'bit'], predicate },
          outputs: {
            marks: {
              index: 'i,j',
              into: { data: mask, shape: [a.shape[0], words], stride: [words, 1], offset: 0 },
            },
          },
        },
        mark,
        run,
        [doneAfter(first), doneAfter(first + words * bits)],
      );
      partners.forEach((found, row) => collect(marks, row, first, found));
    }
    partners.forEach((found, row) => pairs.append(top + row, found));
  }
  spareMasks.set(precision, mask);
  return yield* pairs.result(into, run);
}

function newMask(precision: Precision): Data {
  return zeros([BLOCK.rows * BLOCK.words], precision === 'f32' ? 'float32' : 'float64').data;
}

/** Blocks of whole words, and then one short word for the rows that are left. */
function* blocksOf(rows: number): Generator<{ first: number; words: number; bits: number }> {
  const whole = Math.floor(rows / BITS);
  for (let word = 0; word < whole; word += BLOCK.words) {
    yield { first: word * BITS, words: Math.min(whole - word, BLOCK.words), bits: BITS };
  }
  if (rows % BITS > 0) yield { first: whole * BITS, words: 1, bits: rows % BITS };
}

/** Adds the positions of one row's set bits to `found`, counting from `first`. */
function collect({ data, shape, stride }: View, row: number, first: number, found: number[]): void {
  const start = row * stride[0];
  const words = shape[1];
  for (let word = 0; word < words; word++) {
    if (data[start + word] === 0) continue;
    for (let rest = data[start + word] | 0; rest !== 0; rest &= rest - 1) {
      found.push(first + word * BITS + 31 - Math.clz32(rest & -rest));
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

  *result(into: View | undefined, { memory }: RunOptions): Task<NdArray<Int32Array>> {
    const count = this.#length / 2;
    const pairs = asNdarray({ data: this.#data.slice(0, this.#length), shape: [count, 2] });
    if (!into) return pairs as NdArray<Int32Array>;
    if (into.shape[0] < count || into.shape[1] !== 2)
      refuseShape('into', into, `Give it room for [${count}, 2].`);
    const filled = asNdarray(slice(into, 0, count));
    yield* nest(
      { inputs: { x: [pairs, 'p,s'] }, outputs: { y: { index: 'p,s', into: filled } } },
      ({ x }) => x,
      { memory },
    );
    return filled as NdArray<Int32Array>;
  }
}
