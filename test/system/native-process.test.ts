import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { range } from '../../src/nest/lists.ts';
import { scratchFolders } from '../support/scratch.ts';
import { bundleClient, entriesIn, startClient, wrappedCompiler } from '../native/fixtures.ts';

const newFolder = scratchFolders();
const client = bundleClient(newFolder());
const warm = { NESTILE_CACHE_DIR: newFolder() };
const run = (scenario, env = warm, program = client) => startClient(program, scenario, env).result;

describe('a bundle', () => {
  it.each(['esm', 'cjs'])('in %s format finds koffi, and ends by itself', async (format) => {
    expect(await run('pool', warm, bundleClient(newFolder(), { format }))).toEqual([100, 100, 100]);
  });

  it('without koffi says how to get it', async () => {
    expect(await run('add', warm, bundleClient(newFolder(), { withKoffi: false }))).toEqual({
      code: 'BACKEND_UNAVAILABLE',
      message: expect.stringContaining('npm install koffi'),
    });
  });
});

describe('the kernel cache', () => {
  it('serves eight processes that start at once', async () => {
    const [cache, temporary] = [newFolder(), newFolder()];
    const results = await Promise.all(
      range(8).map(() => run('add', { NESTILE_CACHE_DIR: cache, TMPDIR: temporary })),
    );
    expect(results).toEqual(Array(8).fill(7));
    expect([readdirSync(cache).length, entriesIn(cache).length, readdirSync(temporary).length]).toEqual([
      2, 2, 0,
    ]);
  });

  it('survives a kill during compilation', async () => {
    const folder = newFolder();
    const marker = join(folder, 'killed');
    const killClient = `touch '${marker}'; echo half > "$TMPDIR/library.so"; kill -9 $PPID; exit`;
    const compiler = wrappedCompiler(
      folder,
      `if grep -q nestile_entry "$TMPDIR/source.c" && [ ! -e '${marker}' ]; then ${killClient}; fi`,
    );
    const env = { CC: compiler.path, NESTILE_CACHE_DIR: newFolder() };
    expect([await run('add', env), existsSync(marker)]).toEqual([{ status: null, signal: 'SIGKILL' }, true]);
    expect(await run('add', env)).toBe(7);
  });
});

describe('the pool', () => {
  it('serves several Node threads at once, and outlives them', async () => {
    expect(await run('workers')).toEqual(Array(6).fill([100, 100, 100]));
  });

  it('survives a Node thread that is stopped during its launches', async () => {
    expect(await run('terminate')).toEqual([100, 100, 100]);
  });

  it('keeps the kernel and the buffers of a launch from being collected', async () => {
    expect(await run('collectInFlight')).toEqual([5, 5, 5]);
  });
});
