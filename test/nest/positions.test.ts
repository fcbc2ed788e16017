/** The check of keys before a run, and the reasoning about `where` that it shares with the parser. */
import { describe, expect, it, vi } from 'vitest';
import { runUntiled } from '../../runtime/index.ts';
import { checkPositions } from '../../src/nest/check-positions.ts';
import { forEachPoint, range } from '../../src/nest/lists.ts';
import { boundsOf, iterationsOf } from '../../src/nest/nest.ts';
import { parseSpec } from '../../src/nest/parse.ts';
import { isInside, Region, shareInside } from '../../src/nest/region.ts';
import { areAllPositions } from '../../src/nest/scan.ts';
import { seededRandom } from '../support/random.ts';
import { randomArray, rangeOf, TYPES } from '../support/random-arrays.ts';
import { randomCondition } from '../support/random-indices.ts';

const histogram = (key, index, length, more) => ({
  inputs: { key: [key, ...[index].flat()] },
  outputs: { n: { index: '[key]', shape: [length] } },
  ...more,
});

describe('the scan', () => {
  it.each(Object.keys(TYPES))('finds one bad element of %s in any layout, and none in the gaps', (dtype) => {
    const random = seededRandom(dtype.length);
    const [least, greatest] = rangeOf(dtype);
    for (let trial = 0; trial < 300; trial++) {
      const length = random.pick([1, 5, 127, 128, 129, 255, 256, 32767, 32768, 32769, 65535, 2 ** 24]);
      const last = Math.min(length - 1, greatest);
      const shape = random.pick([[], [random.int(1, 70)], [random.int(1, 4), random.int(1, 20)], [2, 3, 9]]);
      const bad = [length, length, -1, least, greatest, 0.5, NaN].filter(
        (value) =>
          !(value >= 0 && value < length && value % 1 === 0) &&
          Object.is(TYPES[dtype].from([value])[0], value),
      );
      const view = { ...randomArray(random, shape, dtype, { draw: () => bad[0] ?? 0 }), dtype };
      const places = [];
      forEachPoint(shape, (point) =>
        places.push(point.reduce((at, i, axis) => at + i * view.stride[axis], view.offset)),
      );
      for (const place of places) view.data[place] = random.pick([0, last, last, random.int(0, last)]);
      expect(areAllPositions(view, length)).toBe(true);
      if (bad.length === 0) continue;
      view.data[random.pick(places)] = random.pick(bad);
      expect(areAllPositions(view, length), `trial ${trial}`).toBe(false);
    }
  });

  it('reads a key once however often it is used, and not at all if its type keeps it inside', () => {
    const wordsRead = (spec) => {
      const nest = parseSpec(spec);
      const reads = vi.spyOn(DataView.prototype, 'getInt32');
      checkPositions(nest);
      const count = reads.mock.calls.length;
      reads.mockRestore();
      return count;
    };
    const twice = histogram(new Uint8Array(64), 'i', 255);
    twice.inputs.x = [new Float32Array(9), '[key]'];
    expect([twice, histogram(new Uint8Array(64), 'i', 256)].map(wordsRead)).toEqual([16, 0]);
  });
});

it.each([
  ['that a stride steps over', histogram([0, 9, 1, 9], '2*i', 2, { loops: { i: 2 } })],
  ['beyond a padded window', histogram([0, 1, 9], ['i-1', { pad: 1 }], 2, { loops: { i: 3 } })],
  [
    'in a pad that is never read',
    histogram([0, 1], ['i-1', { pad: -1 }], 2, { loops: { i: 3 }, where: 'i > 0' }),
  ],
  ['of a key with no iterations', histogram([9], '2*i', 2, { loops: { i: 0 } })],
  [
    'that no other key leads to',
    { inputs: { ids: [[0, 2], 'i'], key: [[1, -1, 0], '[ids]'], x: [[5, 6], '[key]'] } },
  ],
])('does not mind a bad position %s', (_, spec) => {
  expect(() => runUntiled(spec, () => 1)).not.toThrow();
});

describe('under random conditions', () => {
  const cases = range(300).map((seed) => {
    const random = seededRandom(seed);
    const loops = { i: random.int(1, 7), j: random.int(1, 7), k: random.int(1, 7) };
    const where = range(random.int(1, 3)).map(() => randomCondition({ random, loops }));
    const nest = parseSpec({ loops, where });
    const inside = [];
    forEachPoint(boundsOf(nest), (point) => isInside(nest.where, point) && inside.push([...point]));
    return { random, loops, where, nest, inside };
  });
  const isAccepted = (spec) => {
    try {
      checkPositions(parseSpec(spec));
      return true;
    } catch (error) {
      expect(error.code).toBe('OUT_OF_BOUNDS');
      return false;
    }
  };

  it('a region has just the iterations inside', () => {
    for (const { nest, inside, where } of cases) {
      const [found, point] = [[], [0, 0, 0]];
      new Region(nest.where, boundsOf(nest), [0, 1, 2]).some(point, 0, 3, () => !found.push([...point]));
      expect(found, where.join()).toEqual(inside);
      expect(shareInside(nest.where, boundsOf(nest)) * iterationsOf(nest)).toBeCloseTo(inside.length);
    }
  });

  it('a bad position is refused exactly if an iteration inside uses it', () => {
    for (const { random, loops, where, inside } of cases) {
      const key = new Int32Array(loops.j);
      const bad = random.int(0, loops.j - 1);
      key[bad] = -1;
      const isUsed = inside.some(([, j]) => j === bad);
      expect(isAccepted(histogram(key, 'j', 1, { loops, where })), where.join()).toBe(!isUsed);
    }
  });

  it('an index with no pad is never accepted if it leaves, and nearly always if it does not', () => {
    const verdicts = cases.map(({ loops, where, inside }) => ({
      isSafe: inside.every(([i, j]) => i - j >= -1 && i - j <= 2),
      accepted: isAccepted({ inputs: { x: [[1, 2, 3, 4], 'i-j+1'] }, loops, where }),
    }));
    const safe = verdicts.filter(({ isSafe }) => isSafe);
    expect(verdicts.filter(({ isSafe, accepted }) => accepted && !isSafe)).toEqual([]);
    expect(safe.filter(({ accepted }) => accepted).length).toBeGreaterThan(0.95 * safe.length);
  });
});
