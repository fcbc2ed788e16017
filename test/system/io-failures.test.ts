/** What is on the disk after a process has run out of room, or has been stopped, while it filled a file. */
import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { beforeAll, expect, it } from 'vitest';
import { openNpy } from '../../runtime/io/index.ts';
import { expectRefusal } from '../kernels/support.ts';
import { scratchFolders } from '../support/scratch.ts';
import { ROOT, run } from './support/programs.ts';

const newFolder = scratchFolders();
const program = join(newFolder(), 'fill.mjs');
const canMount = spawnSync('unshare', ['-rm', 'mount', '-t', 'tmpfs', 'none', newFolder()]).status === 0;

beforeAll(() => {
  const entryPoints = [join(ROOT, 'test/system/io-programs/fill.ts')];
  buildSync({ entryPoints, outfile: program, bundle: true, format: 'esm', platform: 'node' });
});

/** Runs the program in a new folder, after a shell command, and under a wrapper if one is given. */
function fillAfter(setUp, way, wrapper = []) {
  const folder = newFolder();
  const shell = [
    'sh',
    '-c',
    `${setUp} && exec "$@"`,
    folder,
    process.execPath,
    program,
    way,
    join(folder, 'y.npy'),
  ];
  const [command, ...args] = [...wrapper, ...shell];
  return JSON.parse(run(folder, command, args));
}

const failed = (cause, message) => ({
  failure: { code: 'IO_FAILED', cause, message: expect.stringMatching(message) },
  holds: 'the old file',
  listing: ['y.npy'],
});

// The disk fills only after the thread that writes has started.
it.runIf(canMount).each(['writeNpy', 'runNest', 'runNestAsync', 'kernel'])(
  '%s on a full disk says so, and leaves only the old file',
  (way) =>
    expect(fillAfter('mount -t tmpfs -o size=24m none "$0"', way, ['unshare', '-rm'])).toEqual(
      failed('ENOSPC', /y\.npy': the disk is full/),
    ),
);

it('a limit on the size of files is named, and leaves only the old file', () =>
  expect(fillAfter('ulimit -f 1000', 'runNest')).toEqual(failed('EFBIG', /y\.npy': .*too large/)));

it('a file is filled where threads are forbidden', () => {
  const folder = newFolder();
  const permission = process.allowedNodeEnvironmentFlags.has('--permission')
    ? '--permission'
    : '--experimental-permission';
  const flags = [permission, '--allow-fs-read=*', '--allow-fs-write=*'];
  const outcome = run(folder, process.execPath, [...flags, program, 'runNestAsync', 'y.npy']);
  expect(JSON.parse(outcome)).toEqual({ holds: 7, listing: ['y.npy'] });
});

function stopped(way) {
  const folder = newFolder();
  const { status, signal } = spawnSync(process.execPath, [program, way, 'y.npy'], { cwd: folder });
  expect(readFileSync(join(folder, 'y.npy'), 'utf8')).toBe('the old file');
  return { folder, end: signal ?? status, drafts: readdirSync(folder).filter((name) => name !== 'y.npy') };
}

it('process.exit leaves only the old file', () =>
  expect(stopped('exit')).toMatchObject({ end: 3, drafts: [] }));

it('SIGKILL leaves the old file, and a draft that is neither a .npy file nor in the way', () => {
  const { folder, end, drafts } = stopped('kill');
  expect([end, drafts]).toEqual(['SIGKILL', [expect.stringMatching(/^\.y\.npy\..*\.draft$/)]]);
  expectRefusal(() => openNpy(join(folder, drafts[0])), 'BAD_FILE', /not a \.npy file/);
  expect(JSON.parse(run(folder, process.execPath, [program, 'runNest', 'y.npy'])).holds).toBe(7);
});
