/** The memories that a schedule is planned for, and what it costs to bring data from each. */
import { COSTS } from './costs.ts';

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

export const LINE_BYTES = 64;
export const PAGE_BYTES = 4096;
/** A shorter run wastes much of the lines at its ends. */
export const SHORTEST_RUN_BYTES = 4 * LINE_BYTES;
/** From this length, the start of a run is a small part of it. */
export const LONG_RUN_BYTES = 2 * PAGE_BYTES;
/** So many lines stay in L1 even if all fall in one set, as they do when a stride is a multiple of 4 KiB. */
export const L1_WAYS = 8;

/** It depends on where an array of this size lives between uses. The trusted share of L3 is cautious, so it gets some leeway. */
export function fetchCostOf(bytes: number, { l2, l3 }: Memories): { perByte: number; perRun: number } {
  return COSTS.sources[bytes <= l2 / 4 ? 'l2' : bytes <= 2 * l3 ? 'l3' : 'memory'];
}
