/** From C source to a loaded library, through the disk cache. */
import { writeFileSync } from 'node:fs';
import { NestError } from '../../../src/nest/errors.ts';
import { attempt, isFullDisk, isShortage, TRY_AGAIN } from '../../host/failures.ts';
import { compile, findCompiler, type Compiler } from './compiler.ts';
import { createDraft, discard, entryName, findLibrary, libraryIn, publish, sourceIn } from './disk-cache.ts';
import { cacheFolders, disposableFolder, openPrivateFolder, UnsafeFolder } from './folders.ts';
import { koffi, type Library } from '../../host/koffi.ts';
import type { Task } from '../../host/task.ts';

export class Toolchain {
  readonly #compiler: Compiler;
  #folders: readonly string[];

  /** Throws `BACKEND_UNAVAILABLE`. */
  constructor(env: NodeJS.ProcessEnv) {
    checkPlatform();
    this.#compiler = findCompiler(env);
    this.#folders = cacheFolders(env);
    koffi();
  }

  /**
   * `bind` takes what it needs from the library. Throws `BACKEND_FAILED`. A folder that is unsafe, read-only, full
   * or `noexec` gives way to the next.
   */
  *load<Bound>(source: string, bind: (library: Library, path: string) => Bound): Task<Bound> {
    const faults = new Map<string, Error>();
    const disposable = disposableFolder(this.#compiler.env);
    for (const folder of [...this.#folders, disposable]) {
      try {
        const bound = yield* this.#loadIn(openPrivateFolder(folder), source, (path) =>
          bind(koffi().load(path), path),
        );
        if (folder !== disposable)
          this.#folders = [folder, ...this.#folders.filter((other) => other !== folder)];
        return bound;
      } catch (error) {
        if (error instanceof NestError) throw error;
        if (isShortage(error) && !isFullDisk(error)) throw shortageFailure(error as Error);
        if (folder !== disposable) faults.set(folder, error as Error);
      } finally {
        if (folder === disposable) discard(folder);
      }
    }
    throw foldersFailure(faults);
  }

  *#loadIn<Bound>(folder: string, source: string, open: (path: string) => Bound): Task<Bound> {
    const name = entryName(this.#compiler.identity, source);
    const cached = findLibrary(folder, name);
    // Another process may evict the entry at any moment, which makes this a miss.
    const hit = cached === undefined ? undefined : attempt(() => open(cached));
    if (hit !== undefined) return hit;

    const draft = createDraft(folder);
    try {
      writeFileSync(sourceIn(draft), source);
      yield* compile(this.#compiler, sourceIn(draft), libraryIn(draft));
      // Loading comes first: nobody else touches a draft, and only code that loads is worth keeping.
      const bound = open(libraryIn(draft));
      attempt(() => publish(folder, name, draft));
      return bound;
    } finally {
      discard(draft);
    }
  }
}

function shortageFailure(cause: Error): NestError {
  const message = `The native backend could not build and load code (${cause.message}). ${TRY_AGAIN}, or use backend 'wasm'.`;
  return new NestError('BACKEND_FAILED', message, { cause });
}

function foldersFailure(faults: ReadonlyMap<string, Error>): NestError {
  const advice =
    'The native backend could not build and load code in any folder. Set NESTILE_CACHE_DIR to one that allows ' +
    'execution and that only you can write, with every folder above it writable only by you and root, or sticky. ' +
    "Or mend a folder below, check that CC builds for this machine, or use backend 'wasm'.";
  const lines = [...faults].map(
    ([path, fault]) =>
      `${path}: ${fault.message}${fault instanceof UnsafeFolder ? `. Its owner can run: ${fault.remedy}` : ''}`,
  );
  return new NestError('BACKEND_FAILED', [advice, ...lines].join('\n'));
}

function checkPlatform(): void {
  const { platform, arch } = process;
  if (['linux', 'darwin'].includes(platform) && ['x64', 'arm64'].includes(arch)) return;
  const message =
    `The native backend runs on Linux and macOS, on x64 and arm64, and this is ${platform} on ${arch}. ` +
    "Use backend 'wasm'.";
  throw new NestError('BACKEND_UNAVAILABLE', message);
}
