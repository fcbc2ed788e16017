/** The operations that move no data: those that give another view of a tensor, and the arithmetic of shapes. */
import assert from 'node:assert/strict';
import { asNdarray, type zeros } from 'nestile';
import { checkAttributes, type Operation } from './model.ts';

export type Tensor = ReturnType<typeof zeros>;
/** What an operation gives: a tensor, or a part of a shape. */
export type Value = Tensor | readonly number[];

export const isTensor = (value: Value): value is Tensor => 'data' in value;
export const asTensor = (value: Value): Tensor =>
  isTensor(value) ? value : assert.fail('Expected a tensor.');
const asList = (value: Value): readonly number[] =>
  isTensor(value) ? assert.fail('Expected a shape.') : value;

/** An image has ONNX's shape, `[1, channels, height, width]`, between layers, but its channels are last in memory. */
export const channelsLast = (x: Tensor): Tensor => reshape(x, x.shape.slice(1)).transpose(1, 2, 0);
export const channelsFirst = (x: Tensor): Tensor => reshape(x, [1, ...x.shape]).transpose(0, 3, 1, 2);

/** One length may be -1, for the rest. Refuses a shape that would need a copy. */
export function reshape(x: Tensor, lengths: readonly number[]): Tensor {
  const shape = lengths.map((length) => (length < 0 ? -x.size / lengths.reduce((a, b) => a * b) : length));
  const axes = [...x.shape.keys()].filter((axis) => x.shape[axis] > 1);
  const stride: number[] = [];
  // From the last axis up, each new one is cut from a run of `left` elements that are `step` apart.
  let [left, step] = [1, 1];
  for (const length of [...shape].reverse()) {
    while (left % length !== 0) {
      const axis = axes.pop() ?? assert.fail('The shape is too large.');
      if (left === 1) step = x.stride[axis];
      assert.equal(x.stride[axis], step * left, 'This shape would need a copy.');
      left *= x.shape[axis];
    }
    stride.unshift(step);
    [left, step] = [left / length, step * length];
  }
  assert(left === 1 && axes.length === 0, 'The shape is too small.');
  return asNdarray({ data: x.data, shape, stride, offset: x.offset }) as Tensor;
}

export function slice(x: Tensor, axis: number, start: number, end: number): Tensor {
  const only = (position: number): number[] => x.shape.map((_, other) => (other === axis ? position : -1));
  return x.hi(...only(Math.min(end, x.shape[axis]))).lo(...only(start));
}

export const VIEWS: Partial<Record<string, (inputs: Value[], operation: Operation) => Value>> = {
  Shape: ([x]) => asTensor(x).shape,
  Cast: ([list]) => asList(list),
  Concat: (lists) => lists.flatMap(asList),
  Transpose: ([x], { attributes }) => asTensor(x).transpose(...attributes.perm),
  Reshape([x, lengths]) {
    const { shape } = asTensor(x);
    return reshape(
      asTensor(x),
      asList(lengths).map((length, axis) => length || shape[axis]),
    );
  },
  Squeeze([x], { attributes }) {
    return reshape(
      asTensor(x),
      asTensor(x).shape.filter((_, axis) => !attributes.axes.includes(axis)),
    );
  },
  Slice([x], operation) {
    checkAttributes(operation, { axes: [0] }, ['starts', 'ends']);
    const {
      starts: [start],
      ends: [end],
    } = operation.attributes;
    assert(start >= 0 && end >= 0, 'This example does not slice from the end.');
    return isTensor(x) ? slice(x, 0, start, end) : x.slice(start, end);
  },
};
