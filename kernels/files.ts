/** What a kernel has to know of file arrays. It recognises them by their methods, and so loads nothing of `nestile/io`. */
import { type ElementType, NestError, type RunOptions } from '../runtime/index.ts';

/** The `data` of a file array. */
export interface FileStorage {
  readonly dtype: ElementType | 'binary16' | 'bfloat16';
  checkWritable(owner: string): void;
  /** Storage that goes on reading what the file holds now. */
  snapshot(): ArrayLike<number>;
  /** Until `release`, nests write to a hidden draft and the file is left as it is. */
  hold(): void;
  /** Puts the draft in the file's place, or deletes it. */
  release(succeeded: boolean): void;
}

/** The bytes that a kernel may use for its own copies of file data, where `memory` is not given. */
const DEFAULT_ROOM = 2 ** 28;

export function fileOf(array: unknown): FileStorage | undefined {
  const view = array as { data?: Partial<FileStorage>; shape?: unknown } | null | undefined;
  // `shape` is tested first, since a tensor that has `dims` in its place may throw when its `data` is read.
  return view?.shape && typeof view.data?.hold === 'function' ? (view.data as FileStorage) : undefined;
}

export function someIsFile(...arrays: unknown[]): boolean {
  return arrays.some(fileOf);
}

/** The bytes that a kernel may use for its own copies of file data. An invalid `memory` is left for a nest to refuse. */
export function roomOf({ memory }: RunOptions): number {
  return typeof memory === 'number' && memory > 0 ? memory : DEFAULT_ROOM;
}

/** Rescaling keeps `bytesEach` in memory for each element of an array. Throws if that is too much for a file array. */
export function checkRoom(
  array: { readonly shape: readonly number[] },
  bytesEach: number,
  run: RunOptions,
): void {
  const needed = array.shape.reduce((bytes, length) => bytes * length, bytesEach);
  if (!fileOf(array) || needed <= roomOf(run)) return;
  throw new NestError(
    'LIMIT_EXCEEDED',
    `Some values are too large or too small to compute with directly, and rescaling them takes ${needed} bytes ` +
      `for a file array of shape [${array.shape.join(', ')}]. Pass that much as memory, or scale the data nearer to 1.`,
  );
}

/**
 * Holds the files in the `into` option that ends a kernel's arguments. A kernel may fill them more than once, and
 * only the last result may appear on the disk.
 */
export function holdFiles(args: readonly unknown[]): FileStorage[] {
  const held: FileStorage[] = [];
  const into = (args.at(-1) as { into?: Record<string, unknown> } | null | undefined)?.into;
  if (!into) return held;
  try {
    for (const file of [fileOf(into), fileOf(into.distances), fileOf(into.indices)]) {
      if (!file || held.includes(file)) continue;
      file.checkWritable("Array 'into'");
      file.hold();
      held.push(file);
    }
  } catch (error) {
    dropFiles(held);
    throw error;
  }
  return held;
}

/** Makes the files appear, and empties the list. */
export function publishFiles(held: FileStorage[]): void {
  while (held.length > 0) held.pop()?.release(true);
}

/** Deletes the drafts of those that have not been published. */
export function dropFiles(held: FileStorage[]): void {
  while (held.length > 0) held.pop()?.release(false);
}
