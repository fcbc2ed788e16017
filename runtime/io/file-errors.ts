/** Refusals that name a file. `BAD_FILE` is about what it holds, and `IO_FAILED` about getting at it. */
import { existsSync } from 'node:fs';
import { dirname } from 'node:path';
import { NestError } from '../../src/nest/errors.ts';
import { isFullDisk } from '../host/failures.ts';
import { realPath } from './paths.ts';

type Action = 'read' | 'write';

export function refuseFile(path: string, problem: string): never {
  throw new NestError('BAD_FILE', `File '${path}' ${problem}`);
}

export function changedFile(path: string): NestError {
  const message = `File '${path}' has changed since it was opened. Open it again, and leave it alone until the run ends.`;
  return new NestError('IO_FAILED', message);
}

/** The system's error is the `cause`, so its `code` can be tested. */
export function systemFailure(action: Action, path: string, cause: unknown): NestError {
  if (cause instanceof NestError) return cause;
  const { code, message } = cause as NodeJS.ErrnoException;
  let reason = message;
  if (isFullDisk({ code })) reason = `the disk is full (${code}). Free some space, or choose another disk`;
  if (code === 'ENOENT') reason = whatIsMissing(action, path);
  return new NestError('IO_FAILED', `Cannot ${action} '${path}': ${reason}.`, { cause });
}

function whatIsMissing(action: Action, path: string): string {
  if (action === 'read') return 'it does not exist. Check the path';
  if (!existsSync(dirname(realPath(path)))) return 'its folder does not exist. Check the path';
  return 'the hidden .draft file beside it is missing. Leave that alone during a run, and under MPI use a folder that all ranks share';
}

/** Makes some system calls on a file, and explains their failure. */
export function onFile<Result>(action: Action, path: string, calls: () => Result): Result {
  try {
    return calls();
  } catch (cause) {
    throw systemFailure(action, path, cause);
  }
}
