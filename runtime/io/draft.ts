/** A hidden file beside a target, which takes the target's place once it is complete. */
import {
  accessSync,
  chmodSync,
  closeSync,
  constants,
  fstatSync,
  ftruncateSync,
  openSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { attempt } from '../host/failures.ts';
import { onFile } from './file-errors.ts';
import { flush } from './flush.ts';
import { realPath } from './paths.ts';
import { checkRegular, Version } from './version.ts';

/** Leaves room for the rest of a draft's name in 255 bytes. */
const LONGEST_STEM = 48;
const OWNER_READS_AND_WRITES = 0o600;

const unfinished = new Set<Draft>();

function discardUnfinished(): void {
  for (const draft of unfinished) draft.discard();
}

export class Draft {
  readonly path: string;
  /** As the user named it, and with links followed. */
  readonly #target: string;
  readonly #realTarget: string;
  /** Of the file that it will replace. */
  readonly #mode: number | undefined;

  /** Makes a file of zeros. Until it is published it has no header, so no program takes it for a result. */
  static create(target: string, bytes: number): Draft {
    return onFile('write', target, () => new Draft(target, bytes));
  }

  private constructor(target: string, bytes: number) {
    this.#target = target;
    this.#realTarget = realPath(target);
    const old = statSync(this.#realTarget, { throwIfNoEntry: false });
    if (old) {
      checkRegular(target, old);
      // A rename would get round the file's protection.
      accessSync(this.#realTarget, constants.W_OK);
    }
    this.#mode = old && old.mode & 0o777;
    const stem = basename(this.#realTarget).slice(0, LONGEST_STEM);
    const unique = `${process.pid}-${Math.random().toString(36).slice(2)}`;
    this.path = join(dirname(this.#realTarget), `.${stem}.${unique}.draft`);

    const descriptor = openSync(this.path, 'wx', (this.#mode ?? 0o666) | OWNER_READS_AND_WRITES);
    // First, since a failing rank waits in its own listener, where the launcher may kill it.
    if (unfinished.size === 0) process.prependListener('exit', discardUnfinished);
    unfinished.add(this);
    try {
      ftruncateSync(descriptor, bytes);
    } catch (error) {
      this.discard();
      throw error;
    } finally {
      closeSync(descriptor);
    }
  }

  /** The elements must be on the disk already. A draft that cannot be published is discarded. */
  publish(header: Uint8Array): Version {
    try {
      return onFile('write', this.#target, () => {
        const version = this.#complete(header);
        if (this.#mode !== undefined) chmodSync(this.path, this.#mode);
        renameSync(this.path, this.#realTarget);
        flushFolder(dirname(this.path));
        return version;
      });
    } finally {
      this.discard();
    }
  }

  discard(): void {
    attempt(() => rmSync(this.path, { force: true }));
    unfinished.delete(this);
    if (unfinished.size === 0) process.off('exit', discardUnfinished);
  }

  #complete(header: Uint8Array): Version {
    const descriptor = openSync(this.path, 'r+');
    try {
      writeFileSync(descriptor, header);
      flush(descriptor, this.#target).sync();
      return new Version(this.#realTarget, fstatSync(descriptor, { bigint: true }));
    } finally {
      closeSync(descriptor);
    }
  }
}

/** Makes a rename outlast a power cut, where the system can. Without it there is still one whole file or the other. */
function flushFolder(folder: string): void {
  const descriptor = attempt(() => openSync(folder, 'r'));
  if (descriptor === undefined) return;
  attempt(() => flush(descriptor, folder).sync());
  closeSync(descriptor);
}
