import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { attempt } from '../../runtime/host/failures.ts';
import { splitWords } from '../../runtime/backends/native/compiler.ts';
import { scratchFolders } from '../support/scratch.ts';
import { entriesIn, wrappedCompiler } from './fixtures.ts';
import { adding, addOnce, backendWith, programOf } from './written-c.ts';

const newFolder = scratchFolders();
const freshBackend = (env) => backendWith({ NESTILE_CACHE_DIR: newFolder(), TMPDIR: newFolder(), ...env });
const refusal = (code, pattern) => ({ name: 'NestError', code, message: expect.stringMatching(pattern) });

/** A killed orphan stays a zombie until something reaps it, which in a container may be never. */
function isRunning(pid) {
  const isZombie = attempt(() => readFileSync(`/proc/${pid}/stat`, 'utf8'))?.includes(') Z ');
  return !isZombie && attempt(() => process.kill(pid, 0)) === true;
}

describe('CC', () => {
  it('is split at spaces outside quotes', () => {
    expect(splitWords(` ccache  "/my tools/gcc" -DA='b c' `)).toEqual(['ccache', '/my tools/gcc', '-DA=b c']);
  });

  it('may have arguments, which no shell expands', () => {
    const compiler = wrappedCompiler(newFolder());
    expect(addOnce(freshBackend({ CC: `${compiler.path} -DAMOUNT=5 -DOTHER=$HOME;` }), 'AMOUNT')).toBe(5);
    expect(compiler.runs()[0]).toContain('-DOTHER=$HOME;');
  });

  it('may be a path with spaces', () => {
    const folder = join(newFolder(), 'my tools');
    mkdirSync(folder);
    expect(addOnce(freshBackend({ CC: wrappedCompiler(folder).path }), 3)).toBe(3);
  });
});

it('takes the target from NESTILE_CFLAGS', () => {
  const [flags, expected] = {
    x64: ['-march=x86-64', { vectorBytes: 16, registers: 16, spareRegisters: 1, dots: ['dotShorts'] }],
    arm64: ['-march=armv8-a', { vectorBytes: 16, registers: 32, spareRegisters: 1, dots: [] }],
  }[process.arch];
  expect(freshBackend({ NESTILE_CFLAGS: flags }).target()).toEqual(expected);
});

describe.each([
  ['blocking', async (backend) => backend.target(), async (backend, program) => backend.load(program)],
  ['asynchronous', (backend) => backend.targetAsync(), (backend, program) => backend.loadAsync(program)],
])('%s compilation', (_, target, load) => {
  it.each([
    [{ CC: 'no-such-compiler' }, /'no-such-compiler' was not found.*Install GCC or Clang.*'wasm'/],
    [{ CC: '', PATH: '' }, /'cc' was not found/],
    [{ CC: 'true' }, /could not build and load code.*check that CC/],
    [{ NESTILE_CFLAGS: '-ffast-math' }, /fast-math changes results/],
    [{ NESTILE_CFLAGS: '--no-such-flag' }, /Check NESTILE_CFLAGS.*no-such-flag/s],
    [{ NESTILE_CC_TIMEOUT: 'soon' }, /NESTILE_CC_TIMEOUT is 'soon'/],
  ])('is unavailable with %o', async (env, pattern) => {
    await expect(target(freshBackend(env))).rejects.toMatchObject(refusal('BACKEND_UNAVAILABLE', pattern));
  });

  it.each([
    ['by its version', '-U__GNUC__ -D__GNUC__=8 -U__clang__'],
    ['by the builtin that it lacks', '-D__builtin_convertvector=absent'],
  ])('finds GCC 8 unavailable %s, and names the version needed', async (_, flags) => {
    const backend = freshBackend({ CC: `cc ${flags}` });
    await expect(target(backend)).rejects.toMatchObject(refusal('BACKEND_UNAVAILABLE', /GCC 9 or later/));
  });

  it("does not run a Mac's stub compiler unless the command line tools are installed", async () => {
    const platform = vi.spyOn(process, 'platform', 'get').mockReturnValue('darwin');
    onTestFinished(() => platform.mockRestore());
    const folder = newFolder();
    const stub = wrappedCompiler(folder);
    const xcodeSelectExits = (status) =>
      writeFileSync(join(folder, 'xcode-select'), `#!/bin/sh\nexit ${status}\n`, { mode: 0o755 });

    xcodeSelectExits(2);
    for (const CC of [stub.path, `env ${stub.path}`])
      await expect(target(freshBackend({ CC }))).rejects.toMatchObject(
        refusal('BACKEND_UNAVAILABLE', /xcode-select --install/),
      );
    expect(stub.runs()).toEqual([]);
    xcodeSelectExits(0);
    await target(freshBackend({ CC: stub.path }));
    expect(stub.runs()).toHaveLength(1);
  });

  it.each([
    'cc: fatal error: cannot execute cc1: Resource temporarily unavailable',
    'cc1: out of memory allocating 65536 bytes',
    'cc1: error: No space left on device',
  ])('names a passing failure, and tries again: %s', async (complaint) => {
    const shortage = join(newFolder(), 'shortage');
    writeFileSync(shortage, complaint);
    const compiler = wrappedCompiler(
      newFolder(),
      `if [ -f '${shortage}' ]; then cat '${shortage}' >&2; exit 1; fi`,
    );
    const backend = freshBackend({ CC: compiler.path });
    await expect(target(backend)).rejects.toMatchObject(refusal('BACKEND_UNAVAILABLE', complaint));
    rmSync(shortage);
    expect(await target(backend)).toHaveProperty('vectorBytes');
  });

  it('tries a broken compiler once', async () => {
    const compiler = wrappedCompiler(newFolder(), 'echo out of order >&2; exit 1');
    const backend = freshBackend({ CC: compiler.path });
    for (const outcome of [target(backend), target(backend), load(backend, adding(1))]) {
      await expect(outcome).rejects.toMatchObject(refusal('BACKEND_UNAVAILABLE', /out of order/));
    }
    expect(compiler.runs()).toHaveLength(1);
  });

  it("quotes the compiler's complaint, leaves nothing behind, and goes on working", async () => {
    const cache = newFolder();
    const backend = freshBackend({ NESTILE_CACHE_DIR: cache });
    await expect(load(backend, programOf('misspelt++;'))).rejects.toMatchObject(
      refusal('BACKEND_FAILED', /misspelt/),
    );
    expect((await load(backend, adding(1))).source).toBe(adding(1).source);
    expect(readdirSync(cache)).toEqual(entriesIn(cache));
  });

  it('kills a compiler that hangs, with its children', async () => {
    const folder = newFolder();
    const pidFile = join(folder, 'child');
    const hang = `if grep -q '+= 1;' "$TMPDIR/source.c"; then trap '' TERM; sleep 100 & echo $! > '${pidFile}'; wait; fi`;
    const env = { CC: wrappedCompiler(folder, hang).path, NESTILE_CACHE_DIR: newFolder() };
    // Everything else is cached first, so that only the hang meets the short limit.
    await load(backendWith(env), adding(2));
    const impatient = backendWith({ ...env, NESTILE_CC_TIMEOUT: '1' });
    await expect(load(impatient, adding(1))).rejects.toMatchObject(
      refusal('BACKEND_FAILED', / 1 s.*NESTILE_CC_TIMEOUT/),
    );
    expect(existsSync(pidFile)).toBe(true);
    await vi.waitFor(() => expect(isRunning(Number(readFileSync(pidFile, 'utf8')))).toBe(false), 10_000);
  });
});
