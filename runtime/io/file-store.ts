/** The elements of one array in a file. */
import { NestError } from '../../src/nest/errors.ts';
import type { View } from '../../src/nest/view.ts';
import { BlockStore, type Medium } from '../run/blocks/transport.ts';
import { Destination, type WriteAccess, type Writing } from './destination.ts';
import type { Extent, FileType } from './encoding.ts';
import { Page } from './page.ts';
import { FileTransport } from './transfer/file-transport.ts';
import type { Version } from './version.ts';

const FILES: Medium = { connect: (uses) => new FileTransport(uses) };

export class FileStore extends BlockStore {
  readonly medium = FILES;
  readonly dtype: FileType;
  readonly length: number;
  readonly place: string;
  readonly path: string;
  readonly extent: Extent;
  /** A file that was opened has one version for good. */
  readonly #contents: Version | Destination;
  #page: Page | undefined;

  constructor(path: string, place: string, extent: Extent, contents: Version | Destination) {
    super();
    this.dtype = extent.dtype;
    this.length = extent.length;
    this.place = place;
    this.path = path;
    this.extent = extent;
    this.#contents = contents;
  }

  /** What a read sees now. */
  currentVersion(): Version {
    const version = this.#contents instanceof Destination ? this.#contents.version : this.#contents;
    if (version) return version;
    const message = `File array '${this.path}' has not been filled yet. Use it as into first, or read an existing file with openNpy.`;
    throw new NestError('BAD_ARRAY', message);
  }

  get(position: number): number {
    if (!Number.isInteger(position) || position < 0 || position >= this.length) {
      const message = `File array '${this.path}' has ${this.length} elements, and none at position ${position}. Give an index within its shape.`;
      throw new NestError('OUT_OF_BOUNDS', message);
    }
    return (this.#page ??= new Page(this.extent)).get(this.currentVersion(), position);
  }

  override everyRun(first: number, last: number, test: (run: View) => boolean): boolean {
    return Page.everyRun(this.extent, this.currentVersion(), first, last, test);
  }

  set(): never {
    const message = `File array '${this.path}' cannot be set an element at a time. Fill an array from createNpy with a run, or use writeNpy.`;
    throw new NestError('UNSUPPORTED', message);
  }

  checkWritable(owner: string): void {
    this.#destination(owner);
  }

  /** For a transport. `isAlsoRead` says that its run reads this store too. */
  beginWriting(access: WriteAccess, isAlsoRead: boolean): Writing {
    return this.#destination().begin(access, isAlsoRead);
  }

  /** A store that goes on reading the present version while this one is held and filled. */
  snapshot(): FileStore {
    return new FileStore(this.path, this.place, this.extent, this.currentVersion());
  }

  /** Until `release`, runs leave their results in a draft, where later reads see them. */
  hold(): void {
    this.#destination().hold();
  }

  /** Holds, and makes a draft that other processes can `follow`. Until `release`, runs write it and reads do not see it. */
  lead(access: WriteAccess): string {
    return this.#destination().lead(access);
  }

  /** Holds, and has runs write into another process's draft. Release it once that process has. */
  follow(draftPath: string): void {
    this.#destination().follow(draftPath);
  }

  /** Publishes or drops what was written while it was held. It does nothing if it is not held. */
  release(succeeded: boolean): void {
    this.#destination().release(succeeded);
  }

  #destination(owner = 'The array'): Destination {
    if (this.#contents instanceof Destination) return this.#contents;
    const message = `${owner} is the file '${this.path}', which was opened for reading. To replace it, pass an array from createNpy.`;
    throw new NestError('BAD_ARRAY', message);
  }
}
