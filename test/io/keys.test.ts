import { join } from 'node:path';
import { expect, it, vi } from 'vitest';
import { runNest } from '../../runtime/index.ts';
import { openNpy, writeNpy } from '../../runtime/io/index.ts';
import { scratchFolders } from '../support/scratch.ts';

const newFolder = scratchFolders();

it('scans a long key in a file without reading it an element at a time, and finds a fault at its end', () => {
  const path = join(newFolder(), 'key.npy');
  writeNpy(
    path,
    new Int32Array(70_001).map((_, i) => (i === 70_000 ? 2 : i % 2)),
  );
  const key = openNpy(path);
  const count = (key) =>
    runNest({ inputs: { key: [key, 'i'] }, outputs: { n: { index: '[key]', shape: [2] } } }, () => 1, {
      memory: 50_000,
    });
  const get = vi.spyOn(key.data, 'get');
  expect([...count(key.hi(70_000)).n.data]).toEqual([35_000, 35_000]);
  expect(get).not.toHaveBeenCalled();
  expect(() => count(key)).toThrow(/has 2 at \[70000\]/);
});
