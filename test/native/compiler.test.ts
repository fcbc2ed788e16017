import { existsSync, mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, vi } from 'vitest';
import { attempt } from '../../runtime/machine/host.ts';
import { splitWords } from '../../runtime/native/compiler.ts';
import { scratchFolders } from '../support/scratch.ts';
import { entriesIn, wrappedCompiler } from './fixtures.ts';
import { adding, addOnce, backendWith, numberedCalls, programOf } from './written-c.ts';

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
    x64: ['-march=x86-64', { vectorBytes: 16, registers: 16, fusedMultiplyAdd: false }],
    arm64: ['-march=armv8-a', { vectorBytes: 16, registers: 32, fusedMultiplyAdd: true }],
  }[process.arch];
  expect(freshBackend({ NESTILE_CFLAGS: flags }).target()).toEqual(expected);
});

it('without a pool, warns once and launches on one thread, but refuses an asynchronous load', async () => {
  const compiler = wrappedCompiler(newFolder(), 'if grep -q pthread "$TMPDIR/source.c"; then exit 1; fi');
  const backend = freshBackend({ CC: compiler.path });
  const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
  const kernel = backend.load(adding(1));
  const cells = new Int32Array(3);
  for (const calls of [3, 2]) kernel.launch(numberedCalls(calls, cells));
  expect([...cells]).toEqual([2, 2, 1]);
  expect(warn).toHaveBeenCalledExactlyOnceWith(expect.stringContaining('one thread'), expect.anything());
  warn.mockRestore();
  await expect(backend.loadAsync(adding(1))).rejects.toMatchObject({ code: 'BACKEND_FAILED' });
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
