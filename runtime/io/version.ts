/** A file as it was at one moment, which is all that is kept of it between runs. */
import { type BigIntStats, closeSync, constants, fstatSync, openSync, statSync } from 'node:fs';
import { changedFile, onFile, refuseFile } from './file-errors.ts';

export class Version {
  readonly path: string;
  readonly #stamp: string;

  constructor(path: string, stats: BigIntStats) {
    this.path = path;
    this.#stamp = stampOf(stats);
  }

  /** A descriptor for reading this version, which the caller closes. */
  open(): number {
    const { descriptor, stats } = openRegular(this.path);
    if (stampOf(stats) === this.#stamp) return descriptor;
    closeSync(descriptor);
    throw changedFile(this.path);
  }

  /** Throws if the file has been written, replaced or removed. */
  check(): void {
    const { path } = this;
    const stats = onFile('read', path, () => statSync(path, { bigint: true, throwIfNoEntry: false }));
    if (!stats || stampOf(stats) !== this.#stamp) throw changedFile(path);
  }
}

function stampOf({ dev, ino, size, mtimeNs }: BigIntStats): string {
  return `${dev} ${ino} ${size} ${mtimeNs}`;
}

export function openRegular(path: string): { descriptor: number; stats: BigIntStats } {
  return onFile('read', path, () => {
    // Without the flag, opening a named pipe would wait for a writer.
    const descriptor = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
    try {
      const stats = fstatSync(descriptor, { bigint: true });
      checkRegular(path, stats);
      return { descriptor, stats };
    } catch (error) {
      closeSync(descriptor);
      throw error;
    }
  });
}

export function checkRegular(path: string, stats: Pick<BigIntStats, 'isFile' | 'isDirectory'>): void {
  if (stats.isFile()) return;
  refuseFile(path, `is ${stats.isDirectory() ? 'a folder' : 'not a regular file'}. Give the path of a file.`);
}
