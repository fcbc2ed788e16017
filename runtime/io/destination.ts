/** The life of a file that runs fill: which draft each run writes, and when a draft is published. */
import { closeSync, openSync, statSync } from 'node:fs';
import { NestError } from '../../src/nest/errors.ts';
import { attempt } from '../host/failures.ts';
import { Draft } from './draft.ts';
import { endOf, type Extent } from './encoding.ts';
import { changedFile, onFile } from './file-errors.ts';
import { checkOutcome, moveHere } from './transfer/mover.ts';
import { copyMove, type OpenFile } from './transfer/moves.ts';
import { Version } from './version.ts';

export type WriteAccess = 'fill' | 'update';

/** One run's use of a draft. */
export interface Writing {
  readonly file: OpenFile;
  /** What the run must copy into the draft before anything else. */
  readonly base: Version | undefined;
  /** Follows the flush of what was written. */
  commit(): void;
  /** Always comes last. */
  close(): void;
}

/** While there is one, runs that succeed leave their results in a draft. */
interface Hold {
  /** This process's draft. */
  draft?: Draft;
  /** The draft, once a run has been committed to it. */
  version?: Version;
  /** A draft that several processes write. Reads do not see it, since none knows when the others are done. */
  sharedPath?: string;
  /** Whether a run failed after it had begun to change the draft. */
  isSpoiled?: boolean;
}

export class Destination {
  readonly #path: string;
  readonly #header: Uint8Array;
  readonly #extent: Extent;
  #published: Version | undefined;
  #hold: Hold | undefined;
  #isBeingWritten = false;

  constructor(path: string, header: Uint8Array, extent: Extent) {
    this.#path = path;
    this.#header = header;
    this.#extent = extent;
  }

  /** What reads see. Undefined until a run has filled it. */
  get version(): Version | undefined {
    return this.#hold?.version ?? this.#published;
  }

  /** `isAlsoRead` says that the run needs the present version to stay as it is. */
  begin(access: WriteAccess, isAlsoRead: boolean): Writing {
    if (this.#isBeingWritten) this.#refuseSecondWriter();
    const hold = this.#hold;
    const reused = hold?.sharedPath ?? (isAlsoRead ? undefined : hold?.draft?.path);
    const fresh = reused === undefined ? Draft.create(this.#path, endOf(this.#extent)) : undefined;
    const draftPath = reused ?? (fresh as Draft).path;
    let descriptor: number;
    try {
      descriptor = onFile('write', this.#path, () => openSync(draftPath, 'r+'));
    } catch (error) {
      fresh?.discard();
      throw error;
    }

    this.#isBeingWritten = true;
    let isCommitted = false;
    return {
      file: { path: this.#path, descriptor, extent: this.#extent, isShared: hold?.sharedPath !== undefined },
      base: fresh && access === 'update' ? this.version : undefined,
      commit: () => {
        if (hold) this.#keep(hold, draftPath, fresh);
        else this.#published = fresh?.publish(this.#header);
        isCommitted = true;
      },
      close: () => {
        this.#isBeingWritten = false;
        // Whatever closing could report, the flush has reported.
        attempt(() => closeSync(descriptor));
        if (isCommitted) return;
        if (fresh) fresh.discard();
        else if (hold) hold.isSpoiled = true;
      },
    };
  }

  hold(): void {
    // A holder may work for a long time before it writes, so a bad path is found now.
    Draft.create(this.#path, endOf(this.#extent)).discard();
    this.#beginHold({});
  }

  lead(access: WriteAccess): string {
    this.#beginHold({});
    try {
      const writing = this.begin(access, false);
      try {
        if (writing.base) copyNow(writing.base, writing.file);
        writing.commit();
      } finally {
        writing.close();
      }
    } catch (error) {
      this.release(false);
      throw error;
    }
    const draft = this.#hold?.draft as Draft;
    this.#hold = { draft, sharedPath: draft.path };
    return draft.path;
  }

  follow(draftPath: string): void {
    this.#beginHold({ sharedPath: draftPath });
  }

  release(succeeded: boolean): void {
    const { draft, sharedPath, isSpoiled } = this.#hold ?? {};
    this.#hold = undefined;
    if (!succeeded || isSpoiled) draft?.discard();
    if (!succeeded) return;
    if (isSpoiled)
      throw new NestError('IO_FAILED', `Cannot write '${this.#path}': a run that was filling it failed.`);
    if (draft) this.#published = draft.publish(this.#header);
    else if (sharedPath !== undefined) this.#published = this.#versionAt(this.#path);
  }

  #beginHold(hold: Hold): void {
    if (this.#hold || this.#isBeingWritten) this.#refuseSecondWriter();
    this.#hold = hold;
  }

  #keep(hold: Hold, draftPath: string, fresh: Draft | undefined): void {
    if (hold.sharedPath !== undefined) return;
    hold.version = this.#versionAt(draftPath);
    if (!fresh) return;
    hold.draft?.discard();
    hold.draft = fresh;
  }

  #versionAt(path: string): Version {
    const stats = onFile('write', this.#path, () => statSync(path, { bigint: true }));
    if (Number(stats.size) !== endOf(this.#extent)) throw changedFile(this.#path);
    return new Version(path, stats);
  }

  #refuseSecondWriter(): never {
    const message = `File '${this.#path}' is being filled by another run. Wait for that one, or use another file.`;
    throw new NestError('OUTPUT_OVERLAP', message);
  }
}

function copyNow(base: Version, file: OpenFile): void {
  const source = base.open();
  try {
    const moves = [copyMove(source, file)];
    checkOutcome(moves, moveHere(moves));
    base.check();
  } finally {
    closeSync(source);
  }
}
