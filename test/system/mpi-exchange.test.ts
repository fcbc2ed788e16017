import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { withCluster } from '../../bench/harness/namespaces.ts';
import { FAMILIES, rankPrograms, reportsOf } from './support/mpi.ts';
import { ROOT } from './support/programs.ts';

const { commandOf, runRanks } = rankPrograms();
const [EXCHANGES, LARGE] = ['exchanges', 'large'].map((name) => join(ROOT, `test/system/mpi/${name}.ts`));
const MIB = 2 ** 20;

describe.each(FAMILIES)('%s', (family) => {
  test.each([4, 3])('%i ranks fetch and gather random boxes of random layouts', async (size) => {
    const reports = reportsOf(await runRanks(family, size, EXCHANGES));
    for (const [rank, report] of reports.entries()) {
      expect(report).toMatchObject({
        rank,
        size,
        ranksOnHost: size,
        isOnePerProcess: true,
        agreed: true,
        transposed: true,
      });
      expect(report.received).toBeGreaterThan(1000);
    }
    const ranked = { values: [0.5, 1.5], indices: [0, 20, 30].slice(0, size - 1) };
    expect(reports.map((report) => report.ranked)).toEqual(Array(size).fill(undefined).with(0, ranked));
  });

  test('a piece of over 2 GiB arrives, and its sender needs no memory for it', async () => {
    const bytes = 2049 * MIB;
    const [root, other] = reportsOf(await runRanks(family, 2, LARGE, { args: [`${bytes}`] }));
    expect(other).toMatchObject({ received: bytes, isRight: true });
    expect(root.grown).toBeLessThan(64 * MIB);
    expect(other.grown).toBeLessThan(bytes + 64 * MIB);
  });
});

describe('network namespaces', () => {
  test('the bytes that a rank receives cross the link, at its rate', async () => {
    const [bytes, megabitsPerSecond] = [8 * MIB, 200];
    await withCluster({ hosts: 2, megabitsPerSecond }, async (cluster) => {
      const [, other] = reportsOf(await cluster.run(2, commandOf(LARGE, [`${bytes}`])));
      expect(other).toMatchObject({ received: bytes, isRight: true, ranksOnHost: 1 });
      expect(other.seconds).toBeGreaterThan((0.9 * 8 * bytes) / (megabitsPerSecond * 1e6));

      const [first, second] = cluster.linkBytes();
      for (const carried of [first.sent, second.received]) {
        expect(carried).toBeGreaterThan(bytes);
        expect(carried).toBeLessThan(1.15 * bytes);
      }
      expect(first.received).toBeLessThan(0.1 * bytes);
    });
  });

  test('a job that hangs is stopped, and leaves nothing behind', async () => {
    const outside = () => ['link', 'netns'].map((kind) => execFileSync('ip', [kind], { encoding: 'utf8' }));
    const before = outside();
    const command = ['sleep', `600.${process.pid}`];
    const running = () =>
      execFileSync('ps', ['-eo', 'args'], { encoding: 'utf8' }).includes(command.join(' '));
    const hanging = withCluster({ hosts: 2 }, (cluster) => {
      expect(outside()).toEqual(before);
      return cluster.run(2, command, { timeout: 1000 });
    });
    await expect(hanging).rejects.toThrow('did not end within 1000 ms');
    expect(running()).toBe(false);
  });
});
