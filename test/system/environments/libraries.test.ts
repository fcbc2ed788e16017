/** Other libraries' arrays, as those libraries make them. */
import { expect, it } from 'vitest';
import { einsum, matmul } from '../../../kernels/index.ts';
import { asNdarray, toArray } from '../../../runtime/index.ts';
import { requireTool } from './support.ts';

const ROWS = [
  [1, 2, 3],
  [4, 5, 6],
];

/** Evaluates the conversion that the refusal advises. */
function convertedAsAdvised(name, array) {
  let advice;
  try {
    asNdarray(array);
  } catch ({ message }) {
    advice = /Pass (.*)\.$/.exec(message)[1];
  }
  return toArray(new Function(name, `return ${advice};`)(array));
}

it('an ml-matrix and its views are read', () => {
  const { Matrix, MatrixTransposeView } = requireTool('ml-matrix');
  const matrix = new Matrix(ROWS);
  const transposed = new MatrixTransposeView(matrix);
  const gram = matrix.mmul(transposed).to2DArray();
  expect(toArray(matmul(matrix, transposed))).toEqual(gram);
  expect(toArray(einsum('ik,kj', matrix, transposed))).toEqual(gram);
  expect(asNdarray(new Matrix(0, 3)).shape).toEqual([0, 3]);
  expect(() => matmul(matrix, transposed, { into: new Matrix(2, 2) })).toThrow(/separate rows/);
});

it('a tf.Tensor is told how to convert', () => {
  const tf = requireTool('@tensorflow/tfjs-core');
  tf.env().set('PROD', true);
  requireTool('@tensorflow/tfjs-backend-cpu');
  expect(convertedAsAdvised('tensor', tf.tensor(ROWS))).toEqual(ROWS);
});

it('an Arrow vector is told how to convert', () => {
  const { Field, FixedSizeList, Float32, makeVector, vectorFromArray } = requireTool('apache-arrow');
  expect(convertedAsAdvised('vector', makeVector(Float32Array.from(ROWS[0])))).toEqual(ROWS[0]);
  const embeddings = vectorFromArray(ROWS, new FixedSizeList(3, new Field('item', new Float32())));
  expect(convertedAsAdvised('vector', embeddings)).toEqual(ROWS);
  expect(convertedAsAdvised('vector', embeddings.slice(1))).toEqual(ROWS.slice(1));
});
