/** A user's array as a device sees it, and the copies between the two. A device holds only dense blocks of f32. */
import type { Data } from '../../../src/nest/dtype.ts';
import { codecOf } from '../../../src/nest/half.ts';
import { forEachPoint, range, sum } from '../../../src/nest/lists.ts';
import { type Input, type Output, rowShape, type Term, valueAt } from '../../../src/nest/nest.ts';
import { rowMajor, type View } from '../../../src/nest/view.ts';
import { type Block, blockOf, sourceStep } from './block.ts';

export interface Operand {
  /** From the slowest in the block to the fastest. */
  readonly axes: readonly Axis[];
  /** The lengths of the `:` axes. Each counts as one more loop, numbered after the nest's, and is never cut. */
  readonly row: readonly number[];
}

interface Axis {
  /** Its number in the user's array. */
  readonly axis: number;
  readonly terms: readonly Term[];
  readonly constant: number;
}

export function inputOperand(input: Input, loopCount: number): Operand {
  const { view, subscripts, pad } = input;
  let rowLoop = loopCount;
  const axes = subscripts.map((subscript, axis): Axis => {
    if (subscript.kind === 'row') return { axis, terms: [{ loop: rowLoop++, coefficient: 1 }], constant: 0 };
    const isBroadcast = view.stride[axis] === 0 && pad === undefined;
    return isBroadcast ? { axis, terms: [], constant: 0 } : { ...subscript, axis };
  });
  return { axes: inMemoryOrder(axes, view.stride), row: rowShape(input) };
}

/** `order`, where it is given, lists the output's loops from the slowest to the fastest. */
export function outputOperand({ subscripts, results }: Output, order?: readonly number[]): Operand {
  const axes = subscripts.map((subscript, axis) => ({ ...subscript, axis }));
  const [{ into, shape }] = results;
  const speeds = order
    ? axes.map(({ terms }) => order.length - order.indexOf(terms[0]?.loop))
    : (into?.view.stride ?? rowMajor(shape));
  return { axes: inMemoryOrder(axes, speeds), row: [] };
}

function inMemoryOrder(axes: readonly Axis[], stride: readonly number[]): Axis[] {
  return axes.toSorted((a, b) => Math.abs(stride[b.axis]) - Math.abs(stride[a.axis]));
}

export function operandBlock({ axes, row }: Operand, box: readonly number[]): Block {
  return blockOf(
    axes.map(({ terms }) => terms),
    [...box, ...row],
  );
}

/** The block of `view` whose box has its corner at `origin`. */
export interface Placement {
  readonly view: View;
  readonly operand: Operand;
  readonly block: Block;
  readonly origin: readonly number[];
}

/** Fills `words`. What lies outside the array, by padding or past a ragged edge, is `pad`. */
export function gather(placement: Placement, words: Float32Array, pad: number): void {
  const { data, dtype } = placement.view;
  words.fill(pad);
  forEachRun(placement, (inBlock, inView, step, count) =>
    copy(data, inView, step, words, inBlock, 1, count, codecOf(dtype)?.decode),
  );
}

export function scatter(placement: Placement, words: Float32Array | Int32Array): void {
  const { data, dtype } = placement.view;
  forEachRun(placement, (inBlock, inView, step, count) =>
    copy(words, inBlock, 1, data, inView, step, count, codecOf(dtype)?.encode),
  );
}

/** Below this, making a subarray costs more than the loop. */
const BULK_COPY = 64;

function copy(
  from: Data,
  start: number,
  step: number,
  to: Data,
  at: number,
  toStep: number,
  count: number,
  convert: ((element: number) => number) | undefined,
): void {
  if (convert) {
    for (let i = 0; i < count; i++) to[at + i * toStep] = convert(from[start + i * step]);
  } else if (step === 1 && toStep === 1 && count >= BULK_COPY && !Array.isArray(from) && !Array.isArray(to)) {
    to.set(from.subarray(start, start + count), at);
  } else {
    for (let i = 0; i < count; i++) to[at + i * toStep] = from[start + i * step];
  }
}

type RunVisitor = (inBlock: number, inView: number, step: number, count: number) => void;

/** Visits the stretches of a block that lie inside the array, each with an even step through the array's data. */
function forEachRun({ view, operand, block, origin }: Placement, visit: RunVisitor): void {
  if (view.shape.includes(0)) return;
  const { axes, row } = operand;
  const { dimensions } = block;
  const strides = axes.map(({ axis }) => view.stride[axis]);
  const lengths = axes.map(({ axis }) => view.shape[axis]);
  const point = [...origin, ...row.map(() => 0)];
  const corner = axes.map(
    (axis, a) => valueAt(axis, point) + sum(dimensions.map(({ steps, least }) => steps[a] * least)),
  );

  // Only the axes that the block sticks out of need clipping.
  const clipped = range(axes.length).filter((a) => {
    const reaches = dimensions.map(({ steps, extent }) => steps[a] * (extent - 1));
    const [back, ahead] = [Math.min, Math.max].map((pick) => sum(reaches.map((reach) => pick(reach, 0))));
    return corner[a] + back < 0 || corner[a] + ahead >= lengths[a];
  });

  // A run is the last dimension, and those before it that continue it in the array.
  const moves = dimensions.map((dimension) => sourceStep(dimension, strides));
  const last = dimensions.at(-1);
  const step = moves.at(-1) ?? 1;
  let outer = Math.max(dimensions.length - 1, 0);
  let length = last?.extent ?? 1;
  while (clipped.length === 0 && outer > 0 && moves[outer - 1] === step * length)
    length *= dimensions[--outer].extent;

  const start = view.offset + sum(corner.map((position, a) => position * strides[a]));
  let inBlock = 0;
  forEachPoint(
    dimensions.slice(0, outer).map(({ extent }) => extent),
    (at) => {
      let [first, end] = [0, length];
      for (const a of clipped) {
        const position = at.reduce((total, x, d) => total + x * dimensions[d].steps[a], corner[a]);
        const [from, to] = stepsInside(position, last?.steps[a] ?? 0, lengths[a]);
        [first, end] = [Math.max(first, from), Math.min(end, to)];
      }
      const inView = at.reduce((total, x, d) => total + x * moves[d], start);
      if (first < end) visit(inBlock + first, inView + first * step, step, end - first);
      inBlock += length;
    },
  );
}

/** The half-open range of `n` for which `position + n × step` lies on an axis of this length. */
function stepsInside(position: number, step: number, length: number): [number, number] {
  if (step < 0) return stepsInside(length - 1 - position, -step, length);
  if (step > 0) return [Math.ceil(-position / step), Math.ceil((length - position) / step)];
  return [0, position >= 0 && position < length ? Infinity : 0];
}
