/** A symmetric result of an array with itself: one triangle is computed, and the other is copied from it. */
import type { RunOptions } from '../runtime/index.ts';
import { elementsOf, halfStorageOf, type Operand, sizeOf, type View } from './arrays.ts';
import { fileOf } from './files.ts';
import { isGpu } from './options.ts';
import { nest, type Task } from './task.ts';

export interface Triangle {
  readonly where: string;
  /** The result's axes that can be exchanged. Cells whose column is past their row are left out. */
  readonly rows: number;
  readonly columns: number;
}

/** With fewer terms in a cell, or in all, copying takes as long as computing. */
const LEAST = { side: 192, depth: 192, terms: 2 ** 26 };
/** Rows that are mirrored at a time, few enough to stay in a cache. */
const STRIP = 256;

interface Loop {
  readonly length: number;
  readonly stride: number;
}

/** Each term of the index is a loop or `0`. */
function loopsOf({ shape, stride }: View, index: string): Map<string, Loop> {
  const loops = new Map<string, Loop>();
  index.split(',').forEach((name, axis) => {
    if (shape[axis] > 1)
      loops.set(name, { length: shape[axis], stride: stride[axis] + (loops.get(name)?.stride ?? 0) });
  });
  return loops;
}

/** For a sum over a body that is symmetric in `a` and `b`. Nothing, unless they are one array and a triangle is quicker. */
export function triangleOf(
  a: Operand,
  b: Operand | undefined,
  { index, into }: { readonly index: string; readonly into?: View },
  run: RunOptions,
): Triangle | undefined {
  if (typeof a !== 'object' || typeof b !== 'object' || elementsOf(a[0]) !== elementsOf(b[0]))
    return undefined;
  if (a[0].offset !== b[0].offset || halfStorageOf(a[0])?.type !== halfStorageOf(b[0])?.type)
    return undefined;
  if (isGpu(run) || fileOf(a[0]) || fileOf(into)) return undefined;

  const [ofA, ofB] = [loopsOf(a[0], a[1]), loopsOf(b[0], b[1])];
  const [i, j] = [
    [...ofA.keys()].find((name) => !ofB.has(name)),
    [...ofB.keys()].find((name) => !ofA.has(name)),
  ];
  if (i === undefined || j === undefined || ofA.size !== ofB.size) return undefined;
  const axes = index.split(',');
  let [depth, terms] = [1, 1];
  for (const [name, { length, stride }] of ofA) {
    const twin = ofB.get(name === i ? j : name);
    if (twin?.length !== length || twin.stride !== stride) return undefined;
    if (!axes.includes(name)) depth *= length;
    terms *= name === i ? length * length : length;
  }
  const [rows, columns] = [axes.indexOf(i), axes.indexOf(j)].sort((x, y) => x - y);
  const pays = (ofA.get(i) as Loop).length >= LEAST.side && depth >= LEAST.depth && terms >= LEAST.terms;
  return rows >= 0 && pays ? { where: `${axes[columns]} <= ${axes[rows]}`, rows, columns } : undefined;
}

/** Copies the triangle that was computed to the other. */
export function* mirror(
  { data, shape, stride, offset }: View,
  { rows, columns }: Triangle,
  { backend, threads }: RunOptions,
): Task<void> {
  const run = { backend, threads };
  const side = shape[rows];
  const index = shape.map((_, axis) => (axis === rows ? 'i' : axis === columns ? 'j' : `b${axis}`)).join();
  const exchanged = stride.with(rows, stride[columns]).with(columns, stride[rows]);
  const copy = (from: View, into: View): Task<unknown> =>
    nest({ inputs: { x: [from, index] }, outputs: { y: { index, into } } }, ({ x }) => x, run);

  // A nest would copy all that an input spans if its output lies within that, so such cells pass through a buffer. They
  // are a strip's square on the diagonal, or with batches all of the strip.
  const hasBatches = sizeOf(shape) > side * side;
  let buffer: View | undefined;
  for (let top = 0; top < side; top += STRIP) {
    const height = Math.min(STRIP, side - top);
    const cellsAndImages = (left: number, width: number): View[] =>
      [stride, exchanged].map((steps) => ({
        data,
        shape: shape.with(rows, height).with(columns, width),
        stride: steps,
        offset: offset + top * steps[rows] + left * steps[columns],
      }));
    const end = hasBatches ? side : top + height;
    const [own, opposite] = cellsAndImages(top, end - top);
    const into = buffer && {
      data: buffer.data,
      shape: own.shape,
      stride: buffer.stride,
      offset: buffer.offset,
    };
    const { whole } = yield* nest(
      { inputs: { own: [own, index], opposite: [opposite, index] }, outputs: { whole: { index, into } } },
      ({ own, opposite }, { i, j }) => (j <= i ? own : opposite),
      run,
    );
    buffer = whole as View;
    yield* copy(buffer, own);
    const [rest, images] = cellsAndImages(end, side - end);
    if (end < side) yield* copy(images, rest);
  }
}
