/** The environment variables, and what a missing or failing compiler leads to. Each case is a new process. */
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterAll, describe, expect, test } from 'vitest';
import { spawnCommand, spawnProgram } from '../current.ts';

const PROGRAM = fileURLToPath(new URL('programs/native.ts', import.meta.url));
const BENCH = ['bench', 'ij->i', 'i=4', 'j=4', '--backend', 'native'];
const UNAVAILABLE = { listed: false, native: 'BACKEND_UNAVAILABLE', auto: 6 };

const folder = mkdtempSync(join(tmpdir(), 'nestile-compatibility-'));
afterAll(() => rmSync(folder, { recursive: true, force: true }));

function outcome(env, reduce = 'sum') {
  const { status, stdout, stderr } = spawnProgram(PROGRAM, [reduce], env);
  expect(status, stderr).toBe(0);
  return { ...JSON.parse(stdout), stderr };
}

/** A value for CC that runs a shell script. */
function compilerOf(name, script) {
  writeFileSync(join(folder, name), script);
  return `sh "${join(folder, name)}"`;
}

const holdsKernels = (cache) =>
  readdirSync(cache, { recursive: true }).some((path) => basename(path) === 'source.c');

test('without a compiler, native is unavailable; NESTILE_DEBUG writes to standard error', () => {
  const env = { CC: join(folder, 'absent') };
  expect(outcome({ ...env, NESTILE_DEBUG: '1' })).toMatchObject({
    ...UNAVAILABLE,
    stderr: expect.stringMatching(/\S/),
  });
  expect(spawnCommand(BENCH, env)).toMatchObject({ status: 2, stdout: '' });
});

const machine = JSON.parse(spawnCommand(['machine', '--json']).stdout);

describe.runIf(machine.backends.includes('native'))('with a compiler', () => {
  test('CC builds with NESTILE_CFLAGS into NESTILE_CACHE_DIR, and its failure is BACKEND_FAILED', () => {
    const log = join(folder, 'log');
    const script = `[ -z "$BREAK_COMPILER" ] || exit 1\necho "$@" >> "${log}"\nexec ${process.env.CC || 'cc'} "$@"\n`;
    const env = {
      CC: compilerOf('logging.sh', script),
      NESTILE_CFLAGS: '-DFROM_THE_ENVIRONMENT',
      NESTILE_CACHE_DIR: join(folder, 'nestile'),
    };
    expect(outcome(env)).toMatchObject({ listed: true, native: 6, auto: 6 });
    expect(readFileSync(log, 'utf8')).toContain('-DFROM_THE_ENVIRONMENT');
    expect(holdsKernels(env.NESTILE_CACHE_DIR)).toBe(true);

    // XDG_CACHE_HOME leads to the same cache, so only a new kernel meets the broken compiler.
    const broken = { ...env, BREAK_COMPILER: '1', NESTILE_CACHE_DIR: undefined, XDG_CACHE_HOME: folder };
    expect(outcome(broken, 'max')).toMatchObject({ listed: true, native: 'BACKEND_FAILED', auto: 3 });
    expect(spawnCommand(BENCH, broken)).toMatchObject({ status: 1, stdout: '' });
  });

  test('NESTILE_CC_TIMEOUT stops a compiler that hangs', () => {
    const start = performance.now();
    const env = {
      CC: compilerOf('hanging.sh', 'exec sleep 50\n'),
      NESTILE_CC_TIMEOUT: '0.1',
      NESTILE_CACHE_DIR: join(folder, 'kernels'),
    };
    expect(outcome(env)).toMatchObject(UNAVAILABLE);
    expect(performance.now() - start).toBeLessThan(45_000);
  });
});
