import { expect, it } from 'vitest';
import { BoundedCache } from '../../src/nest/cache.ts';

it('keeps what is in use, and no more than its capacity', () => {
  const cache = new BoundedCache(4);
  cache.set('hot', 'kept');
  for (let key = 0; key < 100; key++) {
    expect(cache.get('hot')).toBe('kept');
    cache.set(key, key);
  }
  expect([...Array(100).keys()].filter((key) => cache.get(key) !== undefined)).toEqual([97, 98, 99]);
});
