import { describe, expect, it } from 'vitest';
import { koffi } from '../../runtime/host/koffi.ts';
import { borrow, giveBack, mostIdleBytes, reaches } from '../../runtime/backends/foreign/memory.ts';
import { dtypeOf, ELEMENT_TYPES } from '../../src/nest/dtype.ts';
import { range } from '../../src/nest/lists.ts';

/** How many of `count` blocks come back after all have been returned. */
function reused(count, bytes) {
  const first = range(count).map(() => borrow('uint8', bytes));
  first.forEach(giveBack);
  return range(count).filter(() => first.includes(borrow('uint8', bytes))).length;
}

describe('borrowed memory', () => {
  it.each([0, 1, 4097, 300_000])('holds %i elements of any type, aligned to 64 bytes', (length) => {
    for (const type of ELEMENT_TYPES) {
      const data = borrow(type, length);
      expect([dtypeOf(data), data.length, koffi().address(data) % 64n]).toEqual([type, length, 0n]);
      giveBack(data);
    }
  });

  it('is reused for a similar size, but never lent twice at once', () => {
    const first = borrow('float32', 5000);
    giveBack(first);
    giveBack(first);
    expect(borrow('float64', 2600).buffer === first.buffer).toBe(true);
    expect(borrow('float64', 2600).buffer === first.buffer).toBe(false);
  });

  it('is kept only up to a number of blocks and of bytes', () => {
    expect(reused(100, 64)).toBe(32);
    expect(reused(3, 2 ** Math.floor(Math.log2(mostIdleBytes())))).toBe(1);
    expect(reused(1, mostIdleBytes() + 1)).toBe(0);
  });

  it('refuses what cannot be had', () => {
    expect(() => borrow('float64', 2 ** 50)).toThrow(expect.objectContaining({ code: 'LIMIT_EXCEEDED' }));
  });
});

describe('reaches', () => {
  const posingAsShared = Object.defineProperty(new Float32Array(4), 'buffer', {
    value: new SharedArrayBuffer(16),
  });

  it.each([
    ['a typed array', new Int16Array(4), true, false],
    ['a Buffer', Buffer.alloc(4), true, false],
    ['a plain array', [1, 2], false, false],
    ['a BigInt array', new BigInt64Array(new SharedArrayBuffer(8)), false, false],
    ['shared memory', new Float64Array(new SharedArrayBuffer(16)), true, true],
    ['part of borrowed memory', borrow('float32', 8).subarray(2), true, true],
    ['an array with a false buffer', posingAsShared, true, false],
  ])('%s', (_, data, synchronously, asynchronously) => {
    expect([reaches(data, false), reaches(data, true)]).toEqual([synchronously, asynchronously]);
  });
});
