/** A register tile that streams short rows takes them from different parts of its block. */
import { expect, it } from 'vitest';
import { compileNest, runUntiled } from '../../runtime/index.ts';
import { describeOnEachBackend } from '../support/backends.ts';
import { firstDifference } from '../support/random-nest.ts';
import { seededRandom } from '../support/random.ts';

const cache = { l1: 4096, l2: 32_768, l3: 131_072 };

function specOf(rows, columns, output, where) {
  const random = seededRandom(rows);
  const filled = (...shape) => ({
    data: Float32Array.from({ length: shape.reduce((a, b) => a * b) }, () => random.int(-9, 9)),
    shape,
  });
  const inputs = {
    a: [filled(rows, columns), 'i,k'],
    x: [filled(columns), 'k'],
    before: [filled(rows), 'i-1', { pad: 5 }],
  };
  return { inputs, outputs: { y: { index: 'i', ...output } }, where };
}

const body = ({ a, x }, { i }) => a * x + i;

it('is what a long matrix of short rows gets', () => {
  expect(compileNest(specOf(301, 99, {}), body, { backend: 'native', cache }).source).toMatch(/spacing/);
});

describeOnEachBackend('Spread columns', ({ eachRun }) => {
  it.each([
    [301, 99, { finish: (sum, { before }) => sum - before }, undefined],
    [23, 3001, { reduce: 'argmin' }, undefined],
    [211, 130, { reduce: 'mean' }, '2 * k <= i'],
  ])('reach every cell of %i rows of %i', (rows, columns, output, where) => {
    const spec = specOf(rows, columns, output, where);
    const expected = runUntiled(spec, body);
    eachRun(
      () => [spec, body, { cache }],
      (results) => expect(firstDifference(results, expected)).toBeUndefined(),
    );
  });
});
