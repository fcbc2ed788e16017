import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { scratchFolders } from '../support/scratch.ts';
import { FAMILIES, rankPrograms, reportsOf } from './support/mpi.ts';
import { ROOT } from './support/programs.ts';

const { runRanks } = rankPrograms();
const newFolder = scratchFolders();
const NESTS = join(ROOT, 'test/system/mpi/nests.ts');
const SCALE = Number(process.env.NESTILE_TEST_SCALE ?? 1);

describe.each(FAMILIES)('%s', (family) => {
  const size = family === 'openmpi' ? 4 : 3;
  test(`random nests on ${size} ranks agree with runUntiled`, { timeout: 120_000 * SCALE }, async () => {
    const args = [newFolder(), `${800_000 + 10_000 * size}`, `${40 * SCALE}`];
    for (const { faults, received } of reportsOf(
      await runRanks(family, size, NESTS, { args, timeout: 100_000 * SCALE }),
    )) {
      expect(faults).toEqual([]);
      expect(received).toBeGreaterThan(1000);
    }
  });
});
