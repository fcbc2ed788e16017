/**
 * This folder holds programs written against nestile 0.1.0. Every later version must pass them unedited.
 *
 * They assert only what is promised, so they allow more exports, fields, backends and accepted inputs, and other
 * tiles, traffic, generated code and wording.
 */
import ndarray from 'ndarray';
import { expect } from 'vitest';

/** The backends that need nothing installed. */
export const BACKENDS = ['js', 'wasm'];

/** An `ndarray` from nested lists. */
export function array(lists, Type = Float64Array) {
  const shape = [];
  for (let list = lists; Array.isArray(list); list = list[0]) shape.push(list.length);
  return ndarray(Type.from(lists.flat(Infinity)), shape);
}

/** Nested lists from an `ndarray`, or a number if it has no axes. */
export function lists(view, position = []) {
  if (position.length === view.shape.length) return view.get(...position);
  return Array.from({ length: view.shape[position.length] }, (_, i) => lists(view, [...position, i]));
}

/** An `ndarray` of small positive whole numbers, whose sums are exact in any order. */
export function sample(shape, Type = Float64Array) {
  const length = shape.reduce((a, b) => a * b, 1);
  return ndarray(
    Type.from({ length }, (_, i) => 1 + ((i * i + 3 * i) % 11)),
    shape,
  );
}

/** Matches a number, or nested lists of numbers, to nine decimal places. */
export function near(expected) {
  return Array.isArray(expected) ? expected.map(near) : expect.closeTo(expected, 9);
}

/** The spec of a matrix product. */
export function productOf(a, b, output = {}) {
  return { inputs: { a: [a, 'i,k'], b: [b, 'k,j'] }, outputs: { c: { index: 'i,j', ...output } } };
}

export const multiply = ({ a, b }) => a * b;

/** The same product by plain loops, as nested lists. */
export function plainProduct(a, b) {
  const columns = lists(b.transpose(1, 0));
  return lists(a).map((row) => columns.map((column) => row.reduce((sum, x, k) => sum + x * column[k], 0)));
}

/** What a call throws, or `undefined`. */
export function thrownBy(call) {
  try {
    call();
  } catch (error) {
    return error;
  }
}
