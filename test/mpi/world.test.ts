import { describe, expect, test } from 'vitest';
import { runNest, toArray } from '../../runtime/index.ts';
import { connect } from '../../runtime/mpi/index.ts';
import { range } from '../../src/nest/lists.ts';
import { tryNest } from '../support/rank-nests.ts';
import { scratchFolders } from '../support/scratch.ts';

const newFolder = scratchFolders();
const world = connect();
const itself = ({ x }) => x;
const summing = (x) => ({ inputs: { x: [x, 'i,k'] }, outputs: { y: { index: 'i' } } });
const matrix = { data: Float32Array.of(1, 2, 3, 4), shape: [2, 2] };

describe('with no launcher', () => {
  test('there is one world, of one rank', () => {
    expect(connect()).toBe(world);
    expect(world).toMatchObject({ rank: 0, size: 1 });
  });

  test.each(range(10 * Number(process.env.NESTILE_TEST_SCALE ?? 1)))(
    'nest %i agrees with runUntiled',
    (seed) => {
      expect(tryNest(world, 810_000 + seed, newFolder(), 'js')).toHaveProperty('split');
    },
  );

  test('a result is an input of the next run', () => {
    const { y } = world.runNest(summing(world.fromRoot(matrix)), itself);
    const { z } = world.runNest({ inputs: { x: [y, 'i'] }, outputs: { z: { index: 'i' } } }, ({ x }) => -x);
    expect(toArray(world.gather(z))).toEqual([-3, -7]);
    expect(world.lastRun).toEqual({ split: { i: 1 }, received: [0], least: [0], written: [0] });
  });

  const spread = world.fromRoot(matrix);
  test.each([
    [() => world.runNest(summing(matrix), itself, { split: { i: 2 } }), 'BAD_OPTION', /needs 2 ranks/],
    [() => world.runNest(summing(matrix), itself, { split: { z: 1 } }), 'BAD_OPTION', /split.*'z'/],
    [
      () => world.runNest(summing(matrix), itself, { signal: AbortSignal.abort() }),
      'BAD_OPTION',
      /no signal/,
    ],
    [() => world.runNest(summing(matrix), itself, { backend: 'webgpu' }), 'UNSUPPORTED', /CPU backend/],
    [() => world.runNest(summing({ ...spread, stride: [1, 2] }), itself), 'BAD_ARRAY', /Input 'x' is a view/],
    [() => world.gather({ ...spread, shape: [1, 2] }), 'BAD_ARRAY', /is a view/],
    [() => runNest(summing(spread), itself), 'UNSUPPORTED', /Only world.runNest/],
    [
      () => world.runNest({ ...summing(matrix), outputs: { y: { index: 'i,k', into: spread } } }, itself),
      'UNSUPPORTED',
      /cannot be filled/,
    ],
  ])('refusal %#', (call, code, message) => {
    expect(call).toThrow(expect.objectContaining({ code, message: expect.stringMatching(message) }));
  });
});
