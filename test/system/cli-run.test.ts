/** `nestile run` as it is built, against numpy's einsum: alone, on four ranks, and when it is stopped. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { beforeAll, describe, expect, it } from 'vitest';
import { runOnThisHost } from '../../bench/harness/mpirun.ts';
import { scratchFolders } from '../support/scratch.ts';
import { ROOT, run } from './support/programs.ts';

const MAIN = join(ROOT, 'dist/cli/main.js');
const NESTILE_RUN = [process.execPath, MAIN, 'run'];

/** Small integers, so that every sum is exact. */
const MAKE = `
import json, struct
import numpy as np
random = np.random.default_rng(1)
def make(shape, dtype): return random.integers(-4, 5, shape).astype(dtype)
np.save('a.npy', make((300, 200), 'f4'))
np.save('b.npy', np.asfortranarray(make((200, 250), '>f4')))
np.save('batches.npy', make((3, 1, 20, 30), 'i8'))
np.save('long.npy', make((3, 100_000), 'f8'))
np.save('huge.npy', make((3000, 3000), 'i1'))
w = make((5, 30, 30), 'f2')
np.save('w.npy', w)
header = json.dumps({'layer.w': {'dtype': 'F16', 'shape': w.shape, 'data_offsets': [0, w.nbytes]}}).encode()
open('w.safetensors', 'wb').write(struct.pack('<Q', len(header)) + header + w.tobytes())
`;

const COMPARE = `
import sys
import numpy as np
subscripts, result, *inputs = sys.argv[1:]
found = np.load(result)
print(found.dtype, np.array_equal(found, np.einsum(subscripts, *(np.load(name).astype(float) for name in inputs))))
`;

const newFolder = scratchFolders();
const folder = newFolder();
const python = (program, ...args) => run(folder, '/usr/bin/python3', ['-c', program, ...args]).trim();
const newOutput = () => join(newFolder(), 'c.npy');

/** Each rank starts in `cwd`, which the shell expands. */
const onFourRanks = (family, words, cwd = folder) =>
  runOnThisHost(family, 4, ['sh', '-c', `cd "${cwd}" && exec "$@"`, 'sh', ...NESTILE_RUN, ...words]);

beforeAll(() => void python(MAKE));

describe('alone', () => {
  it.each([
    ['ik,kj->ij', ['a.npy', 'b.npy'], 'float32'],
    ['...ik,...kk', ['batches.npy', 'w.safetensors:layer.w'], 'float64'],
  ])('computes %s as numpy does', (subscripts, inputs, dtype) => {
    const output = newOutput();
    const line = run(folder, process.execPath, [
      MAIN,
      'run',
      subscripts,
      ...inputs,
      '-o',
      output,
      '-M',
      '64KiB',
    ]);
    expect(line).toMatch(/^.* Read .* the bound of .*\n$/);
    const asNpy = inputs.map((input) => input.replace(/\.safetensors.*/, '.npy'));
    expect(python(COMPARE, subscripts, output, ...asNpy)).toBe(`${dtype} True`);
  });

  it('leaves the old output and no draft after Ctrl-C', async () => {
    const place = newFolder();
    writeFileSync(join(place, 'c.npy'), 'old');
    // Hours of work, so the signal always comes in the middle.
    const words = [
      'ij,jk,kl->il',
      'huge.npy',
      'huge.npy',
      'huge.npy',
      '-o',
      join(place, 'c.npy'),
      '-M',
      '1MiB',
    ];
    const child = spawn(process.execPath, [MAIN, 'run', ...words], {
      cwd: folder,
      stdio: 'ignore',
      timeout: 60_000,
    });
    const closed = once(child, 'close');
    while (readdirSync(place).length === 1 && (child.exitCode ?? child.signalCode) === null) await delay(20);
    await delay(200);
    child.kill('SIGINT');
    expect(await closed).toEqual([null, 'SIGINT']);
    expect(readdirSync(place)).toEqual(['c.npy']);
    expect(readFileSync(join(place, 'c.npy'), 'utf8')).toBe('old');
  });
});

describe('on four ranks', () => {
  const SILENT = Array(3).fill({ stdout: '', stderr: '' });

  it.each([
    ['openmpi', 'ik,kj->ij', ['a.npy', 'b.npy'], 'float32'],
    ['mpich', 'ik,jk->ij', ['long.npy', 'long.npy'], 'float64'],
  ])('%s computes %s as numpy does, and rank 0 reports', async (family, subscripts, inputs, dtype) => {
    const output = newOutput();
    const { status, ranks } = await onFourRanks(family, [
      subscripts,
      ...inputs,
      '-o',
      output,
      '-M',
      '64KiB',
      '--json',
    ]);
    expect({ status, others: ranks.slice(1) }).toEqual({ status: 0, others: SILENT });
    const { received } = JSON.parse(ranks[0].stdout);
    expect(received.map((bytes) => bytes > 0)).toEqual([true, true, true, true]);
    expect(python(COMPARE, subscripts, output, ...inputs)).toBe(`${dtype} True`);
  });

  it('refuses a bad option once', async () => {
    const { status, ranks } = await onFourRanks('openmpi', ['ik', 'a.npy', '--fast']);
    expect({ status, others: ranks.slice(1) }).toEqual({ status: 2, others: SILENT });
    expect(ranks[0].stderr).toMatch(/^nestile: The run command has no option '--fast'.*\n$/);
  });

  it('has rank 0 report a file that only another lacks', async () => {
    const homes = newFolder();
    for (const rank of ['0', '1', '3']) symlinkSync(folder, join(homes, rank));
    mkdirSync(join(homes, '2'));
    const words = ['ik', 'a.npy', '-o', newOutput()];
    const { status, ranks } = await onFourRanks('openmpi', words, `${homes}/$OMPI_COMM_WORLD_RANK`);
    expect({ status, others: ranks.slice(1) }).toEqual({ status: 2, others: SILENT });
    expect(ranks[0].stderr).toMatch(/^nestile: On rank 2: Cannot read .*a\.npy.*\n$/);
  });
});

it('is the only command that loads the code for files and MPI', () => {
  /** A built file's text, with that of all that it imports at once. */
  const loadedBy = (url) => {
    const text = readFileSync(url, 'utf8');
    const imports = [...text.matchAll(/^import [^;]*?"(\.[^"]+)";/gm)];
    return [text, ...imports.flatMap(([, path]) => loadedBy(new URL(path, url)))];
  };
  const main = pathToFileURL(MAIN);
  const commands = [...readFileSync(main, 'utf8').matchAll(/import\("(\.[^"]+)"\)/g)];
  const loads = (url) => loadedBy(url).some((text) => /OMPI_COMM_WORLD|\.draft\b|data_offsets/.test(text));
  expect(loads(main)).toBe(false);
  // In the order plan, bench, run, machine.
  expect(commands.map(([, path]) => loads(new URL(path, main)))).toEqual([false, false, true, false]);
});
