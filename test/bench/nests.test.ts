import { describe, expect, test } from 'vitest';
import { check } from '../../bench/harness/check.ts';
import { nestName } from '../../bench/workloads/nests/description.ts';
import { drawNest } from '../../bench/workloads/nests/draw.ts';
import { bytesOf, operationsOf } from '../../bench/workloads/nests/roofline.ts';
import { nestTrial } from '../../bench/workloads/nests/trial.ts';

const nests = Array.from({ length: 50 }, (_, i) => drawNest('test', i));

describe('random nests', () => {
  test('a seed and a number settle the nest', () => {
    expect(drawNest('test', 17)).toEqual(nests[17]);
    expect(drawNest('other', 17)).not.toEqual(nests[17]);
    expect(new Set(nests.map(nestName)).size).toBe(nests.length);
  });

  test('at small sizes, nestile and the plain loops both pass the check', async () => {
    for (const nest of nests) {
      const bounds = Object.fromEntries(
        Object.entries(nest.bounds).map(([loop, n]) => [loop, Math.min(n, 4)]),
      );
      const { oracle, contenders } = nestTrial({ ...nest, bounds, k: nest.k && 2 }, { backend: 'js' });
      for (const make of Object.values(contenders)) {
        const contender = await make();
        contender.time(1);
        await expect(check(contender, oracle), nestName(nest)).resolves.toBeUndefined();
      }
    }
  });
});

describe('the roofline', () => {
  const sumOver = (j, last) => ({
    bounds: { i: 1024, j },
    inputs: [{ type: 'float32', axes: [{ loop: 'i' }, { loop: 'j', ...last }] }],
    output: [],
    reducer: 'sum',
    operations: 1,
  });

  test.each([
    ['a dense array', sumOver(16), 1024],
    ['a reversed one', sumOver(16, { step: -1 }), 1024],
    ['the gaps of a stepped one', sumOver(16, { step: 2 }), 2048],
    ['a broadcast element once', sumOver(16, { step: 0 }), 64],
    ['a whole line for each row of a narrow slice', sumOver(2, { margin: 62 }), 1024],
  ])('counts %s', (_, nest, lines) => {
    expect(bytesOf(nest)).toBe(64 * lines + 4);
  });

  test('a sum of products takes one operation for each term', () => {
    expect([true, false].map((fuses) => operationsOf({ ...sumOver(2), fuses }))).toEqual([2048, 4096]);
  });
});
