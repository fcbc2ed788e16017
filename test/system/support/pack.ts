/** Packs the package once for all the system tests, since packing rebuilds `dist`. */
import { mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ROOT, run } from './programs.ts';

export default function setup({ provide }) {
  const folder = mkdtempSync(join(tmpdir(), 'nestile-tarball-'));
  run(ROOT, 'npm', ['pack', '--pack-destination', folder]);
  provide('tarball', join(folder, readdirSync(folder)[0]));
  return () => rmSync(folder, { recursive: true, force: true });
}
