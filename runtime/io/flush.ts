/** Waits until what was written to a file is on its disk. */
import { fsync, fsyncSync } from 'node:fs';
import { promisify } from 'node:util';
import type { Wait } from '../host/task.ts';
import { systemFailure } from './file-errors.ts';

/** Some file systems cannot flush, and Node's permission model may forbid it. No data is lost by either. */
const CANNOT_FLUSH: readonly unknown[] = ['EINVAL', 'ENOTSUP', 'ENOSYS', 'ERR_ACCESS_DENIED'];

export function checkFlush(path: string, error: { code?: string }): void {
  if (!CANNOT_FLUSH.includes(error.code)) throw systemFailure('write', path, error);
}

export function flush(descriptor: number, path: string): Wait<void> {
  return {
    sync() {
      try {
        fsyncSync(descriptor);
      } catch (error) {
        checkFlush(path, error as NodeJS.ErrnoException);
      }
    },
    async: () => promisify(fsync)(descriptor).catch((error) => checkFlush(path, error)),
  };
}
