import ndarray from 'ndarray';
import { describe, expect, it } from 'vitest';
import { dense, matmul, minPlus } from '../../kernels/index.ts';
import { runNest } from '../../runtime/index.ts';
import { range } from '../../src/nest/lists.ts';
import { seededRandom } from '../support/random.ts';
import { describeWithData } from '../support/shared-data.ts';
import { naiveEinsum } from './naive-einsum.ts';
import {
  CPU_BACKENDS,
  elementsOf,
  expectClose,
  expectRefusal,
  ones,
  randomArray,
  scattered,
  tabulate,
  tensorOf,
} from './support.ts';

const random = seededRandom(1);

describeWithData("ONNX's MatMul vectors", 'onnx/matmul.json', ({ cases }) => {
  it.each(cases)('$name', ({ inputs, outputs }) => {
    for (const backend of ['js', 'wasm']) {
      const result = matmul(...inputs.map(tensorOf), { backend });
      expect(result.dtype).toBe('float32');
      expectClose(result, tensorOf(outputs[0]), 2e-6, backend);
    }
  });
});

/** ONNX's Gemm is `alpha * A * B + beta * C`, with transposes, and with C broadcast to the result. */
function gemmOperands({ attributes: { transA, transB }, inputs }) {
  const [a, b, c = tabulate([], () => 0)] = inputs.map(tensorOf);
  return [transA ? a.transpose(1, 0) : a, transB ? b.transpose(1, 0) : b, c];
}

describeWithData("ONNX's Gemm vectors", 'onnx/gemm.json', ({ cases }) => {
  it.each(cases)('$name', (vector) => {
    const { alpha = 1, beta = 1 } = vector.attributes;
    const [a, b, c] = gemmOperands(vector);
    const cIndex = c.shape.map((length, axis) => (length === 1 ? 0 : 'ij'.at(axis - c.dimension))).join();
    const finish = (sum, { alpha, beta, c }) => alpha * sum + beta * c;
    const spec = {
      inputs: { a: [a, 'i,k'], b: [b, 'k,j'], c: [c, cIndex], alpha, beta },
      outputs: { y: { index: 'i,j', finish } },
    };
    for (const backend of ['js', 'wasm']) {
      const { y } = runNest(spec, ({ a, b }) => a * b, { backend });
      expectClose(y, tensorOf(vector.outputs[0]), 2e-6, backend);
    }
  });
});

describeWithData("PyTorch's Linear vectors", 'onnx/pytorch-linear.json', ({ cases }) => {
  it.each(cases)('$name', ({ inputs, outputs }) => {
    const [x, weights, bias] = inputs.map(tensorOf);
    expectClose(dense(x, weights, { bias }), tensorOf(outputs[0]), 2e-6);
  });
});

describe('matmul', () => {
  it.each([
    ['k', 'k', '', [4], [4]],
    ['k', '...kj', '...j', [4], [2, 3, 4, 5]],
    ['...ik', 'k', '...i', [2, 3, 4], [4]],
    ['...ik', '...kj', '...ij', [3, 1, 2, 4], [5, 4, 1]],
    ['...ik', '...kj', '...ij', [2, 4], [3, 1, 4, 5]],
    ['...ik', '...kj', '...ij', [1, 2, 4], [0, 4, 5]],
    ['ik', 'kj', 'ij', [3, 0], [0, 2]],
  ])('is %s,%s->%s on %j and %j', (left, right, result, ...shapes) => {
    const operands = shapes.map((shape) => scattered(random, randomArray(random, shape)));
    expectClose(matmul(...operands), naiveEinsum(`${left},${right}->${result}`, operands), 1e-13);
  });

  it.each(CPU_BACKENDS)('fills and returns into on %s', (backend) => {
    const operands = [
      randomArray(random, [37, 45], Float32Array),
      randomArray(random, [45, 70], Float32Array),
    ];
    const into = { data: new Float32Array(37 * 70).fill(NaN), dims: [37, 70] };
    expect(matmul(...operands, { into, backend })).toBe(into);
    expectClose(ndarray(into.data, into.dims), naiveEinsum('ik,kj', operands), 1e-5);
  });

  it('multiplies in place, and takes bare arrays', () => {
    const a = [1, 2];
    expect(matmul({ data: [1, 2, 3, 4], shape: [2, 2] }, a, { into: a })).toEqual([5, 11]);
  });

  it.each([
    [() => matmul(ones(2, 3), ones(2, 3)), 'SHAPE_MISMATCH', /a has 3 columns but b has 2 rows/],
    [() => matmul(ones(2, 1), ones(3)), 'SHAPE_MISMATCH', /a has 1 columns but b has 3 rows/],
    [() => matmul(ones(2, 3, 3), ones(4, 3, 3)), 'SHAPE_MISMATCH', /batches of 2 and 4 do not broadcast/],
    [() => matmul(ones(), ones(2)), 'SHAPE_MISMATCH', /shape of a is \[\]. Give it at least one axis/],
    [() => matmul(ones(2, 2), ones(2), { into: ones(2, 1) }), 'SHAPE_MISMATCH', /into .* the shape \[2\]/],
    [() => matmul(ones(2), ones(2), ones()), 'BAD_OPTION', /an array in place of its options.*into/],
    [() => matmul(ones(2), ones(2), null), 'BAD_OPTION', /null in place of its options/],
    [() => matmul(ones(2), ones(2), { out: ones() }), 'BAD_OPTION', /no option 'out'. Use into, backend/],
    [() => matmul(ones(2), ones(2), { threads: 0 }), 'BAD_OPTION', /threads/],
    [() => matmul([[1], [2, 3]], ones(2)), 'BAD_ARRAY', /'a' has a row of length 2 at \[1\]/],
    [() => matmul([[1]], [[1]], { into: [[0]] }), 'BAD_ARRAY', /'into' cannot be written into separate rows/],
    [() => minPlus(ones(2), ones(2, 2)), 'SHAPE_MISMATCH', /Give it the shape \[rows, columns\]/],
  ])('refuses mistake %#', expectRefusal);
});

describe('minPlus', () => {
  it.each(['js', 'wasm'])('takes the least sum on %s, with Infinity for no way', (backend) => {
    const sparse = (...shape) => tabulate(shape, () => (random.chance(0.6) ? Infinity : random.next()));
    const [a, b] = [sparse(19, 11), sparse(11, 35)];
    const expected = tabulate([19, 35], (i, j) =>
      Math.min(...range(11).map((k) => a.get(i, k) + b.get(k, j))),
    );
    expect(elementsOf(expected)).toContain(Infinity);
    expectClose(minPlus(a, b, { backend }), expected, 0);
  });
});
