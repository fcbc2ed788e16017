import { describe, expect, it } from 'vitest';
import { range } from '../../src/nest/lists.ts';
import { Allocator, footprintOf } from '../../runtime/backends/wasm/allocator.ts';
import { seededRandom } from '../support/random.ts';

describe('the allocator', () => {
  it('aligns, and gives an empty request an address of its own', () => {
    const allocator = new Allocator(128, 1024);
    expect([0, 1, 65, 64].map((bytes) => allocator.take(bytes))).toEqual([128, 192, 256, 384]);
  });

  it('merges a stretch with both of its neighbours', () => {
    const allocator = new Allocator(0, 256);
    const [a, b, c] = range(4).map(() => allocator.take(64));
    [a, c].forEach((address) => allocator.release(address));
    expect(allocator.take(128)).toBeUndefined();
    allocator.release(b);
    expect(allocator.take(192)).toBe(a);
  });

  it('works up to 4 GiB, and refuses more', () => {
    const allocator = new Allocator(64, 2 ** 32);
    expect([2 ** 32, 2 ** 53, Infinity].map((bytes) => allocator.take(bytes))).toEqual(
      Array(3).fill(undefined),
    );
    expect([3 * 2 ** 30, 2 ** 30 - 64, 1].map((bytes) => allocator.take(bytes))).toEqual([
      64,
      3 * 2 ** 30 + 64,
      undefined,
    ]);
    allocator.release(64);
    expect(allocator.take(2 ** 31 + 1)).toBe(64);
  });

  it('finds the one gap that fits among many that nearly do', () => {
    const allocator = new Allocator(0, 40 * 192 + 256);
    const gaps = [...Array(40).fill(128), 192].map((bytes) => [allocator.take(bytes), allocator.take(64)][0]);
    gaps.forEach((address) => allocator.release(address));
    expect(allocator.take(192)).toBe(gaps[40]);
  });

  it('refuses to release an address twice', () => {
    const allocator = new Allocator(0, 256);
    allocator.release(allocator.take(1));
    expect(() => allocator.release(0)).toThrow('nothing is allocated');
  });

  it.each([1, 2, 3])('never overlaps, and fails only without a gap (seed %i)', (seed) => {
    const random = seededRandom(seed);
    const limit = 2 ** 16;
    const allocator = new Allocator(64, limit);
    const live = [];
    let refusals = 0;
    for (let step = 0; step < 3000; step++) {
      if (live.length > 0 && random.chance(0.45)) {
        allocator.release(live.splice(random.int(0, live.length - 1), 1)[0].start);
        continue;
      }
      const bytes = random.int(0, 2 ** random.int(4, 13));
      const start = allocator.take(bytes);
      if (start !== undefined) live.push({ start, end: start + footprintOf(bytes) });
      live.sort((a, b) => a.start - b.start);
      const gaps = [...live, { start: limit }].map(({ start }, i) => start - (live[i - 1]?.end ?? 64));
      expect(Math.min(...gaps)).toBeGreaterThanOrEqual(0);
      if (start !== undefined) continue;
      expect(Math.max(...gaps)).toBeLessThan(footprintOf(bytes));
      refusals++;
    }
    expect(refusals).toBeGreaterThan(0);
    live.forEach(({ start }) => allocator.release(start));
    expect(allocator.take(limit - 64)).toBe(64);
  });
});
