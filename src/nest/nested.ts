/** Arrays of rows, which are copied into one flat array, and the way back. */
import { allocate, type Data, dtypeOf, type ElementType, isElementType, lengthOf } from './dtype.ts';
import { describe, NestError } from './errors.ts';
import { checkLimit, LIMITS } from './limits.ts';
import { product, range } from './lists.ts';
import { readElement, rowMajor, type View } from './view.ts';

/** One level of lists for each axis. */
export type NestedNumbers = number | NestedNumbers[];

export function isNested(array: unknown): array is readonly unknown[] {
  return Array.isArray(array) && dtypeOf(array[0]) !== undefined;
}

/** Typed rows keep their type if they all have the same one. Any others are float64. */
export function flatten(nested: readonly unknown[], owner: string): View {
  const shape: number[] = [];
  for (let first: unknown = nested; dtypeOf(first) !== undefined; first = (first as unknown[])[0]) {
    checkLimit(shape.length + 1, LIMITS.axes, 'axes', `${owner} may hold itself.`);
    shape.push(lengthOf(first as Data));
  }
  checkLimit(product(shape), LIMITS.resultLength, 'elements in an array of rows', 'Run the nest in parts.');
  const rows = rowsOf(nested, shape, owner);
  const first = dtypeOf(rows[0]);
  const dtype: ElementType =
    isElementType(first) && rows.every((row) => dtypeOf(row) === first) ? first : 'float64';
  const data = allocate(dtype, product(shape));
  rows.forEach((row, i) => data.set(row, i * row.length));
  return { data, dtype, shape, stride: rowMajor(shape), offset: 0 };
}

/** The innermost rows, in order. Each has the shape's last length, and holds numbers. */
function rowsOf(nested: unknown, shape: readonly number[], owner: string): Data[] {
  const rows: Data[] = [];
  const position: number[] = [];
  const refuse = (found: string, advice: string): never => {
    throw new NestError('BAD_ARRAY', `${owner} has ${found} at [${position.join('][')}]${advice}`);
  };
  const visit = (list: unknown): void => {
    const axis = position.length;
    const length = dtypeOf(list) && lengthOf(list as Data);
    if (length !== shape[axis]) {
      const found = length === undefined ? describe(list) : `a row of length ${length}`;
      refuse(
        found,
        `, but a row of length ${shape[axis]} at ${'[0]'.repeat(axis)}. Give every row the same length.`,
      );
    }
    const items = list as readonly unknown[];
    const isInnermost = axis === shape.length - 1;
    if (isInnermost) rows.push(list as Data);
    if (isInnermost && !Array.isArray(list)) return;
    for (let i = 0; i < items.length; i++) {
      if (isInnermost && typeof items[i] === 'number') continue;
      position.push(i);
      if (isInnermost) refuse(describe(items[i]), '. Convert every element to a number.');
      visit(items[i]);
      position.pop();
    }
  };
  visit(nested);
  return rows;
}

export function unflatten(view: View): NestedNumbers {
  const { shape, stride } = view;
  const size = product(shape.map((length) => length || 1));
  checkLimit(
    size,
    LIMITS.plainResultLength,
    'elements for toArray',
    'Convert a part of the array at a time.',
  );
  const read = (axis: number, at: number): NestedNumbers =>
    axis === shape.length
      ? readElement(view, at)
      : range(shape[axis]).map((i) => read(axis + 1, at + i * stride[axis]));
  return read(0, view.offset);
}
