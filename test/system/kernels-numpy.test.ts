/** The kernels against numpy and scipy themselves, run by the system's Python. */
import { execFileSync } from 'node:child_process';
import ndarray from 'ndarray';
import { describe, expect, it } from 'vitest';
import { einsum, join, knn, matmul, minPlus, pairwiseDistances } from '../../kernels/index.ts';
import { NestError } from '../../runtime/index.ts';
import { range } from '../../src/nest/lists.ts';
import { randomEinsumCall } from '../kernels/einsum-fuzz.ts';
import { CPU_BACKENDS, elementsOf, expectClose, randomArray, tabulate } from '../kernels/support.ts';
import { seededRandom } from '../support/random.ts';
import { describeWithData } from '../support/shared-data.ts';

const PROGRAM = `
import json, sys
import numpy as np
from scipy.sparse.csgraph import floyd_warshall
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

def evaluate(expression, text, operands):
    x = [np.array(operand['data'], float).reshape(operand['shape']) for operand in operands]
    try:
        result = np.asarray(eval(expression))
    except ValueError:
        return None
    return {'shape': result.shape, 'data': result.ravel().tolist()}

json.dump([evaluate(*call) for call in json.load(sys.stdin)], sys.stdout)
`;

/** Evaluates each `[expression, text, operands]`, with the operands as `x`. A refusal gives `null`. */
function python(calls) {
  const plain = (array) => ({ shape: array.shape, data: elementsOf(array) });
  const input = JSON.stringify(
    calls.map(([expression, text, operands]) => [expression, text, operands.map(plain)]),
  );
  const output = execFileSync('/usr/bin/python3', ['-c', PROGRAM], { input, maxBuffer: 2 ** 28 });
  return JSON.parse(output).map((result) => result && ndarray(result.data, result.shape));
}

const random = seededRandom(1);

describeWithData("numpy's and opt_einsum's cases", 'einsum.json', ({ cases }) => {
  it('match numpy.einsum', () => {
    const calls = cases.map(({ einsum: subscripts, shapes }) => [
      'np.einsum(text, *x)',
      subscripts,
      shapes.map((shape) => randomArray(random, shape)),
    ]);
    python(calls).forEach((expected, i) => {
      const [, subscripts, operands] = calls[i];
      for (const backend of i % 16 === 0 ? CPU_BACKENDS : ['js', 'wasm']) {
        expectClose(
          einsum(subscripts, ...operands, { backend }),
          expected,
          1e-10,
          `${subscripts} on ${backend}`,
        );
      }
    });
  });
});

describe('numpy', () => {
  it('answers and refuses the same random calls of einsum', () => {
    const calls = range(3000).map((seed) => randomEinsumCall(seededRandom(seed)));
    python(calls.map(({ subscripts, operands }) => ['np.einsum(text, *x)', subscripts, operands])).forEach(
      (expected, seed) => {
        const { subscripts, operands } = calls[seed];
        const call = () => einsum(subscripts, ...operands, { backend: 'js' });
        const label = `${JSON.stringify(subscripts)} on ${JSON.stringify(operands.map(({ shape }) => shape))}`;
        if (expected) expectClose(call(), expected, 1e-12, label);
        else expect(call, label).toThrow(NestError);
      },
    );
  });

  it('answers and refuses the same random calls of matmul', () => {
    const operand = () =>
      randomArray(
        random,
        range(random.int(0, 4)).map(() => random.pick([0, 1, 1, 3, 3, 3, 3])),
      );
    const calls = range(500).map(() => ['np.matmul(*x)', '', [operand(), operand()]]);
    python(calls).forEach((expected, i) => {
      const call = () => matmul(...calls[i][2], { backend: 'js' });
      if (expected) expectClose(call(), expected, 1e-13, `call ${i}`);
      else expect(call, `call ${i}`).toThrow(NestError);
    });
  });

  it('finds the same pairs as join', () => {
    const sides = [randomArray(random, [1100, 2]), randomArray(random, [8301, 2])];
    const [expected] = python([["np.argwhere(cdist(*x, 'cityblock') < 0.05)", '', sides]]);
    const near = (a, b) => Math.abs(a[0] - b[0]) + Math.abs(a[1] - b[1]) < 0.05;
    expect(expected.shape[0]).toBeGreaterThan(1000);
    for (const backend of CPU_BACKENDS) expectClose(join(...sides, near, { backend }), expected, 0, backend);
  });
});

describe('scipy', () => {
  const points = [randomArray(random, [83, 37]), randomArray(random, [301, 37])];

  function canberra(a, b) {
    let sum = 0;
    for (let d = 0; d < a.length; d++) sum += Math.abs(a[d] - b[d]) / (Math.abs(a[d]) + Math.abs(b[d]));
    return sum;
  }

  it.each([
    ["cdist(*x, 'euclidean')", 'euclidean'],
    ["cdist(*x, 'sqeuclidean')", 'sqeuclidean'],
    ["cdist(*x, 'cityblock')", 'manhattan'],
    ["cdist(*x, 'cosine')", 'cosine'],
    ["cdist(*x, 'canberra')", canberra],
    ['np.inner(*x)', 'dot'],
  ])('gives the same distances and neighbours as %s', (table, metric) => {
    const order = `np.argsort(${metric === 'dot' ? '-' : ''}${table})[:, :7]`;
    const expressions = [table, order, `np.take_along_axis(${table}, ${order}, 1)`];
    const [all, indices, distances] = python(expressions.map((expression) => [expression, '', points]));
    for (const backend of CPU_BACKENDS) {
      expectClose(pairwiseDistances(...points, { metric, backend }), all, 1e-12, backend);
      expectClose(pairwiseDistances(...points, { metric, backend, precision: 'f32' }), all, 1e-5, backend);
      const nearest = knn(...points, 7, { metric, backend });
      expectClose(nearest.indices, indices, 0, backend);
      expectClose(nearest.distances, distances, 1e-12, backend);
    }
  });

  it('counts the same differing bits', () => {
    const bytes = (rows) =>
      ndarray(
        Uint8Array.from({ length: 24 * rows }, () => random.int(0, 255)),
        [rows, 24],
      );
    const codes = [bytes(9), bytes(70)];
    const table = "192 * cdist(*(np.unpackbits(a.astype('u1'), 1) for a in x), 'hamming')";
    const [expected] = python([[table, '', codes]]);
    expectClose(pairwiseDistances(...codes, { metric: 'hamming', backend: 'jit' }), expected, 1e-12);
  });

  it('finds the same neighbours in a KDTree', () => {
    const [indices] = python([['KDTree(x[1]).query(x[0], 5)[1]', '', points]]);
    expectClose(knn(...points, 5).indices, indices, 0);
  });

  it('finds the same shortest paths', () => {
    const graph = tabulate([60, 60], (i, j) => (i === j ? 0 : random.int(1, 1000)));
    const [expected] = python([['floyd_warshall(x[0])', '', [graph]]]);
    for (let edges = 1; edges < 60; edges *= 2) minPlus(graph, graph, { into: graph, backend: 'native' });
    expectClose(graph, expected, 0);
  });
});
