/** The whole library, in processes that run short of something or forbid it. */
import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { wrappedCompiler } from '../native/fixtures.ts';
import { client, growersIn, newFolder, outcomeOf } from './support.ts';

const PERMISSION = process.allowedNodeEnvironmentFlags.has('--permission')
  ? '--permission'
  : '--experimental-permission';

describe.concurrent('a process', () => {
  // The system tests do the same for every kernel and entry.
  it('that never yields keeps its memory flat over joins that fill their mask', async () => {
    expect(await growersIn('wideJoins')).toEqual([]);
  });

  it.each([0, 1, 2, 4])(
    'with %i free descriptors says so, and has its backends once they are back',
    async (free) => {
      const launcher = ['sh', '-c', 'ulimit -n 100 && exec "$@"', 'sh'];
      const { during, after } = await outcomeOf(['descriptors', free], {
        launcher,
        env: { NESTILE_CACHE_DIR: newFolder() },
      });
      expect(during).toEqual([
        expect.stringMatching(/(EMFILE|Too many open files).*Try again/s),
        // With two, koffi loads, and jit needs no more.
        free < 2 ? 'wasm' : 'jit',
      ]);
      expect(after).toEqual([3, 'jit']);
    },
  );

  it('never starts a compiler or writes a file under auto', async () => {
    const [compiler, cache, temporary] = [wrappedCompiler(newFolder()), newFolder(), newFolder()];
    const env = { CC: compiler.path, NESTILE_CACHE_DIR: cache, TMPDIR: temporary };
    expect(await outcomeOf(['auto'], { env })).toEqual(['jit', 'jit', 'jit']);
    expect([compiler.runs(), readdirSync(cache), readdirSync(temporary)]).toEqual([[], [], []]);
  });

  it('without jit goes on while native builds, and has it at once the next time', async () => {
    const folder = newFolder();
    // The compiler waits for the program, so a program that waited for the compiler would fail here.
    const gate = join(folder, 'gate');
    const compiler = wrappedCompiler(folder, `until [ -e '${gate}' ]; do sleep 0.02; done`);
    const env = {
      CC: compiler.path,
      NESTILE_CC_TIMEOUT: '30',
      NESTILE_CACHE_DIR: newFolder(),
      NESTILE_MAX_ISA: 'none',
    };
    expect(await outcomeOf(['auto', gate], { env })).toEqual(['wasm', 'wasm', 'native']);
    expect(await outcomeOf(['auto', gate], { env })).toEqual(['native', 'native', 'native']);
  });

  it('that forbids workers runs an asynchronous nest under auto, between turns of the event loop', async () => {
    expect(await outcomeOf(['withoutWorkers'], { flags: [PERMISSION, `--allow-fs-read=${client}`] })).toEqual(
      {
        backend: 'wasm',
        right: [true, true],
        tookTurns: true,
        named: expect.stringMatching(/^BACKEND_FAILED: .*worker.*'auto'/),
      },
    );
  });

  it('that may read only some folders finds a compiler in those, and otherwise says where it looked', async () => {
    const [hidden, allowed] = [newFolder(), newFolder()];
    for (const folder of [hidden, allowed]) writeFileSync(join(folder, 'cc'), '', { mode: 0o755 });
    const flags = [PERMISSION, `--allow-fs-read=${client}`, `--allow-fs-read=${allowed}/*`];
    expect(await outcomeOf(['compiler', `${hidden}:${allowed}`], { flags })).toBe(join(allowed, 'cc'));
    expect(await outcomeOf(['compiler', hidden], { flags })).toMatch(/not found.*permission model/);
  });

  it('that forbids code from strings fills into, and says why it makes no ndarray', async () => {
    expect(
      await outcomeOf(['withoutCodeFromStrings'], { flags: ['--disallow-code-generation-from-strings'] }),
    ).toEqual([
      [2, 4],
      [2, 4],
      expect.stringMatching(/^UNSUPPORTED: .*--disallow-code-generation-from-strings/),
    ]);
  });
});
