/** Contractions of two tensors, written as `einsum` subscripts with an explicit result. */
import { coordinates, random, sizeOf, type Tensor } from '../harness/arrays.ts';
import { sumOf, type Oracle } from '../harness/check.ts';

export interface Contraction {
  readonly a: Tensor;
  readonly b: Tensor;
  readonly resultShape: readonly number[];
  readonly oracle: Oracle;
}

/** `extents` holds those of the labels a, b, c and so on. */
export function makeContraction(subscripts: string, extents: readonly number[]): Contraction {
  const [left, right, result] = subscripts.split(/,|->/).map((term) => [...term]);
  const summed = left.filter((label) => !result.includes(label));
  const shapeOf = (labels: readonly string[]): number[] =>
    labels.map((label) => extents[label.charCodeAt(0) - 'a'.charCodeAt(0)]);
  const [a, b] = [random(shapeOf(left)), random(shapeOf(right))];

  /** How far into `a` and into `b` a row-major cell over some of the labels lies. */
  const offsets = (cell: number, labels: readonly string[]): number[] => {
    const at = coordinates(cell, shapeOf(labels));
    const within = (term: readonly string[], { stride }: Tensor): number =>
      labels.reduce((offset, label, i) => offset + at[i] * (stride[term.indexOf(label)] ?? 0), 0);
    return [within(left, a), within(right, b)];
  };
  const terms = Array.from({ length: sizeOf(shapeOf(summed)) }, (_, term) => offsets(term, summed));

  const oracle: Oracle = {
    size: sizeOf(shapeOf(result)),
    expect(cell) {
      const [inA, inB] = offsets(cell, result);
      return sumOf(terms.length, (i) => a.data[inA + terms[i][0]] * b.data[inB + terms[i][1]], 'float32');
    },
  };
  return { a, b, resultShape: shapeOf(result), oracle };
}
