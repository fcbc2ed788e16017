/** The memories that a schedule is planned for, and what it costs to bring data from each. */

/** Sizes in bytes, with what the user has fixed. */
export interface Memories {
  readonly l1: number;
  readonly l2: number;
  readonly l3: number;
  /** One fast memory of this many words, in place of the caches. */
  readonly M?: number | undefined;
  /** Block sizes by loop; `Infinity` leaves a loop whole. */
  readonly tile?: readonly (number | undefined)[] | undefined;
}

/** The share of a cache that its blocks may fill; the rest is lost to conflicts. L2's is larger counting what streams through. */
export const USABLE = { l1: 0.5, l2: 0.6, l2Streaming: 0.75, l3: 0.5 } as const;

export const LINE_BYTES = 64;
export const PAGE_BYTES = 4096;
/** A prefetcher keeps up with about this many runs at once. */
export const STREAMS = 12;

/** Cycles for each byte, and for each run of adjacent bytes: a partly used line, a page walk, a prefetcher's start. */
export interface Source {
  readonly perByte: number;
  readonly perRun: number;
}

const L2: Source = { perByte: 1 / 40, perRun: 2 };
const L3: Source = { perByte: 1 / 20, perRun: 16 };
export const MAIN_MEMORY: Source = { perByte: 1 / 10, perRun: 60 };

/** Where an array of this size lives between its uses. The trusted share of L3 is cautious, so it gets some leeway. */
export function sourceOf(bytes: number, { l2, l3 }: Memories): Source {
  if (bytes <= l2 / 4) return L2;
  return bytes <= 2 * l3 ? L3 : MAIN_MEMORY;
}
