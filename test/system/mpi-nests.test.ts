import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { withCluster } from '../../bench/harness/namespaces.ts';
import { range, sum } from '../../src/nest/lists.ts';
import { scratchFolders } from '../support/scratch.ts';
import { FAMILIES, rankPrograms, reportsOf } from './support/mpi.ts';
import { ROOT } from './support/programs.ts';

const { commandOf, runRanks } = rankPrograms();
const newFolder = scratchFolders();
const [NESTS, RUNS, INDEXING] = ['nests', 'runs', 'indexing'].map((name) =>
  join(ROOT, `test/system/mpi/${name}.ts`),
);
const SCALE = Number(process.env.NESTILE_TEST_SCALE ?? 1);

function expectAgreement(outcome) {
  for (const { faults, received } of reportsOf(outcome)) {
    expect(faults).toEqual([]);
    expect(received).toBeGreaterThan(1000);
  }
}

describe('random nests agree with runUntiled', { timeout: 120_000 * SCALE }, () => {
  const timeout = 100_000 * SCALE;

  test.each(FAMILIES)('under %s', async (family) => {
    const size = family === 'openmpi' ? 4 : 3;
    const args = [newFolder(), `${800_000 + 10_000 * size}`, `${32 * SCALE}`];
    expectAgreement(await runRanks(family, size, NESTS, { args, timeout }));
  });

  test('across two network namespaces', async () => {
    const command = commandOf(NESTS, [newFolder(), '820000', `${16 * SCALE}`]);
    expectAgreement(await withCluster({ hosts: 2 }, (cluster) => cluster.run(2, command, { timeout })));
  });
});

test('lookups, where, pad modes and means agree with runUntiled on three ranks', async () => {
  const outcome = await runRanks('openmpi', 3, INDEXING, { args: [newFolder()], timeout: 100_000 });
  expect(reportsOf(outcome)).toEqual([[], [], []]);
});

test('results repeat on four ranks, and a refusal or a failure comes to all alike', async () => {
  const reports = reportsOf(await runRanks('openmpi', 4, RUNS, { args: [newFolder()] }));
  const [[sums]] = reports.map((report) => report.sums);
  const exact = (row) => sum(range(3000).map((k) => Math.fround(Math.sin(3000 * row + k))));
  sums.forEach((value, row) => expect(value).toBeCloseTo(exact(row), 3));
  for (const report of reports) {
    expect(report).toEqual({
      sums: [sums, sums],
      nonFinite: 8,
      thrown: expect.stringMatching(/the last/),
      isUntouched: true,
      oneIndex: expect.stringMatching(/^BAD_INDEX/),
      shapes: expect.stringMatching(/^BAD_SPEC: Ranks 0 and 1 have different nests/),
      callbacks: expect.stringMatching(/^BAD_SPEC: Ranks 0 and 1 have different nests/),
      splits: expect.stringMatching(/^BAD_SPEC: Ranks 0 and 1 have different options/),
      memory: expect.stringMatching(/^LIMIT_EXCEEDED: .*memory is 4/),
      files: ['y.npy'],
    });
  }
});
