/** How a file holds an array's elements. */
import { bytesPerElement, type ElementType, storedTypeOf } from '../../src/nest/dtype.ts';
import type { HalfType } from '../../src/nest/half.ts';

/** What the elements of a file are in memory. */
export type FileType = ElementType | HalfType;

export interface Encoding {
  readonly dtype: FileType;
  readonly isBigEndian?: boolean;
  /** Present for 64-bit integers, which become float64 as they are read. */
  readonly integer?: 'int64' | 'uint64';
}

/** One array within a file. */
export interface Extent extends Encoding {
  /** The byte at which its elements start. */
  readonly start: number;
  /** In elements. */
  readonly length: number;
}

/** The bytes of one element, in the file and in memory alike. */
export function widthOf({ dtype }: Encoding): number {
  return bytesPerElement(storedTypeOf(dtype));
}

/** The byte just past an array. */
export function endOf(extent: Extent): number {
  return extent.start + extent.length * widthOf(extent);
}
