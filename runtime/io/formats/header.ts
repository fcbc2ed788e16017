/** What the parsers of headers share. */
import { LIMITS } from '../../../src/nest/limits.ts';
import { product } from '../../../src/nest/lists.ts';
import { refuseFile } from '../file-errors.ts';

/** How the text starts that a clone has in place of a large file which it has not fetched. */
const LFS_POINTER = 'version https://git-lfs';

/** A file, as a parser sees it. */
export interface HeaderSource {
  readonly path: string;
  readonly size: number;
  /** Gives fewer bytes only at the end of the file. */
  read(position: number, length: number): Buffer;
}

/** The `length` bytes at `position` that a file says are its header. */
export function readHeader(file: HeaderSource, position: number, length: number, limit: number): Buffer {
  if (length > limit)
    refuseFile(file.path, `claims a header of ${length} bytes, and the limit is ${limit}. Check its format.`);
  checkReaches(file, position + length, 'its header');
  return file.read(position, length);
}

/** For a file that does not start as its format says. */
export function refuseFormat(file: HeaderSource, problem: string): never {
  const isPointer = file.read(0, LFS_POINTER.length).toString('latin1') === LFS_POINTER;
  refuseFile(file.path, isPointer ? 'is a Git LFS pointer. Fetch its contents with git lfs pull.' : problem);
}

export function checkReaches({ path, size }: HeaderSource, end: number, what: string): void {
  if (end > size)
    refuseFile(path, `is cut short: it has ${size} bytes, but ${what} needs ${end}. Save or copy it again.`);
}

/** Whether a value is a shape whose strides and size can be counted exactly, even in bytes. */
export function isShape(shape: unknown): shape is number[] {
  return (
    Array.isArray(shape) &&
    shape.length <= LIMITS.axes &&
    shape.every(isCount) &&
    isCount(8 * product(shape.map((length) => length || 1)))
  );
}

export function isCount(value: unknown): value is number {
  return Number.isSafeInteger(value) && (value as number) >= 0;
}

export function refuseHeader(path: string, problem: string): never {
  refuseFile(path, `has a damaged header: ${problem}. Save or copy it again.`);
}
