/** Matrix products, over the usual arithmetic and over (min, +). */
import { type InputArray, NestError } from '../runtime/index.ts';
import { type Result, targetOf, type View, withAxes, withSomeAxis } from './arrays.ts';
import { type KernelOptions, runOptionsOf, show } from './options.ts';
import { sumProducts } from './products.ts';
import type { AsyncKernel, Kernel } from './signatures.ts';
import { awaiting, blocking, nest, type Task, WHOLE } from './task.ts';

const add = ({ a, b }: { a: number; b: number }): number => a + b;

/**
 * As `numpy.matmul`: the last two axes are matrices, and those before them broadcast. A vector is a row on
 * the left and a column on the right, and leaves no axis in the result.
 */
export const matmul = blocking<Kernel>(multiplyMatrices);
export const matmulAsync = awaiting<AsyncKernel>(multiplyMatrices);

function* multiplyMatrices(a: InputArray, b: InputArray, options: KernelOptions = {}): Task<Result> {
  const run = runOptionsOf(options, 'matmul', ['into']);
  const { into } = options;
  const left = withSomeAxis(a, 'a');
  const right = withSomeAxis(b, 'b');
  checkInnerLengths(left, right);

  const shape = batchShape(left, right);
  const loops = shape.map((_, axis) => `b${axis}`);
  const aIndex = left.shape.length > 1 ? `${batchTerms(left, shape)}i,k` : 'k';
  const bIndex = right.shape.length > 1 ? `${batchTerms(right, shape)}k,j` : 'k';
  if (left.shape.length > 1) {
    loops.push('i');
    shape.push(left.shape[left.shape.length - 2]);
  }
  if (right.shape.length > 1) {
    loops.push('j');
    shape.push(right.shape[right.shape.length - 1]);
  }
  const target = targetOf(into, shape);

  const c = yield* sumProducts(
    { a: [left, aIndex], b: [right, bIndex], index: loops.join(), into: target },
    run,
  );
  return into ?? c;
}

/** `c[i, j]` is the least of `a[i, k] + b[k, j]`: for matrices of distances, the shortest way through some `k`. */
export const minPlus = blocking<Kernel>(shortestSums);
export const minPlusAsync = awaiting<AsyncKernel>(shortestSums);

function* shortestSums(a: InputArray, b: InputArray, options: KernelOptions = {}): Task<Result> {
  const run = runOptionsOf(options, 'minPlus', ['into']);
  const { into } = options;
  const left = withAxes(a, 'a', ['rows', 'columns']);
  const right = withAxes(b, 'b', ['rows', 'columns']);
  checkInnerLengths(left, right);
  targetOf(into, [left.shape[0], right.shape[1]]);

  const { c } = yield* nest(
    {
      inputs: { a: [left, 'i,k'], b: [right, 'k,j'] },
      outputs: { c: { index: 'i,j', reduce: 'min', into } },
    },
    add,
    run,
    WHOLE,
  );
  return c;
}

function checkInnerLengths(a: View, b: View): void {
  const columns = a.shape[a.shape.length - 1];
  const rows = b.shape[Math.max(b.shape.length - 2, 0)];
  if (columns === rows) return;
  refusePair(a, b, `a has ${columns} columns but b has ${rows} rows. Transpose one, or swap them.`);
}

/** The axes before the matrices, matched from the right, where a length of 1 stretches to the other's. */
function batchShape(a: View, b: View): number[] {
  const shape: number[] = [];
  for (let fromEnd = Math.max(a.shape.length, b.shape.length); fromEnd > 2; fromEnd--) {
    const ofA = a.shape.at(-fromEnd) ?? 1;
    const ofB = b.shape.at(-fromEnd) ?? 1;
    if (ofA !== ofB && ofA !== 1 && ofB !== 1) {
      refusePair(a, b, `batches of ${ofA} and ${ofB} do not broadcast. Make them equal, or one of them 1.`);
    }
    shape.push(ofA === 1 ? ofB : ofA);
  }
  return shape;
}

/** A stretched axis is read at position 0, so that the planner sees that the operand is reused. */
function batchTerms({ shape }: View, batch: readonly number[]): string {
  let terms = '';
  for (let axis = 0; axis < shape.length - 2; axis++) {
    const loop = batch.length - (shape.length - 2) + axis;
    terms += shape[axis] === batch[loop] ? `b${loop},` : '0,';
  }
  return terms;
}

function refusePair(a: View, b: View, problem: string): never {
  throw new NestError('SHAPE_MISMATCH', `Cannot multiply ${show(a.shape)} by ${show(b.shape)}: ${problem}`);
}
