/** Builds the C files in `bench/c` with the system compiler, and loads them. */
import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Absent } from '../harness/suite.ts';
import { needKoffi, versions, type Library } from './load.ts';

const FLAGS = ['-O3', '-march=native', '-ffast-math', '-fPIC', '-pthread'];
const built = new Map<string, Library>();

function cc(...args: string[]): string {
  const { error, status, stdout, stderr } = spawnSync(process.env.CC ?? 'cc', args, { encoding: 'utf8' });
  if (error) throw new Absent('Install a C compiler as `cc`, or name one in `CC`.');
  if (status !== 0) throw new Error(stderr);
  return stdout;
}

function build(name: string): Library {
  const koffi = needKoffi();
  versions.cc = cc('--version').split('\n')[0].replace(/^cc /, '');
  const folder = mkdtempSync(join(tmpdir(), 'nestile-bench-'));
  const [object, library] = [join(folder, 'code.o'), join(folder, `${name}.so`)];
  try {
    cc(...FLAGS, '-c', fileURLToPath(new URL(`../c/${name}.c`, import.meta.url)), '-o', object);
    // Linked without -ffast-math, which would make the whole process flush subnormals to zero.
    cc('-shared', '-pthread', object, '-lm', '-o', library);
    return koffi.load(library);
  } finally {
    rmSync(folder, { recursive: true });
  }
}

export function cLibrary(name: string): Library {
  if (!built.has(name)) built.set(name, build(name));
  return built.get(name)!;
}
