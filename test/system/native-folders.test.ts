/** Real file systems that refuse, each mounted where only one child process sees it. Linux only. */
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { bundleClient, entriesIn, startClient } from '../native/fixtures.ts';
import { scratchFolders } from '../support/scratch.ts';

const newFolder = scratchFolders();
const client = bundleClient(newFolder());
const newEnvironment = () => ({ NESTILE_CACHE_DIR: newFolder(), TMPDIR: newFolder() });

/** Runs a command, as the root of a namespace, with a fresh tmpfs on the folder that each variable holds. */
function withMounts(options, variables) {
  const mounts = variables.map((variable) => `mount -t tmpfs -o mode=700,${options} tmpfs "$${variable}"`);
  return ['unshare', '--map-root-user', '--mount', 'sh', '-c', `${mounts.join(' && ')} && exec "$@"`, 'sh'];
}

it.each(['ro', 'noexec', 'size=4k', 'size=16k', 'nr_inodes=2', 'nr_inodes=3', 'nr_inodes=5'])(
  'falls back from a cache folder mounted with %s',
  async (options) => {
    const env = newEnvironment();
    expect(await startClient(client, 'add', env, withMounts(options, ['NESTILE_CACHE_DIR'])).result).toBe(7);
    expect(entriesIn(join(env.TMPDIR, 'nestile-0')).length).toBeGreaterThan(0);
  },
);

it('needs no temporary folder when the cache folder works', async () => {
  expect(await startClient(client, 'add', newEnvironment(), withMounts('ro', ['TMPDIR'])).result).toBe(7);
});

it('names the way out when no folder allows execution', async () => {
  const launcher = withMounts('noexec', ['NESTILE_CACHE_DIR', 'TMPDIR']);
  expect(await startClient(client, 'add', newEnvironment(), launcher).result).toEqual({
    code: 'BACKEND_UNAVAILABLE',
    message: expect.stringMatching(/Set NESTILE_CACHE_DIR.*allows execution/),
  });
});

it('unloads the libraries of collected kernels, and only those', async () => {
  expect(await startClient(client, 'unload', newEnvironment()).result).toEqual({
    before: 3,
    after: 1,
    survivor: 1,
  });
});

it("keeps a compiled pool's library, and no other, when the Node thread that loaded it ends", async () => {
  expect(
    await startClient(client, 'leftLoaded', { ...newEnvironment(), NESTILE_MAX_ISA: 'none' }).result,
  ).toBe(1);
});
