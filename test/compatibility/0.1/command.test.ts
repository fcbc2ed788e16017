/** The `nestile` command: its flags, JSON and exit statuses. `environment.test.ts` has the status 1. */
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { detectMachine } from 'nestile';
import { afterAll, describe, expect, test } from 'vitest';
import { runCommand, version } from '../current.ts';
import { near } from './helpers.ts';
import { expectTiling } from './tiling.ts';

const ARRAYS = { A: ['i', 'k'], B: ['k', 'j'], out: ['i', 'j'] };
const PLAN = 'plan ik,kj->ij i=4096 j=8 k=4096';
const BENCH = 'bench ik,kj->ij i=8 j=12 k=16';

const folder = mkdtempSync(join(tmpdir(), 'nestile-compatibility-'));
afterAll(() => rmSync(folder, { recursive: true, force: true }));

const run = (line, ...more) => runCommand([...line.split(' ').filter(Boolean), ...more]);

async function output(line, ...more) {
  const { status, stdout, stderr } = await run(line, ...more);
  expect(status, stderr).toBe(0);
  return stdout;
}

const json = async (line) => JSON.parse(await output(line, '--json'));

describe('plan', () => {
  test('gives the question, the tiling and the small loops', async () => {
    const answer = await json(`${PLAN} -M 1024`);
    expect(answer).toMatchObject({
      subscripts: 'ik,kj->ij',
      loops: { i: 4096, j: 8, k: 4096 },
      arrays: ARRAYS,
      dtype: 'float64',
      M: 1024,
      line: 1,
      limitingLoops: ['j'],
    });
    expectTiling(answer, answer, 1.3);
    expect(answer.closedForm).toHaveLength(5);
    expect(answer.closedForm).toContainEqual(
      expect.objectContaining({ constant: 1, beta: { i: 0, j: 1, k: 0 } }),
    );
    expect(answer.split).toBeUndefined();
  });

  test('gives the proof of a large product, with rows of whole lines', async () => {
    const answer = await json('plan ik,kj->ij i=4096 j=4096 k=4096 -M 1024 --line 8');
    expectTiling(answer, answer, 1.5);
    expect(answer.proof).toBeDefined();
    expect([answer.line, answer.tile.j % 8, answer.tile.k % 8]).toEqual([8, 0, 0]);
  });

  test.each([
    ['--memory 6144', { M: 6144 }],
    ['--memory=6_144', { M: 6144 }],
    ['-M 8192B', { M: 1024 }],
    ['-M 48KiB', { M: 6144 }],
    ['-M 48KB', { M: 6144 }],
    ['-M 1MiB', { M: 2 ** 17 }],
    ['-M 1MB', { M: 2 ** 17 }],
    ['-M 1GiB', { M: 2 ** 27 }],
    ['-M 1GB', { M: 2 ** 27 }],
    ['-M 48KiB --dtype float64 --line 64B', { M: 6144, dtype: 'float64', line: 8 }],
    ['-M 48KiB --dtype float32 --line 64B', { M: 12288, dtype: 'float32', line: 16 }],
  ])('reads %s', async (flags, expected) => {
    expect(await json(`${PLAN} ${flags}`)).toMatchObject(expected);
  });

  test('plans for the L1 cache by default', async () => {
    expect((await json(PLAN)).M).toBe(detectMachine().cache.l1 / 8);
  });

  test('reads implicit outputs and long numbers, and keeps the order of the bounds', async () => {
    const { subscripts, loops } = await json('plan jk,ki k=1e3 i=65_536 j=2 -M 1024');
    expect(subscripts).toBe('jk,ki->ij');
    expect(Object.entries(loops)).toEqual([
      ['k', 1000],
      ['i', 65536],
      ['j', 2],
    ]);
  });

  test.each(['-P', '--processors'])('splits the nest with %s', async (flag) => {
    expect((await json(`plan ik,kj->ij i=64 j=64 k=64 -M 1024 ${flag} 8`)).split).toMatchObject({
      parts: { i: 2, j: 2, k: 2 },
      processors: 8,
      share: { i: 32, j: 32, k: 32 },
      iterations: 32 ** 3,
      words: 3 * 32 ** 2,
    });
  });

  test('prints text, and replaces the file of --html with a page that has no scripts', async () => {
    const file = join(folder, 'plan.html');
    writeFileSync(file, 'the old contents');
    expect(await output(`${PLAN} -M 6144 --html`, file)).toContain('1.238');
    const page = readFileSync(file, 'utf8');
    expect(page).toMatch(/^<!doctype html>/i);
    expect(page).not.toMatch(/<script|the old contents/i);
  });
});

describe('bench', () => {
  test('times the nest in three ways', async () => {
    const answer = await json(`${BENCH} --backend wasm --threads 1 --dtype float32 -M 4KiB`);
    const loops = { i: 8, j: 12, k: 16 };
    expect(answer).toMatchObject({
      subscripts: 'ik,kj->ij',
      loops,
      arrays: ARRAYS,
      dtype: 'float32',
      backend: 'wasm',
      threads: 1,
      plain: { estimated: false },
    });
    for (const loop in loops) expect(answer.tile[loop]).toBeGreaterThanOrEqual(1);
    for (const { seconds, gflops } of [answer.plain, answer.untiled, answer.tiled]) {
      expect(seconds * gflops * 1e6).toEqual(near((2 * 8 * 12 * 16) / 1000));
    }
  });

  test('prints text', async () => {
    expect(await output(`${BENCH} --backend js --memory 512`)).toContain('GFLOP/s');
  });

  test('takes the backend auto', async () => {
    const { backend, dtype } = await json('bench i->i i=4 --backend auto');
    expect(detectMachine().backends).toContain(backend);
    expect(dtype).toBe('float64');
  });
});

test('machine gives the result of detectMachine', async () => {
  expect(await json('machine')).toEqual(detectMachine());
  expect(await output('machine')).toContain('wasm');
});

test.each(['', 'plan', 'bench', 'machine'])('nestile %s takes --help and --version', async (command) => {
  for (const flag of ['--help', '-h'])
    expect(await output(command, flag)).toContain(`nestile ${command}`.trim());
  for (const flag of ['--version', '-v']) expect((await output(command, flag)).trim()).toBe(version);
});

test.each([
  ['an unknown command', ['nonsense']],
  ['an unknown flag', [`${PLAN} --nonsense 1`]],
  ['a missing bound', ['plan ik,kj->ij i=4 j=4']],
  ['an unreadable size', [`${PLAN} -M nonsense`]],
  ['an unknown backend', [`${BENCH} --backend nonsense`]],
  ['a nest past a limit', ['bench ij->ij i=1e8 j=1e8']],
  ['a page that cannot be written', [`${PLAN} -M 1024 --html`, folder]],
])('%s has the status 2, and one line on standard error', async (_, args) => {
  for (const flags of [[], ['--json']]) {
    expect(await run(...args, ...flags)).toMatchObject({
      status: 2,
      stdout: '',
      stderr: expect.stringMatching(/^.+\n$/),
    });
  }
});
