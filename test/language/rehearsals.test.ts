/** A new closure that uses a global is rehearsed, which takes longer than a small kernel does. */
import { expect, it, vi } from 'vitest';
import { attention, knn, layerNorm, pairwiseDistances, softmax } from '../../kernels/index.ts';
import { rehearse } from '../../runtime/compile/callbacks/rehearsal.ts';

vi.mock('../../runtime/compile/callbacks/rehearsal.ts', { spy: true });

const M = [
  [3, 4, 0],
  [1, 0, 2],
];
const HUGE = M.map((row) => row.map((value) => value * 1e300));

it('rehearses nothing when kernels are called again', () => {
  const options = { backend: 'jit' };
  const callAll = () => {
    for (const kernel of [softmax, layerNorm]) kernel(M, options);
    attention([[M]], [[M]], [[M]], options);
    for (const metric of ['cosine', 'euclidean'])
      for (const points of [M, HUGE]) {
        knn(points, points, 1, { metric, ...options });
        pairwiseDistances(points, points, { metric, ...options });
      }
  };
  callAll();
  expect(rehearse).toHaveBeenCalled();
  rehearse.mockClear();
  callAll();
  expect(rehearse.mock.calls.map(([, [callback]]) => `${callback}`)).toEqual([]);
});
