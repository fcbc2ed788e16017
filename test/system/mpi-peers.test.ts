import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { runOnThisHost } from '../../bench/harness/mpirun.ts';
import { FAMILIES, rankPrograms, reportsOf } from './support/mpi.ts';
import { ROOT } from './support/programs.ts';

const { commandOf, runRanks } = rankPrograms();
const [REFUSALS, ENDINGS, HOOKS] = ['refusals', 'endings', 'hooks'].map((name) =>
  join(ROOT, `test/system/mpi/${name}.ts`),
);

const onAll = (pattern) => Array(4).fill(expect.stringMatching(pattern));
const errorsOf = ({ ranks }) => ranks.map(({ stderr }) => stderr).join('');

describe.each(FAMILIES)('%s', (family) => {
  test('what fails on one rank throws on all, and the world goes on', async () => {
    const reports = reportsOf(await runRanks(family, 4, REFUSALS));
    const of = (name) => reports.map((report) => report[name]);
    const relayed = (rank, kind, message) =>
      Array(4).fill(`${kind}: On rank ${rank}: ${message}`).with(rank, `${kind}: ${message}`);

    expect(of('one')).toEqual(relayed(2, 'BAD_INDEX', 'two'));
    expect(of('some')).toEqual([
      'Error: On rank 1: odd 1',
      'TypeError: odd 1',
      'Error: On rank 1: odd 1',
      'TypeError: odd 3',
    ]);
    expect(of('all')).toEqual([0, 1, 2, 3].map((rank) => `BAD_SPEC: own ${rank}`));
    expect(of('nothingThrown')[0]).toBe('Error: On rank 1: undefined');
    expect(of('unsendable')).toEqual(onAll(/BigInt/));
    expect(of('swallowed')).toEqual(relayed(0, 'Error', 'zero'));
    expect(of('nested')).toEqual(relayed(0, 'Error', 'zero'));
    expect(of('betweenFetches')).toEqual(relayed(3, 'Error', 'late'));
    expect(of('detached')).toEqual(onAll(/^OUT_OF_BOUNDS: .*detached/));
    expect(of('names')).toEqual(onAll(/^BAD_SPEC: Rank 0 is in fromRoot, while rank 3 is in gather/));
    expect(of('steps')).toEqual(onAll(/^BAD_SPEC: Ranks 0 and 1 are at different steps of work/));
    expect(of('arrays')).toEqual(onAll(/^SHAPE_MISMATCH: Ranks 0 and 2 were given different/));
    expect(of('badRoot')).toEqual(onAll(/^BAD_ARRAY: .*The array of fromRoot is not an array/));
    expect(of('overlap')).toEqual(
      onAll(/^SHAPE_MISMATCH: In fromBlocks, rank 1's block .* overlaps rank 0's/),
    );
    expect(of('afterwards')).toEqual(Array(4).fill([0, 1, 2, 3]));

    expect(of('earlyWorker')).toEqual(onAll(/^A worker thread cannot be a rank/));
    expect(reports[0].child).toBe('a world of 1');
    // Three ranks that spun through the half second would take 300 ms each, even of two cores.
    expect(Math.max(...of('busyMs'))).toBeLessThan(125);
    expect(of('ended').flatMap((thrown) => thrown ?? [])).toEqual(
      Array(6).fill(expect.stringMatching(/^BACKEND_FAILED: Rank 1 has ended, while rank 0 is in/)),
    );
  });

  test.concurrent.for([
    ['status', /^$/],
    ['early', /Rank 2 has ended, while rank 0 is in agree/],
    ['uncaught', /Error: the reason/],
    ['rejection', /Error: the reason/],
    ['signal', /^/],
    ['hangUp', /^/],
    ['truncated', /NestError: MPI_\w+ failed with error \d+: .*truncated/i],
  ])('a rank that ends by %s fails the job', async ([ending, printed], { expect }) => {
    const outcome = await runRanks(family, 3, ENDINGS, { args: [ending] });
    expect(outcome.status).toBeGreaterThan(0);
    expect(errorsOf(outcome)).toMatch(printed);
  });

  const foreign = family === 'mpich' ? 'libmpi.so.40' : 'libmpich.so.12';
  test.concurrent.for([
    [foreign, /The launcher started 2 ranks, but libmpi\S+ sees a world of 1\. .*NESTILE_MPI_LIBRARY/],
    ['libabsent.so', /no MPI library loads \(.*libabsent\.so.*NESTILE_MPI_LIBRARY/],
    ['libm.so.6', /libm\.so\.6 is neither Open MPI nor of the MPICH family/],
  ])('%s is refused as the library', async ([library, printed], { expect }) => {
    const outcome = await runRanks(family, 2, ENDINGS, { env: { NESTILE_MPI_LIBRARY: library } });
    expect(outcome.status).toBeGreaterThan(0);
    expect(errorsOf(outcome)).toMatch(printed);
  });
});

test('a rank aborts the job itself where the launcher might not', async () => {
  // Without this variable, Hydra looks like srun.
  const command = ['env', '-u', 'MPI_LOCALNRANKS', ...commandOf(ENDINGS, ['uncaught'])];
  const outcome = await runOnThisHost('mpich', 3, command);
  expect(outcome.status).toBeGreaterThan(0);
  expect(outcome.ranks[2].stderr).toMatch(/Error: the reason[^]*MPI_Abort/);
});

test("a program that has lost Hydra's socket is told how to start", async () => {
  const wrapper =
    "process.exit(child_process.spawnSync('env', process.argv.slice(1), { stdio: 'inherit' }).status)";
  const outcome = await runOnThisHost('mpich', 2, [process.execPath, '-e', wrapper, ...commandOf(ENDINGS)]);
  expect(outcome.status).toBeGreaterThan(0);
  expect(errorsOf(outcome)).toMatch(/not its connection to the launcher.*node --import tsx/);
});

test("UCX leaves the C library's memory functions alone", async () => {
  expect(reportsOf(await runRanks('mpich', 2, HOOKS))).toEqual([[], []]);
});
