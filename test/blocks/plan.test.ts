import { describe, expect, test } from 'vitest';
import { compileNest, runUntiled } from '../../runtime/index.ts';
import { sum } from '../../src/nest/lists.ts';
import { MockMedium } from '../support/mock-store.ts';

const times = ({ a, b }) => a * b;

function matrix(rows, columns) {
  return {
    data: Float64Array.from({ length: rows * columns }, (_, i) => (i * 7) % 5),
    shape: [rows, columns],
  };
}

function productOf([i, j, k], place = (array) => array, make = matrix) {
  return {
    inputs: { a: [place(make(i, k)), 'i,k'], b: [place(make(k, j)), 'k,j'] },
    outputs: { c: { index: 'i,j', into: place(make(i, j)) } },
  };
}

/** The plan for stored arrays of any size, which have no elements. */
function memoryLevel(bounds, options) {
  const spec = productOf(
    bounds,
    (array) => new MockMedium().emptyStore(array.shape, 'float64'),
    (...shape) => ({ shape }),
  );
  return compileNest(spec, times, { backend: 'js', ...options }).plan.levels.at(-1);
}

describe('the level named memory', () => {
  test.each([
    [[48, 48, 48], {}],
    [[300, 8, 8], {}],
    [[8, 8, 300], {}],
    [[48, 48, 4], {}],
    [[30, 30, 30], { i: 10, j: 15, k: 5 }],
  ])('says what a product of %j moves and holds, with the block %j', (bounds, block) => {
    const [medium, memory] = [new MockMedium(), 7000];
    const spec = productOf(bounds, (array) => medium.store(array));
    const nest = compileNest(spec, times, { memory, block, backend: 'js' });
    const { name, tile, capacity, footprint, traffic, lowerBound } = nest.plan.levels.at(-1);
    nest.run();

    expect(spec.outputs.c.into.data.elements).toEqual(runUntiled(productOf(bounds), times).c.data);
    expect({ name, capacity, tile }).toMatchObject({ name: 'memory', capacity: memory / 8, tile: block });
    expect(footprint).toBeLessThanOrEqual(capacity);
    expect(sum([...medium.buffers].map(({ length }) => length))).toBeLessThanOrEqual(footprint);
    expect(medium.moved.written).toBe(8 * bounds[0] * bounds[1]);
    // The plan leaves out that a loop which turns back finds some blocks still there.
    const moved = (medium.moved.read + medium.moved.written) / 8;
    expect(moved).toBeLessThanOrEqual(traffic);
    expect(moved).toBeGreaterThanOrEqual(Math.max(0.8 * traffic, lowerBound));
  });

  test('has the bound of Smith et al. for a large square, and comes near it', () => {
    const [n, M] = [100_000, 2 ** 24];
    const { traffic, lowerBound } = memoryLevel([n, n, n], { memory: 8 * M });
    expect(lowerBound / ((2 * n ** 3) / Math.sqrt(M) - 2 * M)).toBeCloseTo(1, 2);
    expect(traffic / lowerBound).toBeLessThan(1.15);
  });

  test.each([
    [1_000_000, 300, 300],
    [300, 1_000_000, 300],
    [300, 300, 1_000_000],
  ])('moves each array of a skinny product once: %i × %i × %i', (i, j, k) => {
    const { traffic, lowerBound } = memoryLevel([i, j, k], { memory: 2 ** 25 });
    expect([traffic, lowerBound]).toEqual(Array(2).fill(i * k + k * j + i * j));
  });

  test('takes no more of a large memory than it gains from', () => {
    expect(8 * memoryLevel([1_000_000, 300, 300], { memory: 2 ** 32 }).footprint).toBeLessThan(2 ** 27);
  });

  test('is in the explanation, and absent for ordinary arrays', () => {
    const stored = productOf([40, 40, 40], (array) => new MockMedium().store(array));
    expect(compileNest(stored, times, { memory: 4000 }).explain()).toMatch(/^memory +i=\d+ /m);
    const { levels } = compileNest(productOf([40, 40, 40]), times, { memory: 4000 }).plan;
    expect(levels.map(({ name }) => name)).not.toContain('memory');
  });
});

describe('refusals', () => {
  test.each([
    [{ memory: 8 }, 'LIMIT_EXCEEDED', /smallest blocks of this nest need \d+ bytes, but memory is 8/],
    [{ memory: 4000, block: { i: 40, j: 40 } }, 'LIMIT_EXCEEDED', /blocks of option block need \d+ bytes/],
    [{ memory: '1GiB' }, 'BAD_OPTION', /memory/],
    [{ memory: 0 }, 'BAD_OPTION', /memory/],
    [{ block: { i: 0.5 } }, 'BAD_OPTION', /block/],
    [{ block: { z: 4 } }, 'BAD_OPTION', /block.*'z'/],
  ])('%j', (options, code, message) => {
    expect(() => memoryLevel([40, 40, 40], options)).toThrow(
      expect.objectContaining({ code, message: expect.stringMatching(message) }),
    );
  });
});
